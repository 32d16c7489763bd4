"""A list of opponents is a pool: one member plays each whole episode."""

import pickle

import gymnasium
import numpy as np
import pytest

from simaz_envs import Game, as_gymnasium_env, as_vector_env


class Echo(Game):
    """Three steps, each of which pays player 1 the number of player 2's action."""

    num_actions = (1, 6)

    def sample_initial(self, n, rng):
        return np.zeros((n, 1))

    def step(self, states, actions_1, actions_2):
        return states + 1, 1.0 * actions_2, states[:, 0] == 2

    def observe(self, states):
        return states.astype(np.float32)


def five(observation):
    return 5


class Counting:
    """Plays 0, 1 and 2, by a batched memory."""

    def initial_memory(self, n, seat, rng):
        return {"steps": np.zeros(n, int)}

    def strategy(self, states, seat, rng, memory):
        return np.eye(6)[memory["steps"]], {"steps": memory["steps"] + 1}


class CountingDown:
    """Plays 4, 3 and 2, by a memory in itself."""

    def reset(self):
        self.next = 5

    def __call__(self, observation):
        self.next -= 1
        return self.next


POOL, PLAYS = [five, Counting(), {1: CountingDown()}], [[5, 5, 5], [0, 1, 2], [4, 3, 2]]


def test_each_member_plays_whole_episodes_equally_often():
    env, counts = as_gymnasium_env(Echo(), opponent=POOL), np.zeros(3)
    env.reset(seed=0)
    for _ in range(300):
        member = env.reset()[1]["opponent"]
        steps = [env.step(0) for _ in range(3)]
        assert [step[1] for step in steps] == PLAYS[member]
        assert steps[-1][4] == {"opponent": member}
        counts[member] += 1
    np.testing.assert_allclose(counts / 300, 1 / 3, atol=0.08)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_each_episode_of_a_vector_has_its_own_member(mode):
    env = as_vector_env(Echo(), 12, opponent=tuple(POOL), autoreset_mode=mode)
    env.reset(seed=0)
    env.step(np.zeros(12, int))
    env.reset(options={"reset_mask": np.arange(12) % 2 == 0})  # Now they are out of step.
    members, resting, met = env.step(np.zeros(12, int))[4]["opponent"], np.zeros(12, bool), set()
    for _ in range(20):
        steps = env.observe()[:, 0].astype(int)
        _, rewards, terminated, _, infos = env.step(np.zeros(12, int))
        assert rewards.tolist() == np.where(resting, 0, np.array(PLAYS)[members, steps]).tolist()
        if "final_info" in infos:
            assert infos["final_info"]["opponent"][terminated].tolist() == members[terminated].tolist()
        met |= {(row, member) for row, member in enumerate(members)}
        members, resting = infos["opponent"], terminated & (mode == "NextStep")
    assert len(met) > 24


def test_the_seed_chooses_the_members_under_an_id_too():
    def members(seed):
        env = gymnasium.make_vec("simaz/DubinsTag-v0", 20, opponent=["random", "heuristic"])
        return env.reset(seed=seed)[1]["opponent"].tolist()

    assert members(0) == members(0) != members(1)


def test_a_snapshot_and_a_pickle_hold_the_member_and_its_memory():
    env = as_gymnasium_env(Echo(), opponent=POOL)
    for seed in range(8):
        member = env.reset(seed=seed)[1]["opponent"]
        env.step(0)
        snapshot, duplicate = env.clone_state(), pickle.loads(pickle.dumps(env))
        env.step(0)
        env.reset(seed=seed + 100)
        env.restore_state(snapshot)
        assert env.step(0)[1] == duplicate.step(0)[1] == PLAYS[member][1]


@pytest.mark.parametrize(
    ("source", "target"), [(five, POOL), (Counting(), POOL), (POOL, Counting()), ([five], [Counting()])]
)
def test_a_snapshot_with_another_opponents_memory_is_refused(source, target):
    first, second = (as_gymnasium_env(Echo(), opponent=opponent) for opponent in (source, target))
    first.reset(seed=0)
    with pytest.raises(ValueError, match="the snapshot is from an environment"):
        second.restore_state(first.clone_state())


def test_a_pool_can_come_and_go_during_an_episode():
    env = as_gymnasium_env(Echo(), opponent=five)
    env.reset(seed=0)
    env.set_opponent([CountingDown()])
    assert env.step(0)[1::3] == (4, {"opponent": 0})
    for bad, kind, message in (
        ([], ValueError, "at least one member"),
        ([five, 7], TypeError, "'opponent 1' must be a function"),
        ([five, {0: five}], ValueError, "'opponent 1' plays only player_0"),
    ):
        with pytest.raises(kind, match=message):
            env.set_opponent(bad)
    assert env.step(0)[1] == 3
    env.set_opponent(five)
    assert env.step(0)[1::3] == (5, {})


def test_a_faulty_member_is_named():
    env = as_gymnasium_env(Echo(), opponent=[lambda observation: 9])
    env.reset(seed=0)
    with pytest.raises(ValueError, match="invalid action 9 for agent 'opponent 0'"):
        env.step(0)


@pytest.mark.parametrize("form", [as_gymnasium_env, lambda game, opponent: as_vector_env(game, 2, 0, opponent)])
def test_a_change_to_the_list_is_not_ignored_in_silence(form):
    pool = [five]
    env = form(Echo(), opponent=pool)
    pool.append(Counting())
    with pytest.warns(UserWarning, match="call set_opponent"):
        env.reset(seed=0)
