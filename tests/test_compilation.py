"""Kernels follow the source that is on disk, and also run without Numba's compiler."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np

import simaz_envs
from simaz_envs.games.dubins_tag.motion import wrap
from simaz_envs.jit import kernel


def run(program, folder=None, **variables):
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=folder, env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_a_rule_changed_in_another_file_takes_effect(tmp_path):
    shutil.copytree(simaz_envs.__path__[0], tmp_path / "simaz_envs", ignore=shutil.ignore_patterns("__pycache__"))
    program = """
import simaz_envs
game = simaz_envs.make_game("dubins_tag")
print([game.step([[5, 5, 0, 9, 9, 0]], [1], [1])[1].item(), len(game.kernels.step.stats.cache_hits)])
"""
    assert run(program, tmp_path) == [1, 0] and run(program, tmp_path) == [1, 1]
    rules = tmp_path / "simaz_envs/games/dubins_tag/rules.py"
    rules.write_text(rules.read_text().replace("return rules.goal_reward", "return 7 * rules.goal_reward"))
    assert run(program, tmp_path) == [7, 0]


def test_without_the_compiler_all_plays_alike():
    program = """
import warnings
import numpy as np
import simaz_envs
from simaz_agent import exact, load_agent
warnings.simplefilter("error")
numbers = [exact.solve_matrix([[2, -1], [-1, 1], [-1e9, -1e9]]).value]
for module in (simaz_envs.dubins_tag_v0, simaz_envs.sda_custody_v0):
    env = module.parallel_env()
    env.reset(seed=0)
    numbers += env.step(dict.fromkeys(env.agents, 2))[0][env.agents[0]].tolist()
    for name, settings in (("sm-az", {"queries": 8}), ("nash-az", {"queries": 4}), ("ppo", {})):
        agent = load_agent(name, env.game, **settings)
        numbers += agent.strategy(env.game_state[None], 0, np.random.default_rng(0))[0].tolist()
print([float(number) for number in numbers])
"""
    np.testing.assert_allclose(run(program, NUMBA_DISABLE_JIT="1"), run(program), atol=1e-3)


def test_games_that_share_kernels_play_in_one_process_without_a_warning():
    program = """
import warnings
import simaz_envs
with warnings.catch_warnings(record=True) as caught:
    for name in ("dubins_grid", "dubins_tag"):
        simaz_envs.make_game(name).observe([[1, 1, 0, 9, 9, 0]])
print(len(caught))
"""
    assert run(program) == 0


def test_python_can_call_a_helper_that_kernels_have_linked():
    linked = kernel(lambda angle: wrap(angle))
    assert linked(7.0) == wrap(7.0) == 7 - 2 * np.pi
