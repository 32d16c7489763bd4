"""The commands and their flags."""

import argparse
from collections.abc import Callable
from typing import Any, NoReturn

from simaz_agent.agents import AGENTS
from simaz_agent.cli import commands
from simaz_agent.learners import BENCHMARK_LEARNERS, DEFAULT_LEARNER, learner_names
from simaz_agent.paper.reproduce import EXPERIMENTS
from simaz_agent.storage import installed_version
from simaz_envs.games import ALL_GAMES

_AGENT_HELP = (
    f"{', '.join(AGENTS)} or a dotted import path, with options as in sm-az:queries=200,model=runs/mine; or a "
    "Stable-Baselines3 file, as in sb3:path=model.zip,normalize=vecnormalize.pkl,seat=0. Such files are unpickled "
    "and can run code, so enter only those that you trust"
)
_GAME_HELP = (
    f"{', '.join(ALL_GAMES)}, an OpenSpiel game such as 'goofspiel(num_cards=4)' or leduc_poker, "
    "a PettingZoo id such as classic/rps-v2, or a dotted import path"
)
_LEARNER_HELP = (
    f"{', '.join(learner_names())}, or the dotted import path of your own learner's class, with options as in "
    f"ppo:entropy=0.01,name=low (default: {' '.join(BENCHMARK_LEARNERS)})"
)
_PRESETS = dict.fromkeys(preset for kind in ALL_GAMES.values() for preset in kind.presets)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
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
        budget.add_argument(
            "--steps", type=count, help="a fixed number of the game's transitions, which repeats exactly"
        )


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="simaz", description="Solve and compare agents on zero-sum simultaneous-move games.")
    parser.add_argument("--version", action="version", version=f"simaz {installed_version()}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND", title="commands")

    def add(name: str, run: Callable[[Any], None], summary: str, episodes: int = 0, game: bool = True) -> Any:
        command = subparsers.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.set_defaults(run=run)
        if game:
            command.add_argument("game", metavar="GAME", nargs="?" if name == "benchmark" else None, help=_GAME_HELP)
            command.add_argument("--preset", help=f"{', '.join(_PRESETS)}; default standard")
            command.add_argument("--game-set", action="append", default=[], metavar="KEY=VALUE", help="a game constant")
        command.add_argument(
            "--seed", type=count, default=None if name in ("train", "benchmark") else 0, help="default 0"
        )
        if game and name != "play":
            command.add_argument("--tabulate", action="store_true", help="first compile a finite game into tables")
        if name != "play":
            command.add_argument("--threads", type=count, help="for search (default: every core)")
        if episodes:
            command.add_argument("--episodes", type=count, default=episodes, help=f"per pairing (default {episodes})")
        return command

    benchmark = add("benchmark", commands.benchmark, "train every learner on an equal budget, cross-play, report")
    benchmark.add_argument("--episodes", type=count, help="per pairing (default 1000, or fewer on a slow game)")
    benchmark.add_argument("--depth", type=count, help="of our searches (default: their own, or 1 on a slow game)")
    budget = benchmark.add_mutually_exclusive_group()
    budget.add_argument("--minutes", type=float, help="per learner and seed (default 5)")
    budget.add_argument("--steps", type=count, help="the game's transitions instead, with which the scores repeat")
    benchmark.add_argument("--seeds", type=count, help="training seeds (default 3)")
    benchmark.add_argument("--learners", nargs="+", metavar="LEARNER", help=_LEARNER_HELP)
    benchmark.add_argument(
        "--agent", action="append", dest="agents", metavar="AGENT", help=f"also enter this agent: {_AGENT_HELP}"
    )
    benchmark.add_argument("--config", metavar="FILE.toml", help="a whole experiment; flags override it")
    benchmark.add_argument("--jobs", type=count, help="how many run side by side, each in a process (default 1)")
    benchmark.add_argument(
        "--exact",
        action=argparse.BooleanOptionalAction,
        help="rank by NashConv (default: if the game numbers its states)",
    )
    benchmark.add_argument(
        "--sweep",
        action=argparse.BooleanOptionalAction,
        help="for many candidates: each plays only the --agent entries, and has no curves",
    )
    benchmark.add_argument("--out", help="default: runs/benchmark-GAME-PRESET")

    train = add("train", commands.train, "train one learner")
    train.add_argument("--algo", type=str.lower, choices=learner_names(), help=f"default {DEFAULT_LEARNER}")
    train.add_argument("--out", required=True, help="the run's folder")
    _add_budget(train, "training", has_steps=True)
    train.add_argument("--init", metavar="DIR", help="a model to start from, of any learner")
    train.add_argument("--config", metavar="FILE.toml", help="settings; flags override them")
    train.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="one of the learner's settings")
    train.add_argument("--resume", action="store_true", help="continue the run in --out, or start it")
    train.add_argument("--checkpoint-seconds", type=float, default=30.0, help="time between checkpoints (default 30)")

    evaluate = add("eval", commands.evaluate, "play every ordered pair of agents", 1000)
    evaluate.add_argument("agents", nargs="+", metavar="AGENT", help=_AGENT_HELP)
    evaluate.add_argument("--out", help="a new folder for the JSON, CSV, LaTeX and HTML report")
    for command in (benchmark, evaluate):
        command.add_argument("--exploit-minutes", type=float, help="also bound exploitability, per agent")
    evaluate.set_defaults(exploit_minutes=0.0)

    exploit = add("exploit", commands.exploit, "measure an agent's NashConv: exactly, or from below")
    exploit.add_argument(
        "--episodes",
        type=count,
        help="for the final score (default 2000, or more in a hidden game); in sda_tracking, the starts (default 100)",
    )
    exploit.add_argument("agent", nargs="+", metavar="AGENT", help=f"one agent, or one for each seat=: {_AGENT_HELP}")
    _add_budget(exploit, "all responders")
    for command in (evaluate, exploit):
        command.add_argument("--exact", action="store_true", help="give the exact NashConv, in a finite game")
    exploit.add_argument(
        "--samples",
        type=count,
        help="with --exact: answers of a random agent in each state (default: 16 or more); "
        "in sda_tracking, a random observer's episodes against each plan (default 16)",
    )
    exploit.add_argument("--out", help="a new folder for exploit.json and its report")

    play = add("play", commands.play, "record one episode, or play against an agent in the browser")
    play.add_argument("agents", nargs=2, metavar="AGENT", help=f"human, or {_AGENT_HELP}")
    play.add_argument(
        "--out",
        help="a new replay (.html), film (.gif), picture (.png) or table (.csv); between two agents, "
        "episode.gif by default, or episode.html for a game that cannot be drawn",
    )
    play.add_argument(
        "--exact",
        action=argparse.BooleanOptionalAction,
        help="show the exact matrices and mark mistakes (default: if the game numbers its states)",
    )
    play.add_argument("--no-browser", dest="browser", action="store_false", help="with human: only print the address")

    reproduce = add(
        "reproduce", commands.reproduce, "repeat an experiment of the paper, or test one of its claims", game=False
    )
    reproduce.add_argument("experiment", choices=EXPERIMENTS)
    reproduce.add_argument("--out", help="a new folder for the results")
    reproduce.add_argument("--trials", type=count, default=32, help="transfer: paired trials (default 32)")
    reproduce.add_argument("--episodes", type=count, help="games: per pairing (default 6000 and 3000)")
    reproduce.add_argument("--model", action="append", help="an SM-AZ model per training seed (default: the shipped)")
    return parser
