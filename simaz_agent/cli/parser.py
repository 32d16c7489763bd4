"""The commands and their flags."""

import argparse
import textwrap
from collections.abc import Callable
from typing import Any, NoReturn

from simaz_agent.agents import AGENTS
from simaz_agent.cli import commands
from simaz_agent.learners import BENCHMARK_LEARNERS, DEFAULT_LEARNER, learner_names
from simaz_agent.paper.reproduce import EXPERIMENTS
from simaz_agent.storage import installed_version
from simaz_envs.games import ALL_GAMES, CONTINUOUS_GAMES, LISTED_GAMES

_AGENT_HELP = (
    f"one of {', '.join(AGENTS)}, or the import path of your own, such as my_module.MyAgent. Options follow a colon, "
    "as in sm-az:queries=200,model=runs/mine. A Stable-Baselines3 file is sb3:path=model.zip,seat=0; it is unpickled "
    "and can run code, so enter only one that you trust"
)
_GAME_HELP = (
    f"one of {', '.join([*LISTED_GAMES, *CONTINUOUS_GAMES])}; an OpenSpiel game such as leduc_poker; a PettingZoo id "
    "such as classic/rps-v2; or the import path of your own, such as my_module.MyGame"
)
_LEARNER_HELP = (
    f"any of {', '.join(learner_names())}, or the import path of your own learner's class. Options follow a colon, "
    f"as in ppo:entropy=0.01,name=low (default in a discrete game: {' '.join(BENCHMARK_LEARNERS)})"
)
_PRESETS = dict.fromkeys(preset for kind in ALL_GAMES.values() for preset in kind.presets)
_EXAMPLES = {
    "benchmark": ["simaz benchmark dubins_grid --preset small --learners nash-az ppo --steps 1e6 --seeds 3"],
    "train": ["simaz train dubins_tag --algo nash-az --minutes 5 --out runs/mine"],
    "eval": ["simaz eval dubins_tag nash-az:model=runs/mine,name=mine ppo heuristic --out runs/report"],
    "exploit": ["simaz exploit dubins_grid ppo --preset small --exact", "simaz exploit dubins_tag ppo --minutes 2"],
    "play": ["simaz play dubins_tag human nash-az", "simaz play dubins_tag nash-az ppo --out episode.html"],
    "reproduce": ["simaz reproduce dubins_tag"],
}


class _Formatter(argparse.RawDescriptionHelpFormatter):
    def _split_lines(self, text: str, width: int) -> list[str]:
        """A name such as nash-az stays whole, so that it can be copied."""
        return textwrap.wrap(text, width, break_on_hyphens=False)


def _examples(*lines: str) -> str:
    return "\n  ".join([f"example{'s' * (len(lines) > 1)}:", *lines])


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if self.prog.endswith("play") and message.endswith("required: AGENT"):
            message = "name two agents, one for each seat, as in: simaz play dubins_tag human nash-az"
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def count(text: str) -> int:
    """A whole number, also as 1e6."""
    if not float(text).is_integer():
        raise ValueError(text)
    return int(text) if text.isdigit() else int(float(text))


def _add_budget(parser: argparse.ArgumentParser, what: str, has_steps: bool = False) -> None:
    budget = parser.add_mutually_exclusive_group()
    budget.add_argument("--minutes", type=float, help=f"wall-clock time for {what} (default 2)")
    budget.add_argument("--iterations", type=count, help="a fixed number of iterations, which repeats exactly")
    if has_steps:
        budget.add_argument("--steps", type=count, help="a fixed number of steps of the game, which repeats exactly")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="simaz",
        description="Train, compare and play agents in two-player zero-sum games with simultaneous moves.",
        epilog=_examples(_EXAMPLES["play"][0], _EXAMPLES["exploit"][0], "simaz benchmark --help"),
        formatter_class=_Formatter,
    )
    parser.add_argument("--version", action="version", version=f"simaz {installed_version()}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND", title="commands")

    def add(name: str, run: Callable[[Any], None], summary: str, episodes: int = 0, game: bool = True) -> Any:
        command = subparsers.add_parser(
            name,
            help=summary,
            description=summary,
            epilog=_examples(*_EXAMPLES[name]),
            formatter_class=_Formatter,
            allow_abbrev=False,
        )
        command.set_defaults(run=run)
        if game:
            command.add_argument("game", metavar="GAME", nargs="?" if name == "benchmark" else None, help=_GAME_HELP)
            command.add_argument("--preset", help=f"a variant of the game: {', '.join(_PRESETS)} (default standard)")
            command.add_argument(
                "--game-set", action="append", default=[], metavar="KEY=VALUE", help="change a setting of the game"
            )
        command.add_argument(
            "--seed",
            type=count,
            default=None if name in ("train", "benchmark") else 0,
            help="random seed (default 0)",
        )
        if game and name != "play":
            command.add_argument(
                "--tabulate", action="store_true", help="first store every move of a finite game in tables, for speed"
            )
        if name != "play":
            command.add_argument("--threads", type=count, help="threads for search (default: every core)")
        if episodes:
            command.add_argument(
                "--episodes",
                type=count,
                default=episodes,
                help=f"episodes for each pair of agents (default {episodes})",
            )
        return command

    benchmark = add(
        "benchmark", commands.benchmark, "train learners on equal budgets, compare them, and write a report"
    )
    benchmark.add_argument(
        "--episodes", type=count, help="episodes for each pair of agents (default 1000, or fewer on a slow game)"
    )
    benchmark.add_argument(
        "--depth", type=count, help="depth limit of the built-in searches (default: their own, or 1 on a slow game)"
    )
    budget = benchmark.add_mutually_exclusive_group()
    budget.add_argument("--minutes", type=float, help="training time for each learner and seed (default 5)")
    budget.add_argument(
        "--steps", type=count, help="train for this many steps of the game instead, so that the scores repeat"
    )
    benchmark.add_argument("--seeds", type=count, help="how many times each learner is trained (default 3)")
    benchmark.add_argument("--learners", nargs="+", metavar="LEARNER", help=_LEARNER_HELP)
    benchmark.add_argument(
        "--agent",
        action="append",
        dest="agents",
        metavar="AGENT",
        help=f"also enter an agent as it is, without training: {_AGENT_HELP}",
    )
    benchmark.add_argument(
        "--config", metavar="FILE.toml", help="a file that describes the whole experiment; flags override it"
    )
    benchmark.add_argument("--jobs", type=count, help="how many trainings or measurements run side by side (default 1)")
    benchmark.add_argument(
        "--exact",
        action=argparse.BooleanOptionalAction,
        help="also rank by exact NashConv (default: on for dubins_grid and other games that are quick to solve)",
    )
    benchmark.add_argument(
        "--sweep",
        action=argparse.BooleanOptionalAction,
        help="to tune settings: each learner plays only the --agent entries, and gets no curves",
    )
    benchmark.add_argument("--out", help="the folder for the runs and the report (default runs/benchmark-GAME-PRESET)")

    train = add("train", commands.train, "train one learner in self-play")
    train.add_argument(
        "--algo", type=str.lower, choices=learner_names(), help=f"the learner (default {DEFAULT_LEARNER})"
    )
    train.add_argument("--out", required=True, help="the folder for the model and its checkpoints")
    _add_budget(train, "training", has_steps=True)
    train.add_argument("--init", metavar="DIR", help="start from this model, which any learner may have trained")
    train.add_argument("--config", metavar="FILE.toml", help="a file of settings; flags override it")
    train.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="change a setting of the learner"
    )
    train.add_argument("--resume", action="store_true", help="continue the run in --out, or start it")
    train.add_argument(
        "--checkpoint-seconds", type=float, default=30.0, help="seconds between checkpoints (default 30)"
    )

    evaluate = add("eval", commands.evaluate, "play agents against each other, in both seats", 1000)
    evaluate.add_argument("agents", nargs="+", metavar="AGENT", help=_AGENT_HELP)
    evaluate.add_argument("--out", help="a new folder for the JSON, CSV, LaTeX and HTML report")
    for command in (benchmark, evaluate):
        command.add_argument("--exploit-minutes", type=float, help="also spend this long on exploiting each agent")
    evaluate.set_defaults(exploit_minutes=0.0)

    exploit = add("exploit", commands.exploit, "measure how much best responses gain against an agent (NashConv)")
    exploit.add_argument(
        "--episodes",
        type=count,
        help="episodes for the final score (default 2000, or more in a hidden game); "
        "in sda_tracking, the starts (default 100)",
    )
    exploit.add_argument("agent", nargs="+", metavar="AGENT", help=f"one agent, or one for each seat=: {_AGENT_HELP}")
    _add_budget(exploit, "training the opponents that exploit it")
    for command in (evaluate, exploit):
        command.add_argument("--exact", action="store_true", help="give the exact NashConv, which needs a finite game")
    exploit.add_argument(
        "--samples",
        type=count,
        help="with --exact, how often an agent that draws random numbers is asked in each state (default 16 or more); "
        "in sda_tracking, a random observer's episodes against each plan (default 16)",
    )
    exploit.add_argument("--out", help="a new folder for exploit.json and its report")

    play = add("play", commands.play, "record one episode, or play against an agent in the browser")
    play.add_argument("agents", nargs=2, metavar="AGENT", help=f"player 1, then player 2: human, or {_AGENT_HELP}")
    play.add_argument(
        "--out",
        help="a new replay (.html), film (.gif), picture (.png) or table (.csv); between two agents, "
        "episode.gif by default, or episode.html for a game that cannot be drawn",
    )
    play.add_argument(
        "--exact",
        action=argparse.BooleanOptionalAction,
        help="solve the game, to show perfect play and mark mistakes (default: on for dubins_grid)",
    )
    play.add_argument(
        "--no-browser",
        dest="browser",
        action="store_false",
        help="with human: print the page's address, and open no browser",
    )

    reproduce = add(
        "reproduce", commands.reproduce, "repeat an experiment of the paper, or test one of its claims", game=False
    )
    reproduce.add_argument("experiment", choices=EXPERIMENTS, help="the first three are the paper's own")
    reproduce.add_argument("--out", help="a new folder for the results")
    reproduce.add_argument("--trials", type=count, default=32, help="paired trials for transfer (default 32)")
    reproduce.add_argument(
        "--episodes",
        type=count,
        help="episodes for each pair of agents (default 6000 in dubins_tag, 3000 in sda_custody)",
    )
    reproduce.add_argument(
        "--model", action="append", help="an SM-AZ model, once for each training seed (default: the shipped ones)"
    )
    return parser
