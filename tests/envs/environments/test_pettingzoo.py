import copy
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from pettingzoo import AECEnv

import simaz_envs
from simaz_envs import dubins_tag_v0, sda_custody_v0


@pytest.fixture
def module(name):
    return getattr(simaz_envs, f"{name}_v0")


@pytest.fixture(params=["parallel_env", "env"])
def make(module, request):
    return getattr(module, request.param)


def play(env, turns, seed=0):
    """Everything that a user sees, across the ends of episodes."""
    rng, seen = np.random.default_rng(seed), []
    for _ in range(turns):
        if not env.agents:
            seen.append(env.reset())
        elif isinstance(env, AECEnv):
            seen.append((env.agent_selection, last := env.last(), dict(env.rewards)))
            env.step(None if last[2] or last[3] else rng.integers(3))
        else:
            seen.append(env.step({agent: rng.integers(3) for agent in env.agents}))
    return tuple(seen)


def same(first, second):
    return data_equivalence(first, second, exact=True)


@pytest.mark.parametrize("turns", [0, 3, 10, 11, 12])
def test_restoring_repeats_bit_for_bit(make, turns):
    env, other = make(max_cycles=5), make(max_cycles=5)
    env.reset(seed=3)
    play(env, turns, seed=1)
    snapshot = env.clone_state()
    expected = play(env, 40)
    env.restore_state(snapshot)
    other.restore_state(pickle.loads(pickle.dumps(snapshot)))
    assert same(play(env, 40), expected) and same(play(other, 40), expected)
    assert hash(snapshot) == hash(copy.deepcopy(snapshot))  # Immutable all the way down.


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("render_mode", [None, "rgb_array"])
def test_copies_continue_identically(make, duplicate, render_mode):
    env = make(render_mode=render_mode)
    env.reset(seed=3)
    play(env, 3)
    frame = render_mode and env.render()
    twin = duplicate(env)
    assert same(render_mode and twin.render(), frame)
    assert same(play(twin, 120), play(env, 120))


def test_a_restored_episode_truncates_on_time_and_outlives_its_end():
    env = sda_custody_v0.parallel_env(max_cycles=5)
    env.reset(seed=0)
    coast = dict.fromkeys(env.agents, 1)
    env.step(coast), env.step(coast)
    snapshot = env.clone_state()
    for _ in range(2):
        assert [env.step(coast)[3]["target_0"] for _ in range(3)] == [False, False, True]
        assert env.agents == []
        env.restore_state(snapshot)


def test_lookahead_restores_after_an_exception(make):
    env = make()
    env.reset(seed=0)
    before = env.clone_state()
    with pytest.raises(ZeroDivisionError), env.lookahead():
        play(env, 4)
        assert env.clone_state() != before
        raise ZeroDivisionError
    assert env.clone_state() == before


def test_copies_of_a_new_environment_start_apart(module):
    template = module.parallel_env()
    assert len({copy.deepcopy(template).reset()[0][template.possible_agents[0]].tobytes() for _ in range(5)}) == 5


def test_the_environment_plays_the_game(module, preset, rng):
    env = module.parallel_env(preset=preset)
    env.reset(seed=2)
    first, second = env.possible_agents
    while env.agents:
        actions = rng.integers(3, size=2)
        states, rewards, terminal = env.game.step(env.game_state[None], actions[:1], actions[1:])
        observations, paid, terminations, _, _ = env.step({first: actions[0], second: actions[1]})
        assert env.game_state.tolist() == states[0].tolist()
        assert (paid[first], paid[second], terminations[second]) == (rewards[0], -rewards[0], terminal[0])
        for seat, agent in enumerate((first, second)):
            assert observations[agent].tolist() == [*env.game.observe(states)[0], seat]


def test_turn_taking_pays_what_simultaneous_play_pays(module):
    parallel, turns = module.parallel_env(), module.env()
    options = {"state": [5, 3.5, math.pi / 2, 9, 9, 0]} if "attacker_0" in turns.possible_agents else None
    parallel.reset(seed=5, options=options), turns.reset(seed=5, options=options)
    expected, totals = 0.0, dict.fromkeys(turns.agents, 0.0)
    while parallel.agents:
        expected += parallel.step(dict.fromkeys(parallel.agents, 0))[1][parallel.possible_agents[0]]
    for agent in turns.agent_iter():
        _, reward, terminated, truncated, _ = turns.last()
        totals[agent] += reward
        turns.step(None if terminated or truncated else 0)
    assert expected != 0 and list(totals.values()) == [expected, -expected]


LOW_ORBIT = [7e6, 0, 0, 7546.0]


@pytest.mark.parametrize("actions", list(np.ndindex(3, 3)))
@pytest.mark.parametrize(
    ("module", "state"),
    [
        (dubins_tag_v0, [0, 0, -2.4, 10, 10, 0.8]),
        (dubins_tag_v0, [5, 5, math.pi, 5, 5, -math.pi]),
        (dubins_tag_v0, [10, 3, 1e9, 0, 3, -1e300]),
        (sda_custody_v0, None),
        (sda_custody_v0, LOW_ORBIT * 2),
        (sda_custody_v0, [7e6, 0, 0, 0, -7e6, 0, 100, 0]),
        (sda_custody_v0, [7e6, 0, 0, 2e8, 0, 7e6, 0, -5e4]),
    ],
)
def test_observations_survive_extreme_play(module, state, actions):
    env = module.parallel_env(max_cycles=200)
    seen = list(env.reset(seed=0, options={"state": state})[0].values())
    while env.agents:
        observations, rewards, _, _, infos = env.step(dict(zip(env.agents, actions, strict=True)))
        seen += observations.values()
        assert np.isfinite([*rewards.values(), *infos[env.possible_agents[0]].values()]).all()
    space = env.observation_space(env.possible_agents[0])
    assert all(observation.dtype == np.float32 and space.contains(observation) for observation in seen)


@pytest.mark.parametrize("kind", [np.int8, np.uint64, np.int64, np.array])
def test_action_types(module, kind):
    env = module.parallel_env()
    env.reset(seed=0)
    with env.lookahead():
        expected = env.step(dict.fromkeys(env.agents, 2))
    assert same(env.step(dict.fromkeys(env.agents, kind(2))), expected)


def test_infos_explain_the_reward():
    env = sda_custody_v0.parallel_env()
    keys = env.reset(seed=0, options={"state": [0, 7e6, -7546, 0, 1e6, 7.5e6, -7200, 900]})[1]["target_0"].keys()
    for step in range(1, 9):
        before = env.game_state
        _, rewards, _, _, infos = env.step({"observer_0": 2, "target_0": 1})
        info = infos["observer_0"]
        assert info.keys() == keys and rewards["observer_0"] == min(info["snr"] / 4, 10)
        assert (info["snr"] == 0) == bool(info["occluded"] or info["shadowed"])
        assert info["range"] == pytest.approx(math.dist(before[:2], before[4:6]))
        assert (info["observer_delta_v"], info["target_delta_v"]) == (100 * step, 0)
    env = dubins_tag_v0.parallel_env()
    env.reset(options={"state": [1, 1, 0, 2, 1.9, math.pi]})
    info = env.step(dict.fromkeys(env.agents, 1))[4]["defender_0"]
    assert (info["outcome"], info["closest_approach"]) == (-1, pytest.approx(0.9))


def foreign_snapshot(factory, **options):
    env = factory(**options)
    env.reset(seed=0)
    return env.clone_state()


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda env: env.step({"attacker_0": 1}), "defender_0 is missing"),
        (lambda env: env.step({"attacker_0": 1, "defender_0": 3}), "3 for defender_0. Valid: 0, 1, 2"),
        (lambda env: env.step({"attacker_0": 1.0, "defender_0": 1}), "1.0 for attacker_0"),
        (lambda env: env.step({"attacker_0": 1, "defender_0": 1, "third": 1}), "attacker_0, defender_0"),
        (lambda env: env.step([1, 1]), "must be a dict"),
        (lambda env: env.reset(seed=9, options={"state": [math.nan] * 6}), "finite"),
        (lambda env: env.reset(options={"state": [1, 2]}), "6 numbers"),
        (lambda env: env.reset(options={"state": [11, 1, 0, 2, 2, 0]}), "outside the arena"),
        (lambda env: env.restore_state(foreign_snapshot(sda_custody_v0.parallel_env)), "from sda_custody"),
        (lambda env: env.restore_state(foreign_snapshot(dubins_tag_v0.parallel_env, dt=2)), "dt is 2.0 there"),
        (lambda env: env.restore_state(foreign_snapshot(dubins_tag_v0.env)), "same kind of environment"),
        (lambda env: env.restore_state(env.clone_state()._replace(record=(1.0,))), "damaged"),
    ],
)
def test_misuse_names_the_cause_and_changes_nothing(misuse, message):
    env = dubins_tag_v0.parallel_env()
    env.reset(seed=0)
    before = env.clone_state()
    with pytest.raises((ValueError, TypeError), match=message):
        misuse(env)
    assert env.clone_state() == before


def test_stepping_outside_an_episode(make):
    env = make(max_cycles=1)
    with pytest.raises(RuntimeError, match="reset"):
        env.step(None)
    env.reset(seed=0)
    while env.agents:
        play(env, 1)
    with pytest.raises(RuntimeError, match="has ended"):
        env.step(None)


def test_states_in_kilometres_are_refused():
    with pytest.raises(ValueError, match="in m and m/s"):
        sda_custody_v0.parallel_env().reset(options={"state": [7000, 0, 0, 7.5] * 2})


def test_the_frame_shows_the_shadow_that_the_preset_uses():
    frames = []
    for preset in ("standard", "paper"):
        env = sda_custody_v0.parallel_env(preset=preset, render_mode="rgb_array")
        env.reset(seed=0)
        frames.append(env.render())
    night, day = (290, 25), (290, 503)
    assert frames[0][night].tolist() == frames[1][night].tolist() == frames[1][day].tolist() != frames[0][day].tolist()


def test_playing_imports_nothing_heavy():
    program = (
        "import sys; from simaz_envs import dubins_tag_v0 as game; env = game.parallel_env(); env.reset();"
        "env.step(dict.fromkeys(env.agents, 1)); print({'torch', 'matplotlib', 'simaz_agent'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"
