"""Whether this checkout gives another commit's results, bit for bit: `python -m benchmarks.same_results COMMIT`."""

import hashlib
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

GAMES = {"dubins_tag": "DubinsTag", "sda_custody": "SDACustody"}
DRAWN_GAMES = GAMES | {"dubins_grid": "DubinsGrid", "sda_custody_3d": "SDACustody3D"}
AGENTS = ("random", "heuristic", "sm-mcts", "sm-az-no-rt", "sm-az", "nash-az", "nash-az-policy", "ppo")
FIRST_VERSIONS = {agent: {"version": 0} for agent in ("sm-az-no-rt", "sm-az", "nash-az-policy", "ppo")}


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
        load = partial(load_agent, agent, game, **FIRST_VERSIONS.get(agent, {}))
        yield agent, [load().strategy(some, seat, np.random.default_rng(1)) for seat in (0, 1)]
    for algo in ("sm-az", "sm-az-mu", "nash-az", "ppo"):
        model = train(game, algo, iterations=3, seed=1, parallel_games=64, progress=False)
        yield f"training {algo}", {key: net.layers for key, net in model.networks.items()}
    yield "cross-play", cross_play(game, ["sm-az:version=0", "ppo:version=0", "random"], episodes=30).returns
    yield "exploit", exploit(game, "ppo:version=0", iterations=1, episodes=16).nash_conv


def users_games() -> dict[str, Any]:
    """Games with masks, chance, a symmetry and states of another library, alone and wrapped."""
    from simaz_envs import OpenSpielGame, PettingZooGame, fold, make_game, tabulate
    from tests.games import Corridor, DiceGame, PenniesEnv, SampledDiceGame

    return {
        "corridor": Corridor(),
        "folded corridor": fold(Corridor()),
        "table of the folded corridor": tabulate(fold(Corridor())),
        "dice": DiceGame(masked=True),
        "sampled dice": SampledDiceGame(),
        "pennies": PettingZooGame(PenniesEnv()),
        "oshi zumo": OpenSpielGame("oshi_zumo(coins=4,size=1,horizon=5)"),
        "table of soccer": tabulate(OpenSpielGame("markov_soccer", discount=0.9, max_cycles=30)),
        "small grid": make_game("dubins_grid", "small"),
    }


class Echo:
    """Repeats the action that it drew at the start, when that is legal."""

    def __init__(self, game: Any) -> None:
        self.game = game

    def initial_memory(self, n: int, seat: int, rng: np.random.Generator) -> np.ndarray:
        return rng.integers(self.game.num_actions[seat], size=n)

    def strategy(self, states: np.ndarray, seat: int, rng: np.random.Generator, memory: np.ndarray) -> Any:
        masks = self.game.legal_actions(states)
        weights = (np.eye(self.game.num_actions[seat])[memory] + 0.1) * (1 if masks is None else masks[seat])
        return weights / weights.sum(axis=1, keepdims=True), memory


def without_times(value: Any) -> Any:
    """With the keys in order, since theirs means nothing."""
    if isinstance(value, dict):
        return {key: without_times(item) for key, item in sorted(value.items()) if "seconds" not in key}
    return [without_times(item) for item in value] if isinstance(value, list) else value


def recorded(game: Any, first: Any, second: Any, suffix: str) -> str:
    from simaz_agent import record_episode

    with tempfile.TemporaryDirectory() as folder:
        record_episode(game, first, second, out := Path(folder, f"episode{suffix}"), seed=3)
        return out.read_bytes().hex()


def evaluation_results(game: Any) -> Iterator[tuple[str, Any]]:
    """Whole results, with their replays and worst lines."""
    from simaz_agent import cross_play, exploit, train
    from simaz_envs import as_parallel_env

    entries = {"search": "sm-mcts:queries=10", "echo": Echo(game), "random": "random"}
    yield "cross-play", without_times(cross_play(game, entries, episodes=20).as_dict())
    yield "replay", [recorded(game, "sm-mcts:queries=10", Echo(game), suffix) for suffix in (".html", ".csv")]
    for label, agent in (("random", "random"), ("a memory", Echo(game))):
        yield f"lower bound of {label}", without_times(exploit(game, agent, iterations=1, episodes=8).as_dict())
    if game.name != "SampledDiceGame":
        yield "exact NashConv", exploit(game, "random", exact=True, progress=False).as_dict()
    options = {"parallel_games": 8, "rollout_steps": 4, "table_episodes": 8, "progress": False}
    model = train(game, "psro", iterations=3, seed=1, **options)
    yield "training psro", [model.metadata["mixtures"], {key: net.layers for key, net in model.networks.items()}]

    env, rng, steps = as_parallel_env(game), np.random.default_rng(0), []
    for seed in range(5):
        steps.append(env.reset(seed=seed))
        while env.agents:
            masks = {agent: steps[-1][-1][agent].get("action_mask") for agent in env.agents}
            counts = {agent: env.action_space(agent).n for agent in env.agents}
            legal = {
                agent: np.arange(counts[agent]) if own is None else np.flatnonzero(own) for agent, own in masks.items()
            }
            steps.append(env.step({agent: rng.choice(own) for agent, own in legal.items()}))
    yield "parallel environment", steps


def opponent_results(name: str) -> Iterator[tuple[str, Any]]:
    """The Gymnasium forms against an opponent with a memory, and the pictures of a built-in game."""
    import gymnasium

    from simaz_envs import make_game

    game, rng = make_game(name, max_cycles=6), np.random.default_rng(0)
    options = {"opponent": Echo(game), "max_cycles": 6}
    env, steps = gymnasium.make(f"simaz/{DRAWN_GAMES[name]}-v0", **options), []
    for seed in range(5):
        steps += [env.reset(seed=seed), env.step(rng.integers(3))]
        while not any(steps[-1][2:4]):
            with env.unwrapped.lookahead():
                steps.append(env.step(0))
            steps.append(env.step(rng.integers(3)))
    yield "Gymnasium environment", steps
    for mode in ("NextStep", "SameStep"):
        envs = gymnasium.make_vec(f"simaz/{DRAWN_GAMES[name]}-v0", 8, autoreset_mode=mode, **options)
        yield mode, [envs.reset(seed=0), *(envs.step(rng.integers(3, size=8))[:4] for _ in range(30))]
    yield "pictures", [recorded(game, "random", "heuristic", suffix) for suffix in (".gif", ".png")]


def all_results() -> Iterator[tuple[str, Any]]:
    for name, preset in product(GAMES, ("standard", "paper")):
        yield from ((f"{name}, {preset}: {label}", result) for label, result in results(name, preset))
    for name in DRAWN_GAMES:
        yield from ((f"{name}: {label}", result) for label, result in opponent_results(name))
    for name, game in users_games().items():
        yield from ((f"{name}: {label}", result) for label, result in evaluation_results(game))


def digest(value: Any) -> str:
    text = json.dumps(value, default=lambda array: [str(array.dtype), array.shape, array.tobytes().hex()])
    return hashlib.sha256(text.encode()).hexdigest()


if __name__ == "__main__":
    if sys.argv[1] == "--print":
        sys.path.insert(0, str(Path.cwd()))
        for title, found in all_results():
            print(f"{title}\t{digest(found)}")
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
