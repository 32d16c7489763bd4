"""Whether this checkout gives another commit's results, bit for bit: `python -m benchmarks.same_results COMMIT`."""

import hashlib
import json
import subprocess
import sys
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

GAMES = {"dubins_tag": "DubinsTag", "sda_custody": "SDACustody"}
AGENTS = ("random", "heuristic", "sm-mcts", "sm-az-no-rt", "sm-az", "nash-az", "nash-az-policy", "ppo")


def results(name: str, preset: str) -> Iterator[tuple[str, Any]]:
    """Public names only, so that any released commit can run them."""
    import gymnasium

    import simaz_envs
    from simaz_agent import cross_play, exploit, load_agent, train

    game, rng = simaz_envs.make_game(name, preset), np.random.default_rng(0)
    states, visited = game.sample_initial(500, rng), []
    for _ in range(40):
        visited.append(states)
        states, _, ended = game.step(states, *rng.integers(3, size=(2, len(states))))
        states = states[~ended]
    states = np.concatenate(visited)
    yield "step", game.step(states, *rng.integers(3, size=(2, len(states))))
    yield "expand", game.expand(states)
    yield "features", (game.observe(states), game.feature_names, game.conditions(states))

    env = getattr(simaz_envs, f"{name}_v0").parallel_env(preset=preset, render_mode="rgb_array")
    yield "frames", [env.reset(seed=0), env.step(dict.fromkeys(env.agents, 2)), env.render()]
    env, steps = getattr(simaz_envs, f"{name}_v0").parallel_env(preset=preset), []
    for seed in range(30):
        steps.append(env.reset(seed=seed))
        while env.agents:
            steps.append(env.step({agent: rng.integers(3) for agent in env.agents}))
    yield "parallel environment", steps
    envs = gymnasium.make_vec(f"simaz/{GAMES[name]}-v0", 40, preset=preset, seat=1, opponent="random")
    yield "vector environment", [envs.reset(seed=0), *(envs.step(rng.integers(3, size=40)) for _ in range(120))]

    some = states[rng.choice(len(states), 300)]
    for agent in AGENTS:
        yield agent, [load_agent(agent, game).strategy(some, seat, np.random.default_rng(1)) for seat in (0, 1)]
    for algo in ("sm-az", "sm-az-mu", "nash-az", "ppo"):
        model = train(game, algo, iterations=3, seed=1, parallel_games=64, progress=False)
        yield f"training {algo}", {key: net.layers for key, net in model.networks.items()}
    yield "cross-play", cross_play(game, ["sm-az", "ppo", "random"], episodes=30).returns
    yield "exploit", exploit(game, "ppo", iterations=1, episodes=16).nash_conv


def digest(value: Any) -> str:
    text = json.dumps(value, default=lambda array: [str(array.dtype), array.shape, array.tobytes().hex()])
    return hashlib.sha256(text.encode()).hexdigest()


if __name__ == "__main__":
    if sys.argv[1] == "--print":
        sys.path.insert(0, str(Path.cwd()))
        for game_name, preset_name in product(GAMES, ("standard", "paper")):
            for label, result in results(game_name, preset_name):
                print(f"{game_name}, {preset_name}: {label}\t{digest(result)}")
    else:
        from benchmarks.checkouts import ROOT, checkout

        with checkout(sys.argv[1]) as other:
            command = [sys.executable, __file__, "--print"]
            sides = [
                subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) for folder in (ROOT, other)
            ]
            ours, theirs = (side.communicate()[0].splitlines() for side in sides)
        changed = [line.partition("\t")[0] for line, before in zip(ours, theirs, strict=True) if line != before]
        print(*changed, f"{len(ours) - len(changed)} of {len(ours)} results are bit for bit the same", sep="\n")
        sys.exit(bool(changed) or any(side.returncode for side in sides))
