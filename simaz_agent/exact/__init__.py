"""Exact tools: whole finite games, matrix games, finite trees, and regret transfer on one matrix game."""

from simaz_agent.exact.matrices import solve_matrix
from simaz_agent.exact.solution import solve
from simaz_agent.exact.transfer import max_transfer_weight, regret_matching
from simaz_agent.exact.tree import GameTree, shapley_backup

__all__ = ["GameTree", "max_transfer_weight", "regret_matching", "shapley_backup", "solve", "solve_matrix"]
