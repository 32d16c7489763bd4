"""Run outside the checkout on an install with no extras: shipped agents play, and training says what it lacks."""

import importlib.util
from pathlib import Path

import simaz_agent
import simaz_envs

assert importlib.util.find_spec("torch") is None
for package in (simaz_envs, simaz_agent):
    assert "site-packages" in package.__file__ and (Path(package.__file__).parent / "py.typed").exists()

env = simaz_envs.sda_custody_v0.parallel_env()
players = {
    "observer_0": simaz_agent.load_agent("sm-az", env.game),
    "target_0": simaz_agent.load_agent("ppo", env.game),
}
env.reset(seed=0)
steps = 0
while env.agents:
    env.step({name: player.act(env, name) for name, player in players.items()})
    steps += 1
print(f"sm-az played ppo for {steps} steps without torch")

try:
    simaz_agent.train(env.game)
except ImportError as error:
    assert 'pip install "simaz-envs[agent]"' in str(error)
else:
    raise AssertionError("training ran without its extra")
