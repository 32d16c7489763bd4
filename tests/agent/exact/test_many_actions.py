"""Games with hundreds of actions: the work is counted here, and timed in `benchmarks.many_actions`."""

import numpy as np
import pytest

from simaz_agent import exact, exploit, nash_search, train
from simaz_agent.exact import sweeps
from simaz_agent.search import precise
from simaz_envs import Game, check_game
from tests.games import MatrixGame, TableGame, linear_program_value


class Counted(TableGame):
    moves = 0

    def step(self, states, actions_1, actions_2):
        self.moves += len(states)
        return super().step(states, actions_1, actions_2)

    def fold(self, states):
        return Game.fold(self, states)


def test_check_game_tries_a_bounded_number_of_moves():
    game = Counted(num_actions=(50, 50), size=40)
    game.ends[:] = False
    check_game(game)
    assert game.moves < 200_000  # Every move at every step would be over 2,000,000.


def test_it_still_finds_one_wrong_action_among_many():
    class Swapped(Counted):
        def fold(self, states):
            same, first, second = super().fold(states)
            first[states[:, 0] == 1, 17:19] = 18, 17
            return np.where(same == 1, 0, same), first, second

    game = Swapped(num_actions=(50, 50), size=2)
    game.rewards[1], game.successors[:], game.ends[:] = game.rewards[0], 0, False
    with pytest.raises(ValueError, match=r"fold is no symmetry: actions 1[78] and"):
        check_game(game)


def test_a_new_shape_compiles_nothing(rng):
    exploit(MatrixGame(), "random", exact=True)
    compiled = len(sweeps._reply.signatures)
    for shape in ((13, 2), (2, 29)):
        payoffs = rng.normal(size=shape)
        found = exploit(MatrixGame(payoffs), "random", exact=True).nash_conv
        assert found.mean == pytest.approx(payoffs.mean(axis=1).max() - payoffs.mean(axis=0).min())
    assert len(sweeps._reply.signatures) == compiled


@pytest.mark.parametrize("penalty", [1e9, 1e12, 1e299])
def test_a_large_game_with_penalties_needs_no_decimal_pivot(penalty, rng, monkeypatch):
    monkeypatch.setattr(precise, "_simplex", None)
    payoffs = rng.normal(size=(100, 100))
    payoffs[:10, :50], payoffs[10:, 90:] = -penalty, penalty
    payoffs[:10, 50:] = -penalty
    found = exact.solve_matrix(payoffs)
    assert found.value == pytest.approx(linear_program_value(payoffs[10:, :90]), abs=1e-8)
    assert not found.row_strategy[:10].any() and not found.column_strategy[90:].any()


@pytest.mark.parametrize("seed", range(6))
def test_the_quick_fallback_agrees_with_the_decimal_one(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    payoffs = rng.normal(size=(21, 22))
    payoffs = payoffs * 10 ** rng.uniform(-7, 7, (21, 1)) if seed % 2 else np.where(payoffs < -2, -1e11, payoffs)
    legal, (quick, slow) = np.ones(43, bool), np.empty((2, 43))
    value = precise.solve_precisely(payoffs, legal, quick)
    monkeypatch.setattr(precise, "_LARGE_GAME", np.inf, raising=False)
    assert value == pytest.approx(precise.solve_precisely(payoffs, legal, slow), rel=1e-9)
    np.testing.assert_allclose(quick, slow, rtol=1e-6, atol=1e-15)


def test_matrices_of_payoffs_are_held_to_the_memory_limit(rng, monkeypatch):
    solution = exact.solve(game := MatrixGame(rng.normal(size=(100, 100))))
    monkeypatch.setenv("SIMAZ_MAX_GB", "0.1")
    for request in (
        lambda: solution.payoffs(np.zeros((2_000, 1))),
        lambda: nash_search(game, np.zeros((2_000, 1))),
        lambda: train(game, "nash-dqn", iterations=1, parallel_games=2, replay_size=64, gradient_steps=1),
    ):
        with pytest.raises(ValueError, match=r"payoffs of .* GB of memory"):
            request()
