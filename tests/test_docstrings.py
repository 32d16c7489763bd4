"""Every public name says what it takes and gives, and its example runs."""

import doctest
import inspect
import re

import gymnasium
import numpy as np
import pytest

import simaz_agent
import simaz_envs
from simaz_agent import bounds, exact
from simaz_agent.evaluation.results import Results
from simaz_agent.exact.solution import Solution
from simaz_agent.exploitability.result import Exploitability
from simaz_agent.models.model import Model
from simaz_envs import astro
from simaz_envs.environments.parallel import GameEnv
from simaz_envs.transforms.discretization import DiscretizedGame

NAMES = {
    name: getattr(module, name) for module in (simaz_envs, simaz_agent, exact, bounds, astro) for name in module.__all__
}
METHODS = {
    simaz_envs.Game: "sample_initial step expand observe legal_actions states_of heuristic endings conditions "
    "sample_step chance_outcomes all_starts index_of states_at start_weights positions draw_scene draw_chart "
    "describe_scene describe_rules",
    simaz_envs.ContinuousGame: "step observe draw_strategy",
    DiscretizedGame: "lift",
    Solution: "value payoffs",
    simaz_envs.PettingZooGame: "states_of",
    simaz_envs.OpenSpielGame: "states_of",
    GameEnv: "clone_state restore_state lookahead observe",
    simaz_agent.Agent: "strategy act",
    simaz_agent.Clock: "tick",
    Model: "oracle save",
    Results: "utility seat_balanced outcome ranking",
    Exploitability: "verdict",
    exact.GameTree: "solve best_response nash_gap",
}
PUBLIC = NAMES | {
    f"{kind.__name__}.{name}": getattr(kind, name) for kind, names in METHODS.items() for name in names.split()
}
MAIN = ("Game", "make_game", "lookahead", "load_agent", "train", "cross_play", "benchmark", "exploit", "solve_matrix")


@pytest.mark.parametrize("label", [label for label, item in PUBLIC.items() if callable(item)])
def test_arguments_and_results_are_described(label):
    text, signature = inspect.getdoc(item := PUBLIC[label]), inspect.signature(item)
    section = re.search(r"^Args:\n(.*?)(?:\n\n|\Z)", text, re.MULTILINE | re.DOTALL)
    described = re.findall(r"^    \**(\w+):", section[1], re.MULTILINE) if section else []
    assert described == [name for name in signature.parameters if name != "self"]
    assert ("Returns:" in text) == (signature.return_annotation is not None and not inspect.isclass(item))
    assert "Example:" in text or label not in MAIN


@pytest.mark.parametrize("label", [label for label, item in PUBLIC.items() if ">>>" in inspect.getdoc(item)])
def test_examples(label, dubins, rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = NAMES | {
        "game": dubins,
        "rng": rng,
        "np": np,
        "gymnasium": gymnasium,
        "simaz_envs": simaz_envs,
        "exact": exact,
    }
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[label]), names, label, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
