"""The ecosystem's own checks, with every warning an error."""

import importlib
import subprocess
import sys
from functools import partial
from types import SimpleNamespace

import cloudpickle
import gymnasium
import pettingzoo
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo import test as checks

import simaz_envs
from simaz_envs.environments.registration import gymnasium_id
from simaz_envs.games import LISTED_GAMES as GAMES

pytestmark = pytest.mark.filterwarnings("error")
EVERY_GAME = GAMES  # For `name` and `preset`, in place of the fully observed ones alone.


@pytest.fixture
def module(name, preset):
    """Some checks reset without a seed, and assume that random play survives four steps. Seed them."""

    def seeded(factory, **options):
        env = factory(preset=preset, **options)
        env.reset(seed=1)
        for seat, agent in enumerate(env.possible_agents):
            env.action_space(agent).seed(seat)
        return env

    real = getattr(simaz_envs, f"{name}_v0")
    return SimpleNamespace(env=partial(seeded, real.env), parallel_env=partial(seeded, real.parallel_env))


PETTINGZOO_CHECKS = [
    pytest.param(lambda module: checks.api_test(module.env(), 200), id="api"),
    pytest.param(lambda module: checks.parallel_api_test(module.parallel_env(), 200), id="parallel_api"),
    pytest.param(lambda module: checks.seed_test(module.env), id="seed"),
    pytest.param(lambda module: checks.parallel_seed_test(module.parallel_env), id="parallel_seed"),
    pytest.param(lambda module: checks.state_test(module.env(), module.parallel_env()), id="state"),
    pytest.param(checks.max_cycles_test, id="max_cycles"),
    pytest.param(lambda module: checks.render_test(module.env), id="render"),
]


@pytest.mark.parametrize("check", PETTINGZOO_CHECKS)
def test_pettingzoo(module, check):
    check(module)


@pytest.mark.parametrize("seat", [0, 1])
def test_gymnasium(name, preset, seat):
    check_env(gymnasium.make(gymnasium_id(GAMES[name]), preset=preset, seat=seat, opponent="random").unwrapped)


@pytest.mark.skipif(not hasattr(pettingzoo, "make"), reason="this PettingZoo has no registry")
def test_registry(name):
    parallel = pettingzoo.make(
        "parallel", f"simaz/{name}-v0", preset=(preset := [*GAMES[name].presets][-1]), max_cycles=7
    )
    assert (parallel.game.name, parallel.game.preset, parallel.max_cycles) == (name, preset, 7)
    assert isinstance(pettingzoo.make("aec", f"simaz/{name}-v0"), pettingzoo.AECEnv)


@pytest.mark.slow
def test_each_game_has_a_module_that_imports_and_travels_to_other_processes(name):
    module = importlib.import_module(f"simaz_envs.{name}_v0")
    assert module is getattr(simaz_envs, f"{name}_v0") and importlib.util.find_spec(module.__name__)
    program = "import pickle, sys; print(pickle.load(sys.stdin.buffer)().metadata['name'])"
    factory = cloudpickle.dumps(lambda: module.parallel_env())
    assert subprocess.check_output([sys.executable, "-c", program], input=factory).decode().strip() == f"{name}_v0"
