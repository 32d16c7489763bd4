"""The jobs that measure agents. Each seed has its own starts, so no result depends on the other seeds or agents."""

from dataclasses import dataclass
from typing import TypedDict

from simaz_agent.benchmarking.contestants import FINAL, Contestant
from simaz_agent.benchmarking.jobs import Measurement
from simaz_agent.benchmarking.workbench import Workbench
from simaz_agent.evaluation.cross_play import try_out
from simaz_agent.evaluation.guarantees import ALL_PLANS, SAMPLED, SEARCHED
from simaz_agent.evaluation.matches import Arena
from simaz_agent.evaluation.replays import try_recording
from simaz_agent.evaluation.typical import typical_replay
from simaz_agent.exploitability.exploit import exploit
from simaz_agent.records import Exploit, NashConvMeasurement, Replay, SeedGuarantee
from simaz_agent.search.forest import count_threads
from simaz_agent.training.config import Budget

_CURVE_STREAM, _SEARCH_STREAM = 1, 2
_DEAREST_SEARCH = 50  # Queries. A search that has more by default is shallow, and they are cheap.


def _named(agent: Contestant) -> str:
    stage = "" if agent.stage == FINAL else f" at stage {agent.stage}"
    return agent.name + stage + (f" with {agent.queries} queries" if agent.queries else "")


class Played(TypedDict):
    returns: list[float]  # Player 1's, in each episode.
    outcomes: dict[str, list[float]]  # Likewise.
    seconds: dict[str, float]  # By agent, spent on deciding.
    decisions: dict[str, int]
    threads: int


@dataclass(frozen=True)
class Match(Measurement[Played]):
    """`agent` is player 1."""

    opponent: Contestant
    episodes: int

    @property
    def label(self) -> str:
        return f"{self.agent.name} against {self.opponent.name}, seed {self.seed}"

    def run(self, bench: Workbench) -> Played:
        arena = Arena(bench.game, self.episodes, self.seed)
        first, second = bench.entrant(self.agent), bench.entrant(self.opponent)
        for entrant in (first, second):
            try_out(entrant, arena.starts)
        returns, outcomes = arena.play(first, second)
        return {
            "returns": returns.tolist(),
            "outcomes": {name: values.tolist() for name, values in outcomes.items()},
            "seconds": dict(arena.seconds),
            "decisions": dict(arena.decisions),
            "threads": count_threads(bench.threads),
        }


@dataclass(frozen=True)
class CurveMatch(Measurement[list[float]]):
    """The seat-balanced utility in each episode, for a point of a curve over training or over search."""

    opponent: Contestant
    episodes: int

    @property
    def label(self) -> str:
        return f"curve of {_named(self.agent)} against {self.opponent.name}, seed {self.seed}"

    def run(self, bench: Workbench) -> list[float]:
        arena = Arena(bench.game, self.episodes, self.seed, _SEARCH_STREAM if self.agent.queries else _CURVE_STREAM)
        return arena.seat_gains(bench.entrant(self.agent), bench.entrant(self.opponent)).tolist()


@dataclass(frozen=True)
class NashConv(Measurement[NashConvMeasurement]):
    bound_budget: Budget | None  # For an agent with a memory, in case the game is too long for an exact figure.
    search_size: int  # Its queries, or 0.

    @property
    def label(self) -> str:
        return f"NashConv of {_named(self.agent)}, seed {self.seed}"

    @property
    def cost(self) -> float:
        return 1.0 + min(self.search_size, _DEAREST_SEARCH) + (10 if self.bound_budget else 0)

    def run(self, bench: Workbench) -> NashConvMeasurement:
        return bench.meter.measure(bench.entrant(self.agent), self.seed, self.bound_budget)


@dataclass(frozen=True)
class Exploitation(Measurement[Exploit]):
    minutes: float
    episodes: int

    @property
    def label(self) -> str:
        return f"exploitability of {self.agent.name}"

    def run(self, bench: Workbench) -> Exploit:
        entrant = bench.entrant(self.agent)
        found = exploit(
            bench.game,
            entrant,
            minutes=self.minutes,
            episodes=self.episodes,
            seed=self.seed,
            threads=bench.threads,
            progress=False,
        )
        return found.as_entry(self.agent.name)


@dataclass(frozen=True)
class WorstPlans(Measurement[SeedGuarantee]):
    """In SDA tracking. Every agent meets the same starts on one seed."""

    starts: int

    @property
    def label(self) -> str:
        return f"guarantee of {self.agent.name}, seed {self.seed}"

    @property
    def cost(self) -> float:
        return float(self.starts)

    def run(self, bench: Workbench) -> SeedGuarantee:
        entrant = bench.entrant(self.agent)
        found = exploit(
            bench.game, entrant, episodes=self.starts, seed=self.seed, threads=bench.threads, progress=False
        )
        assert found.plans
        kind = SEARCHED if found.plans["floor"] is None else SAMPLED if found.plans["samples"] > 1 else ALL_PLANS
        return {
            "agent": self.agent.name,
            "seed": self.seed,
            "kind": kind,
            "custody": found.plans["by_start"],
            "floor": found.plans["floor_by_start"],
            "nash_conv": found.plans.get("nash_conv_by_start", []),
        }


@dataclass(frozen=True)
class TypicalEpisode(Measurement[list[Replay]]):
    """One replay, or none if it cannot be recorded."""

    opponent: Contestant
    median: float  # Of the pairing's returns.
    episodes: int
    is_exact: bool

    @property
    def label(self) -> str:
        return f"replay of {self.agent.name} against {self.opponent.name}"

    def run(self, bench: Workbench) -> list[Replay]:
        pair = [bench.entrant(self.agent), bench.entrant(self.opponent)]
        solution = bench.meter.quickest_solution() if self.is_exact else None
        replays = try_recording(
            lambda: [typical_replay(bench.game, pair, self.median, self.episodes, self.seed, solution)]
        )
        return replays or []
