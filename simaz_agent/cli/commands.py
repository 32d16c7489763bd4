"""Each command: read the arguments, call one Python function, print its result."""

import re
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pettingzoo import AECEnv, ParallelEnv

import simaz_agent
from simaz_agent.cluster import join_cluster
from simaz_agent.evaluation.entrants import import_object, is_import_path, named, parse_assignments
from simaz_agent.reports.tables import describe_budget, exploit_table, responder_curve_table
from simaz_agent.reports.text import format_table
from simaz_agent.storage import check_unused, write_json
from simaz_agent.training.config import read_config
from simaz_envs import Game, OpenSpielGame, PettingZooGame, check_game, make_game
from simaz_envs.games import GAMES
from simaz_envs.settings import check_real, normalise_keys, unknown


def _say(*blocks: str) -> None:
    if join_cluster().is_leader:
        print("\n\n".join(blocks))


def _load_game(arguments: Namespace, config: Mapping[str, Any] | None = None) -> Game:
    config, settings = config or {}, normalise_keys(parse_assignments(arguments.game_set))
    if not is_import_path(arguments.game):
        if arguments.game not in GAMES:
            raise unknown("game", arguments.game, [*GAMES, "or a dotted import path"])
        if config.get("game", arguments.game) != arguments.game:
            raise ValueError(f"the configuration is for {config['game']}, not {arguments.game}")
        preset = arguments.preset or config.get("preset", "standard")
        return make_game(arguments.game, preset, **normalise_keys(config.get("game_settings", {})) | settings)
    game = import_object(arguments.game)
    settings |= {"preset": arguments.preset} if arguments.preset else {}
    if callable(game):
        game = game(**settings)
    elif settings:
        raise ValueError(f"{arguments.game} is not a class or function, so it takes no preset or settings")
    if isinstance(game, ParallelEnv | AECEnv):
        game = PettingZooGame(game)
    elif hasattr(game, "new_initial_state"):
        game = OpenSpielGame(game)
    check_game(game)
    return game


def benchmark(arguments: Namespace) -> None:
    game = _load_game(arguments)
    label = re.sub(r"\W+", "_", game.name) + (f"-{game.preset}" if game.preset else "")
    out = Path(arguments.out or f"runs/benchmark-{label}")
    options = _pick(arguments, "minutes", "seeds", "episodes", "seed", "learners", "exploit_minutes", "threads")
    results = simaz_agent.benchmark(game, out, agents=arguments.agent, **options)
    _say(simaz_agent.format_results(results), f"Report: {out / 'report.html'}")


def _pick(arguments: Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in names}


def train(arguments: Namespace) -> None:
    saved = Path(arguments.out) / "config.toml"
    config = read_config(saved) if arguments.resume and saved.exists() else {}
    config |= read_config(arguments.config) if arguments.config else {}
    settings = normalise_keys(parse_assignments(arguments.set))
    flags = ("out", "minutes", "iterations", "seed", "config", "resume", "threads", "checkpoint_seconds")
    if misplaced := settings.keys() & {"algo", *flags}:
        raise ValueError(f"{min(misplaced)} is a flag of its own, not a setting")
    model = simaz_agent.train(_load_game(arguments, config), arguments.algo, **_pick(arguments, *flags), **settings)
    effort, algo = model.metadata["effort"], model.metadata["algo"]
    _say(
        f"Trained {algo} on {effort['states']:,} states in {effort['iterations']:,} iterations and "
        f"{effort['seconds']:.0f} s. Play it as {algo.removesuffix('-mu')}:model={arguments.out}"
    )


def evaluate(arguments: Namespace) -> None:
    game, options = _load_game(arguments), _pick(arguments, "episodes", "seed", "threads")
    minutes = check_real("--exploit-minutes", arguments.exploit_minutes, low=0)
    if arguments.out:
        check_unused(arguments.out)
    results = simaz_agent.cross_play(game, arguments.agents, **options)
    for agent in named(arguments.agents).values() if minutes else ():
        results.exploits.append(simaz_agent.exploit(game, agent, minutes=minutes, **options).as_dict())
    _say(simaz_agent.format_results(results))
    if arguments.out:
        _say(f"\nReport: {simaz_agent.write_report(results, arguments.out)}")


def exploit(arguments: Namespace) -> None:
    game, out = _load_game(arguments), check_unused(arguments.out) if arguments.out else None
    options = _pick(arguments, "minutes", "iterations", "episodes", "seed", "threads")
    found = simaz_agent.exploit(game, arguments.agent, **options).as_dict()
    tables = map(format_table, (responder_curve_table(found), exploit_table(found)))
    _say(*tables, f"{describe_budget(found)} Each ± is half a 95% interval.")
    if out:
        out.mkdir(parents=True, exist_ok=True)
        write_json("exploit", found, out / "exploit.json")


def play(arguments: Namespace) -> None:
    first, second = arguments.agents
    utility = simaz_agent.record_episode(_load_game(arguments), first, second, arguments.out, seed=arguments.seed)
    _say(f"Player 1's utility was {utility:.3f}. Wrote {arguments.out}")


def reproduce(arguments: Namespace) -> None:
    options = _pick(arguments, "out", "seed", "threads", "trials", "episodes")
    _say(simaz_agent.reproduce(arguments.experiment, models=arguments.model, **options))
