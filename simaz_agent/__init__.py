"""Search, training and evaluation for two-player zero-sum games with simultaneous moves.

PyTorch is only imported when something is trained.
"""

from simaz_agent.agent import Agent
from simaz_agent.agents import load_agent
from simaz_agent.benchmarking.benchmark import benchmark
from simaz_agent.evaluation.cross_play import cross_play
from simaz_agent.evaluation.results import load_results
from simaz_agent.exploitability.exploit import exploit
from simaz_agent.models.model import load_model
from simaz_agent.models.pytorch import torch_oracle
from simaz_agent.paper.reproduce import reproduce
from simaz_agent.reports.folder import write_report
from simaz_agent.reports.text import format_results
from simaz_agent.search.double_oracle import DoubleOracleSettings, double_oracle
from simaz_agent.search.nash import NashSettings, nash_search
from simaz_agent.search.oracle import Oracle
from simaz_agent.search.sm_mcts import MCTSSettings, sm_mcts
from simaz_agent.training.api import train
from simaz_agent.training.clock import Clock
from simaz_agent.viewer.play import play_against, record_episode

__all__ = [
    "Agent",
    "Clock",
    "DoubleOracleSettings",
    "MCTSSettings",
    "NashSettings",
    "Oracle",
    "benchmark",
    "cross_play",
    "double_oracle",
    "exploit",
    "format_results",
    "load_agent",
    "load_model",
    "load_results",
    "nash_search",
    "play_against",
    "record_episode",
    "reproduce",
    "sm_mcts",
    "torch_oracle",
    "train",
    "write_report",
]
