"""Kernels follow the source that is on disk, and also run without Numba's compiler."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement

import simaz_envs
from simaz_envs.games.dubins_tag.motion import wrap
from simaz_envs.jit import kernel


def run(program, folder=None, **variables):
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=folder, env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.slow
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


@pytest.mark.slow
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


STEP = """
import simaz_envs
game = simaz_envs.make_game("dubins_tag")
print([game.step([[5, 5, 0, 9, 9, 0]], [1], [1])[1].item(), len(game.kernels.step.stats.cache_hits)])
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "damage",
    [lambda content: b"", lambda content: content[:-99], lambda content: content[:999] + bytes(999) + content[1998:]],
    ids=["empty", "cut", "zeroed"],
)
def test_a_damaged_cache_costs_one_compilation(damage, tmp_path):
    assert run(STEP, NUMBA_CACHE_DIR=str(tmp_path)) == [1, 0]
    for file in tmp_path.rglob("*.nb?"):
        file.write_bytes(damage(file.read_bytes()))
    assert [run(STEP, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)] == [[1, 0], [1, 1]]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="limits the size of files")
def test_a_full_disk_costs_only_the_cache(tmp_path):
    quota = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (999, 999))"
    assert run(quota + STEP, NUMBA_CACHE_DIR=str(tmp_path), PYTHONDONTWRITEBYTECODE="1") == [1, 0]
    assert not list(tmp_path.rglob("*.partial"))


RENAMED = {
    "the cache's parts": "from numba.core import caching as c; del c.CompileResultCacheImpl, c.IndexDataCacheFile",
    "the dispatcher": "from numba.core import registry; del registry.CPUDispatcher",
    "an option": "from numba.core import cpu; del cpu._options_mixin.no_cfunc_wrapper",
    "a later release": "numba.version_info = numba.version_info._replace(short=(9, 0))",
}


@pytest.mark.slow
@pytest.mark.parametrize("change", RENAMED)
def test_a_change_inside_numba_does_not_stop_the_environments(change, tmp_path):
    assert run(f"import numba\n{RENAMED[change]}{STEP}", NUMBA_CACHE_DIR=str(tmp_path)) == [1, 0]


def test_intel_macs_get_a_numba_that_has_a_wheel():
    listed = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]["dependencies"]

    def allows(name, version, machine):
        here = {"sys_platform": "darwin", "platform_machine": machine}
        own = [one for one in map(Requirement, listed) if one.name == name]
        return all(version in one.specifier for one in own if not one.marker or one.marker.evaluate(here))

    assert allows("numba", "0.62.1", "x86_64") and allows("llvmlite", "0.45.1", "x86_64")
    assert not allows("numba", "0.63", "x86_64") and allows("numba", "0.63", "arm64")
