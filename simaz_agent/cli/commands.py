"""Each command: read the arguments, call one Python function, print its result."""

import re
from argparse import Namespace
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, cast

import simaz_agent
from simaz_agent.benchmarking.benchmark import run_benchmark
from simaz_agent.benchmarking.experiment import KEYS
from simaz_agent.benchmarking.experiment_file import check_layout
from simaz_agent.benchmarking.resources import Resources
from simaz_agent.cli.games import built_in_game, outside_game, stored_arguments
from simaz_agent.cluster import is_under_torchrun, join_cluster
from simaz_agent.evaluation.cross_play import play_all
from simaz_agent.evaluation.entrants import as_pair, named
from simaz_agent.evaluation.results import Results
from simaz_agent.exact import solve
from simaz_agent.learners import agent_of
from simaz_agent.reports.captions import describe_exploit
from simaz_agent.reports.folder import write_exploit, write_files
from simaz_agent.reports.tables import (
    describe_budget,
    explain_exploit_intervals,
    exploit_table,
    largest_losses_table,
    plan_tables,
    printable,
    responder_curve_table,
    worst_line_table,
)
from simaz_agent.reports.text import for_terminal, format_table
from simaz_agent.specs import parse_assignments
from simaz_agent.storage import check_unused, installed_version
from simaz_agent.training.config import GAME_KEYS, read_config
from simaz_agent.training.lock import claimed_or_beside
from simaz_agent.viewer.play import record
from simaz_envs import tabulate
from simaz_envs.core.abilities import has_scene
from simaz_envs.core.base import versioned_name
from simaz_envs.game import Game
from simaz_envs.games import is_built_in_name
from simaz_envs.settings import check_real, normalise_keys

_SHOWN_STEPS, _SHOWN_NUMBERS = 12, 6  # Of a worst line, to fit a terminal. The report has more.


def _say(*blocks: str) -> None:
    if join_cluster().is_leader:
        print(for_terminal("\n\n".join(blocks)))


def _load_game(arguments: Namespace, config: Mapping[str, Any] | None = None) -> Any:
    """The flags override what a run's `config` says."""
    settings = normalise_keys(parse_assignments(arguments.game_set))
    config = config or {}
    if is_built_in_name(arguments.game):
        game = built_in_game(arguments.game, arguments.preset, settings, config)
    else:
        settings |= {"preset": arguments.preset} if arguments.preset else {}
        game = outside_game(arguments.game, stored_arguments(arguments.game, config) | settings)
    is_tabulated = getattr(arguments, "tabulate", False) or config.get("tabulate")
    return tabulate(cast(Game, game), progress=True) if is_tabulated else game


def benchmark(arguments: Namespace) -> None:
    config = read_config(arguments.config) if arguments.config else {}
    check_layout(config)
    if not (arguments.game or config.get("game")):
        source = f"{arguments.config} does not name one" if config else "or an experiment's file with --config"
        raise ValueError(f"name a GAME{': ' if config else ', '}{source}")
    arguments.game = arguments.game or str(config["game"])
    game = _load_game(arguments, config)
    name = versioned_name(game.name, game.version) if is_built_in_name(arguments.game) else game.name
    label = re.sub(r"\W+", "_", name).strip("_") + (f"-{game.preset}" if game.preset else "")
    out = Path(arguments.out or f"runs/benchmark-{label}")
    if is_built_in_name(arguments.game) or arguments.game_set or arguments.preset:  # The game is as the file says.
        config = {key: value for key, value in config.items() if key not in GAME_KEYS}
    else:
        config.pop("game", None)
    resources = Resources.of(arguments.jobs, None, arguments.threads, progress=True, distributed=None)

    def show(results: Results) -> None:
        _say(simaz_agent.format_results(results))

    show(run_benchmark(game, out, _pick(arguments, *KEYS), config, resources, on_failure=show))
    _say(f"\nReport: {out / 'report.html'}")


def _pick(arguments: Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in names}


def train(arguments: Namespace) -> None:
    saved_file = Path(arguments.out) / "config.toml"
    saved = read_config(saved_file) if arguments.resume and saved_file.exists() else {}
    config = read_config(arguments.config) if arguments.config else {}
    stated = normalise_keys(config.get("game_settings", {}))
    settings = normalise_keys(parse_assignments(arguments.set))
    flags = ("out", "minutes", "iterations", "steps", "seed", "init", "resume", "threads", "checkpoint_seconds")
    if misplaced := settings.keys() & {"algo", "config", "callback", *flags}:
        raise ValueError(f"{min(misplaced)} is a flag of its own, not a setting")
    if unset := [key for key, value in settings.items() if value is None]:
        raise ValueError(f"{unset[0]} needs a value. Leave it out for its default")
    game = _load_game(arguments, saved | config | {"game_settings": saved.get("game_settings", {}) | stated})
    if not is_built_in_name(arguments.game):  # The file's settings do not build such a game, so they must describe it.
        overridden = normalise_keys(parse_assignments(arguments.game_set))
        strays = stated.keys() - overridden.keys() - game.settings.keys()
        if strays and "game" not in config:  # A run's own file is only compared with the game.
            raise ValueError(f"to pass {min(strays)} to {arguments.game}, put it under [game_arguments] in the file")
        if "game_settings" in config:
            config["game_settings"] = {key: value for key, value in stated.items() if key not in overridden}
        if arguments.preset:
            config.pop("preset", None)
    else:
        config = {key: value for key, value in config.items() if key not in ("preset", "game_settings")}
    model = simaz_agent.train(game, arguments.algo, config=config, **_pick(arguments, *flags), **settings)
    effort, algo = model.metadata["effort"], model.metadata["algo"]
    _say(
        f"Trained {algo} on {effort['states']:,} states in {effort['iterations']:,} iterations and "
        f"{effort['seconds']:.0f} s. Play it as {agent_of(algo)}:model={arguments.out}"
    )


def _check_one_rank() -> None:
    if is_under_torchrun():
        raise ValueError("exploitability is measured on one rank; start it without torchrun")


def evaluate(arguments: Namespace) -> None:
    game = _load_game(arguments)
    options = _pick(arguments, "episodes", "seed", "threads")
    if (minutes := check_real("--exploit-minutes", arguments.exploit_minutes, low=0)) or arguments.exact:
        _check_one_rank()
    if minutes and arguments.exact:
        raise ValueError("give --exact or --exploit-minutes, not both")
    out = check_unused(arguments.out) if arguments.out else None
    measure: dict[str, Any] = (
        {"exact": solve(game, threads=arguments.threads)} if arguments.exact else {"minutes": minutes}
    )
    results = play_all(game, arguments.agents, progress=True, solution=measure.get("exact"), **options)
    with ExitStack() as stack:
        stack.callback(lambda: _say(simaz_agent.format_results(results)))  # Whatever fails, finished work is shown.
        if out and join_cluster().is_leader:
            write_files(results, out := stack.enter_context(claimed_or_beside(out)))
        for name, agent in named(arguments.agents).items() if minutes or arguments.exact else ():
            results.exploits.append(simaz_agent.exploit(game, agent, **measure, **options).as_entry(name))
            if out:
                write_files(results, out)
    if out:
        _say(f"\nReport: {out / 'report.html'}")


def exploit(arguments: Namespace) -> None:
    _check_one_rank()
    game = _load_game(arguments)
    out = check_unused(arguments.out) if arguments.out else None
    agent = arguments.agent[0] if len(arguments.agent) == 1 else as_pair(arguments.agent)
    if agent is None:
        raise ValueError("exploit takes one agent, or two that have seat=0 and seat=1")
    options = _pick(arguments, "minutes", "iterations", "episodes", "seed", "threads", "exact", "samples")
    result = simaz_agent.exploit(game, agent, **options)
    found = result.as_dict()
    found["simaz_version"] = installed_version()
    try:
        if out:
            with claimed_or_beside(out) as out:
                write_exploit(found, game, out)
    finally:
        tables = [worst_line_table(seat, _SHOWN_STEPS, _SHOWN_NUMBERS) for seat in found["seats"] if "worst" in seat]
        tables += [largest_losses_table(seat, _SHOWN_NUMBERS) for seat in found["seats"] if seat.get("largest_losses")]
        if "plans" in found:
            tables = plan_tables(found)
        elif not found["exact"]:
            tables.append(responder_curve_table(found))
        tables.append(exploit_table(found))
        notes = [printable(f"Note: {note}.") for note in found["game"].get("caveats", ())]
        _say(
            printable(describe_exploit(found)),
            *map(format_table, tables),
            *notes,
            f"{describe_budget(found)} {explain_exploit_intervals(found)}",
        )
    if out:
        _say(f"\nReport: {out / 'report.html'}")


def play(arguments: Namespace) -> None:
    first, second = arguments.agents
    options = _pick(arguments, "seed", "exact")
    if first == second == "human":
        raise ValueError("only one player can be human, since both would see the page")
    game = _load_game(arguments)
    if "human" in arguments.agents:
        agent, seat = (second, 0) if first == "human" else (first, 1)
        simaz_agent.play_against(game, agent, arguments.out, seat=seat, browser=arguments.browser, **options)
    else:
        out = arguments.out or ("episode.gif" if has_scene(game) else "episode.html")
        utility, written = record(game, first, second, out, **options)
        _say(printable(f"As {game.agents[0]}, {first} had a return of {utility:.3f}. Wrote {written}"))


def reproduce(arguments: Namespace) -> None:
    options = _pick(arguments, "out", "seed", "threads", "trials", "episodes")
    _say(simaz_agent.reproduce(arguments.experiment, models=arguments.model, **options))
