"""Run outside the checkout on an install with no extras: agents and people play, and training says what it lacks."""

import http.client
import importlib.util
import json
import re
import subprocess
import sys
import tempfile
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

for name, agents in {
    "dubins_tag_continuous": ("nash-az", "ppo"),
    "dubins_fog": ("ppo", "psro"),
    "sda_tracking": ("belief", "mmd"),
}.items():
    results = simaz_agent.cross_play(simaz_envs.make_game(name), [*agents, "random"], episodes=8, progress=False)
    assert all(results.seat_balanced(agent, "random").mean > 0 for agent in agents)
    print(f"{' and '.join(agents)} beat random on {name} without torch")

with tempfile.TemporaryDirectory() as folder:
    simaz_agent.record_episode(simaz_envs.make_game("dubins_tag"), "ppo", "sm-az", replay := Path(folder, "a.html"))
    assert "svg" in replay.read_text(encoding="utf-8")

command = [sys.executable, "-m", "simaz_agent", "play", "sda_custody", "human", "sm-az", "--no-browser"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
    try:
        host, path = re.search(r"http://([^/]+)(\S+)", server.stdout.readline()).groups()
        page = http.client.HTTPConnection(host)
        page.request("POST", f"{path}move", '{"revision": 1, "action": 2}', {"Origin": f"http://{host}"})
        assert json.load(page.getresponse())["frames"][0]["actions"][0] == 2
    finally:
        server.terminate()
print("a replay and human play work without torch")

try:
    simaz_agent.train(env.game)
except ImportError as error:
    assert 'pip install "simaz-envs[agent]"' in str(error)
else:
    raise AssertionError("training ran without its extra")
