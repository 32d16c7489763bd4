"""The benchmark's estimate for slow games, against a game whose cost on a simulated clock is known."""

import time
from typing import NamedTuple

import numpy as np
import pytest

from simaz_agent import benchmark
from simaz_agent.benchmarking.evaluation_size import size_evaluation
from simaz_envs import Game

JOINT_ACTIONS = 4
SEATS = 400  # So many that the table is most of the evaluation, and the curves matter little.
HOUR = 3600
SHALLOW = "this game is slow, so our searches look only one move ahead; --depth sets that"


def fewer(episodes):
    return f"this game is slow, so each pairing has {episodes} episodes; --episodes sets that"


class Position(NamedTuple):
    moves: int
    lead: int


class SlowPennies(Game):
    """Matching pennies for `length` moves. It is its own clock, which only `step` advances."""

    num_actions = (2, 2)

    def __init__(self, per_state=0.0, per_call=0.0, length=5):
        self.per_state, self.per_call, self.length = per_state, per_call, length
        self.seconds = 0.0

    def batch(self, positions):
        states = np.empty((len(positions), 1), dtype=object)
        for row, position in enumerate(positions):
            states[row, 0] = position
        return states

    def sample_initial(self, n, rng):
        return self.batch([Position(0, 0)] * n)

    def step(self, states, actions_1, actions_2):
        self.seconds += self.per_call + self.per_state * len(states)
        gains = np.where(actions_1 == actions_2, 1, -1)
        after = [Position(moves + 1, lead + gain) for (moves, lead), gain in zip(states[:, 0], gains, strict=True)]
        ended = np.array([position.moves == self.length for position in after], dtype=bool)
        return self.batch(after), gains / self.length, ended

    def observe(self, states):
        return np.array(states[:, 0].tolist(), dtype=np.float32).reshape(-1, 2)


@pytest.fixture
def size(monkeypatch):
    """The episodes, depth and notes for a game, by that game's clock."""

    def measure(game, training_seconds=HOUR, episodes=None, depth=None):
        with monkeypatch.context() as patch:
            patch.setattr(time, "perf_counter", lambda: game.seconds)
            return size_evaluation(game, SEATS, training_seconds, episodes, depth)

    return measure


def table_seconds(game, episodes):
    """The table at depth 1: in each seat and move, one call that tries every joint action in every episode."""
    return SEATS * game.length * (game.per_call + episodes * JOINT_ACTIONS * game.per_state)


@pytest.mark.parametrize(
    ("per_state", "length", "training_seconds"),
    [(1e-3, 5, HOUR), (4e-3, 5, HOUR), (1e-3, 20, HOUR), (4e-3, 5, 6 * HOUR)],
)
def test_the_episodes_fill_the_time_of_the_training(size, per_state, length, training_seconds):
    game = SlowPennies(per_state, length=length)
    episodes, depth, notes = size(game, training_seconds)
    assert 0.8 * training_seconds < table_seconds(game, episodes) <= training_seconds
    assert depth == 1
    assert notes == [SHALLOW, fewer(episodes)]


def test_after_a_short_training_the_evaluation_still_gets_five_minutes(size):
    game = SlowPennies(per_state=1e-4)
    episodes, _, _ = size(game, training_seconds=1)
    assert 0.8 * 300 < table_seconds(game, episodes) <= 300


def test_a_cost_for_each_call_is_paid_once_for_all_episodes(size):
    game = SlowPennies(per_state=2e-3, per_call=0.1)
    episodes, _, _ = size(game)
    assert episodes < size(SlowPennies(per_state=2e-3))[0]
    assert HOUR / 4 < table_seconds(game, episodes) <= HOUR  # It allows for episodes that last longer than these.


def test_a_slow_first_search_is_not_taken_for_the_games_speed(size):
    class Compiling(SlowPennies):
        is_compiled = False

        def expand(self, states):
            self.seconds += 0 if self.is_compiled else 60
            self.is_compiled = True
            return super().expand(states)

    game = Compiling(per_state=1e-3)
    assert size(game) == size(SlowPennies(per_state=1e-3))
    assert game.is_compiled


def test_a_fast_game_loses_nothing(size):
    assert size(SlowPennies(per_state=1e-6)) == (1000, None, [])


def test_full_depth_is_kept_while_it_leaves_enough_episodes(size):
    game = SlowPennies(per_state=3e-5)
    episodes, depth, notes = size(game)
    assert depth is None
    assert notes == [fewer(episodes)]
    # A search at its defaults expands some tens of states, where depth 1 expands one.
    assert 20 < HOUR / table_seconds(game, episodes) < 60


def test_the_depth_falls_before_the_episodes_get_few(size):
    assert size(SlowPennies(per_state=2e-4)) == (1000, 1, [SHALLOW])


@pytest.mark.parametrize("cost", [{"per_state": 1.0}, {"per_call": 10.0}])
def test_the_episodes_never_fall_below_30(size, cost):
    assert size(SlowPennies(**cost)) == (30, 1, [SHALLOW, fewer(30)])


def test_what_the_user_sets_is_kept_and_the_rest_adapts(size):
    assert size(SlowPennies(per_state=1e-3), episodes=500) == (500, 1, [SHALLOW])
    assert size(SlowPennies(per_state=1e-3), episodes=4) == (4, None, [])
    assert size(SlowPennies(per_state=1e-3), depth=3) == (30, 3, [fewer(30)])


def test_nothing_is_measured_if_the_user_sets_both(size):
    game = SlowPennies(per_state=1.0)
    assert size(game, episodes=500, depth=3) == (500, 3, [])
    assert game.seconds == 0


def test_a_game_with_arrays_for_states_is_not_measured(size):
    class OnArrays(SlowPennies):
        def sample_initial(self, n, rng):
            return np.zeros((n, 2))

    game = OnArrays(per_state=1.0)
    assert size(game) == (1000, None, [])
    assert game.seconds == 0


@pytest.mark.slow
def test_a_whole_benchmark_takes_about_the_time_that_it_planned(tmp_path, monkeypatch):
    game = SlowPennies(per_state=1e-3)
    monkeypatch.setattr(time, "perf_counter", lambda: game.seconds)
    options = {"minutes": 0.01, "seeds": 1, "learners": ["nash-az"], "threads": 1, "progress": False}
    results = benchmark(game, tmp_path, **options)
    episodes = results.returns.shape[2]
    assert 300 / 3 < game.seconds < 300 * 1.2
    assert results.benchmark["notes"][:2] == [SHALLOW, fewer(episodes)]
    assert results.options[results.names.index("nash-az")][0]["depth"] == 1

    game.per_state /= 100  # A second call must agree with the first, however fast the machine is by then.
    again = benchmark(game, tmp_path, **options)
    assert (again.returns.shape, again.benchmark["depth"]) == (results.returns.shape, 1)
