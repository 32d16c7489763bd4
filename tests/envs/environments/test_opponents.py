"""The opponent of the Gymnasium forms can be replaced, and a lookahead cannot foresee anyone's draws."""

import gymnasium
import numpy as np
import pytest

import simaz_envs
from simaz_envs import as_parallel_env, dubins_tag_v0, make_game

ID = "simaz/SDACustody-v0"


def make(is_vector, **options):
    env = gymnasium.make_vec(ID, 1, **options) if is_vector else gymnasium.make(ID, **options)
    return env, np.array([1]) if is_vector else 1


forms = pytest.mark.parametrize("is_vector", [False, True], ids=["single", "vector"])


@forms
def test_a_lookahead_draws_afresh_and_a_restore_does_not(is_vector):
    (env, action), foreseen, repeated = make(is_vector, opponent="random"), 0, 0
    for seed in range(90):
        env.reset(seed=seed)
        snapshot = env.unwrapped.clone_state()
        plain = env.step(action)[0]
        env.unwrapped.restore_state(snapshot)
        with simaz_envs.lookahead(env):
            first = env.step(action)[0]
        with env.unwrapped.lookahead():
            second = env.unwrapped.step(action)[0]
        assert np.array_equal(env.step(action)[0], plain)
        foreseen += np.array_equal(first, plain)
        repeated += np.array_equal(first, second)
    assert 15 <= foreseen <= 45 and 15 <= repeated <= 45  # A third by chance.


def test_lookaheads_repeat_with_the_seed():
    def seen():
        env.reset(seed=3)
        with env.unwrapped.lookahead():
            return [env.unwrapped.step(1)[0].tolist() for _ in range(5)]

    env = gymnasium.make(ID, opponent="random")
    assert seen() == seen()


@pytest.mark.parametrize("build", [dubins_tag_v0.parallel_env, dubins_tag_v0.env])
def test_a_lookahead_does_not_foresee_the_next_start(build):
    (env := build()).reset(seed=0)
    with env.lookahead():
        env.reset()
        foreseen = env.game_state
    env.reset()
    assert not np.array_equal(env.game_state, foreseen)


def test_nor_the_draws_of_a_wrapper():
    class Noise(gymnasium.RewardWrapper):
        def __init__(self, env):
            super().__init__(env)
            self.rng = np.random.default_rng(5)

        def reward(self, reward):
            return self.rng.random()

    (env := Noise(gymnasium.make(ID))).reset(seed=0)
    with simaz_envs.lookahead(env):
        foreseen = env.step(1)[1]
    assert env.step(1)[1] == np.random.default_rng(5).random() != foreseen


class Counting:
    """Burns prograde, and remembers how often."""

    def __init__(self):
        self.counts = []

    def initial_memory(self, n, seat, rng):
        return np.zeros(n, int)

    def strategy(self, states, seat, rng, memory):
        self.counts += memory.tolist()
        return np.eye(3)[np.full(len(states), 2)], memory + 1


@forms
@pytest.mark.parametrize(
    "swap",
    [
        lambda env, new: setattr(env.unwrapped, "opponent", new),
        lambda env, new: env.unwrapped.set_opponent(new),
        lambda env, new: env.reset(seed=0, options={"opponent": new}),
    ],
    ids=["attribute", "method", "option"],
)
def test_the_opponent_can_be_replaced(is_vector, swap):
    (env, action), (expected, _) = make(is_vector), make(is_vector, opponent=Counting())
    env.reset(seed=0)
    expected.reset(seed=0)
    swap(env, new := Counting())
    for _ in range(2):
        assert np.array_equal(env.step(action)[0], expected.step(action)[0])
    with pytest.raises(ValueError, match="unknown opponent"):
        swap(env, "nobody")
    with simaz_envs.lookahead(env):
        swap(env, "random")
    env.step(action)
    assert new.counts == [0, 1, 2] and env.unwrapped.opponent is new


@forms
def test_other_changes_work_or_are_refused(is_vector):
    env, action = make(is_vector)
    env.unwrapped.max_cycles = 1
    env.reset(seed=0)
    assert env.step(action)[3]
    with pytest.raises(AttributeError, match="keeps its seat"):
        env.unwrapped.seat = 1
    with pytest.warns(UserWarning, match="ignores the option 'start'"):
        env.reset(options={"start": [0]})


def test_an_environment_has_the_limit_that_was_set_on_its_game():
    (game := make_game("dubins_tag")).max_cycles = 7
    assert as_parallel_env(game).max_cycles == 7


def test_a_gymnasium_with_other_variables_costs_only_a_warning(monkeypatch):
    def make(id, renamed_limit=None):
        return simaz_envs.environments.single_seat.SingleSeatEnv("sda_custody")

    gymnasium.make(ID)
    monkeypatch.setattr(gymnasium, "make", make)
    with pytest.warns(UserWarning, match="only max_cycles can make episodes longer"):
        assert gymnasium.make(ID).reset(seed=0)
