"""The planning responder, against exact best responses."""

import numpy as np
import pytest

from simaz_agent import exact, exploit
from simaz_agent.evaluation.entrants import Entrant, make_entrant
from simaz_agent.evaluation.matches import Arena
from simaz_agent.exploitability.contest import returns_of
from simaz_agent.exploitability.planner import Allowance, Planner
from simaz_envs import make_game
from simaz_envs.policies.policy import Policy
from tests.agent.test_solving import plain_best_response, random_agent
from tests.games import DiceGame, TableGame


def planned_returns(game, agent, seat, guess, nodes, episodes):
    arena, agent = Arena(game, episodes, 0), make_entrant("agent", agent, game)
    planner = Planner(game, agent.versions[0], seat, guess, asks=1, threads=1)
    planner.prepare(arena.starts, allowance := Allowance(nodes * episodes), np.random.default_rng(0))
    returns = returns_of(arena, Entrant("planner", [Policy(planner, game, "planner")], []), agent, seat)
    return returns, arena.starts, allowance.spent_nodes


@pytest.mark.parametrize("kind", [TableGame, DiceGame])
@pytest.mark.parametrize("seat", [0, 1])
def test_with_room_for_the_whole_tree_it_is_a_best_response(kind, seat):
    game = kind(2, size=12, layers=4, masked=True)
    agent = random_agent(game, 1)
    returns, starts, _ = planned_returns(game, agent, seat, lambda states: np.cos(states[:, 0]), 300, 6000)
    luck = returns - plain_best_response(game, agent.tables[1 - seat], seat)[starts[:, 0]]
    assert abs(luck.mean()) <= 3 * luck.std() / 6000**0.5 + 1e-9


def test_more_nodes_find_more():
    game, means = make_game("dubins_grid", "small"), []
    for nodes in (3, 60, 600):
        returns, _, spent = planned_returns(game, "heuristic", 0, lambda states: np.zeros(len(states)), nodes, 150)
        means.append(returns.mean())
    assert means[0] < means[1] < means[2] - 0.03 and spent < 1.1 * 600 * 150


@pytest.mark.slow
def test_it_finds_most_of_the_exact_figure_and_shows_a_real_line():
    game = make_game("dubins_grid", "small", arena_width=4, arena_height=3, goal_center=(2, 1.5))
    truth = exploit(game, "heuristic", exact=exact.solve(game, cache=False)).nash_conv.mean
    found = exploit(game, "heuristic", iterations=3, episodes=300)
    assert 0.9 * truth < found.nash_conv.mean + found.nash_conv.interval
    assert found.nash_conv.mean - found.nash_conv.interval < truth
    for seat, result in enumerate(found.seats):
        line = result["worst"]["line"]
        states = np.array([move["state"] for move in line])
        actions = np.array([[*map(game.action_names.index, move["actions"])] for move in line])
        after, rewards, _ = game.step(states, *actions.T)
        assert np.array_equal(after[:-1], states[1:]) and [move["reward"] for move in line] == [
            *(1 - 2 * seat) * rewards
        ]
