"""The ecosystem's own checks, with every warning an error."""

from functools import partial
from types import SimpleNamespace

import gymnasium
import pettingzoo
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo import test as checks

import simaz_envs

pytestmark = pytest.mark.filterwarnings("error")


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


@pytest.mark.parametrize(
    "check",
    [
        pytest.param(lambda module: checks.api_test(module.env(), 200), id="api"),
        pytest.param(lambda module: checks.parallel_api_test(module.parallel_env(), 200), id="parallel_api"),
        pytest.param(lambda module: checks.seed_test(module.env), id="seed"),
        pytest.param(lambda module: checks.parallel_seed_test(module.parallel_env), id="parallel_seed"),
        pytest.param(lambda module: checks.state_test(module.env(), module.parallel_env()), id="state"),
        pytest.param(checks.max_cycles_test, id="max_cycles"),
        pytest.param(lambda module: checks.render_test(module.env), id="render"),
    ],
)
def test_pettingzoo(module, check):
    check(module)


@pytest.mark.parametrize("seat", [0, 1])
@pytest.mark.parametrize("env_id", ["simaz/DubinsTag-v0", "simaz/SDACustody-v0"])
def test_gymnasium(env_id, preset, seat):
    check_env(gymnasium.make(env_id, preset=preset, seat=seat, opponent="random").unwrapped)


@pytest.mark.skipif(not hasattr(pettingzoo, "make"), reason="this PettingZoo has no registry")
def test_registry(name):
    parallel = pettingzoo.make("parallel", f"simaz/{name}-v0", preset="paper", max_cycles=7)
    assert (parallel.game.name, parallel.game.preset, parallel.max_cycles) == (name, "paper", 7)
    assert isinstance(pettingzoo.make("aec", f"simaz/{name}-v0"), pettingzoo.AECEnv)
