"""A later version of a game stands beside the earlier one, and replaces it nowhere."""

import sys

import gymnasium
import numpy as np
import pettingzoo
import pytest

from simaz_envs import as_aec_env, as_gymnasium_env, as_parallel_env, as_vector_env, make_game
from simaz_envs.environments.registration import gymnasium_id, register

AT_THE_GOAL = {"state": [*make_game("dubins_tag").config.goal_center, 0, 0, 0, 0]}  # Any move wins.
pytestmark = pytest.mark.filterwarnings("ignore:.*(out of date|Overriding environment)")


@pytest.fixture
def modules(toy_versions):
    found = {name: module for kind in toy_versions for name, module in register(kind).items()}
    yield found
    for kind in toy_versions:
        del gymnasium.registry[gymnasium_id(kind)]
    for module in found.values():
        del sys.modules[module.__name__]


def prize(env):
    """What the attacker gets for reaching the goal, in any form."""
    env.reset(seed=0, options=AT_THE_GOAL)
    if isinstance(env, pettingzoo.ParallelEnv):
        return env.step(dict.fromkeys(env.agents, 1))[1]["attacker_0"]
    if isinstance(env, pettingzoo.AECEnv):
        env.step(1)
        env.step(1)
        return env.rewards["attacker_0"]
    return np.sum(env.step(np.ones(env.action_space.shape, int))[1])


def every_form(modules, version):
    module, game = modules[f"toy_tag_v{version}"], make_game("toy_tag", version=version)
    forms = [module.parallel_env(), module.env(), as_parallel_env(game), as_aec_env(game)]
    forms += [gymnasium.make(f"simaz/ToyTag-v{version}"), gymnasium.make_vec(f"simaz/ToyTag-v{version}", 1)]
    forms += [as_gymnasium_env(game), as_vector_env(game, 1)]
    if hasattr(pettingzoo, "make"):
        forms += [pettingzoo.make(form, f"simaz/toy_tag-v{version}") for form in ("parallel", "aec")]
    return forms


def test_both_versions_play_side_by_side_in_every_form(modules):
    for old, new in zip(every_form(modules, 0), every_form(modules, 1), strict=True):
        assert (prize(old), prize(new), prize(old)) == (1, 2, 1)
        with pytest.raises(ValueError, match="the snapshot is from"):
            new.unwrapped.restore_state(old.unwrapped.clone_state())


def test_a_bare_name_stays_version_0(toy_versions):
    old, new = toy_versions
    assert type(make_game("toy_tag")) is type(make_game("toy_tag_v0")) is type(make_game("toy_tag", version=0)) is old
    assert type(make_game("toy_tag_v1")) is type(make_game("toy_tag", version=1)) is new


@pytest.mark.parametrize(
    ("text", "version", "message"),
    [
        ("toy_tag", 2, "no version 2. Valid: 0, 1"),
        ("dubins_tag_v1", None, "no version 1. Valid: 0"),
        ("toy_tag_v0", 1, "cannot have version=1"),
        ("toy_tag", "1", "version must be a number"),
        ("tag_v0", None, "unknown game"),
    ],
)
def test_a_wrong_version_is_named(toy_versions, text, version, message):
    with pytest.raises(ValueError, match=message):
        make_game(text, version=version)
