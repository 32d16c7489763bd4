"""Everything that an evaluation measured, and its JSON file."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, cast

import numpy as np

from simaz_agent.evaluation.guarantees import Guarantee, rank_by_guarantee
from simaz_agent.evaluation.leaderboard import Place, rank_by_nash_conv
from simaz_agent.evaluation.ranking import Gains, Standing, complete_agents, rank_by_nash_average
from simaz_agent.evaluation.statistics import NOT_PLAYED, Estimate, estimate, reach
from simaz_agent.records import (
    BenchmarkSummary,
    BudgetPoint,
    Constants,
    CurvePoint,
    Exploit,
    NashConvBudgetPoint,
    NashConvPoint,
    PlayedGame,
    Replay,
    Score,
    SeedGuarantee,
    SeedScore,
)
from simaz_agent.storage import read_json, with_game_version, write_json
from simaz_envs.arrays import Array
from simaz_envs.kinds import AnyGame
from simaz_envs.settings import unknown


def without_nan(array: Array) -> Any:
    """Nested lists with None for what was not played, since JSON has no NaN."""
    return np.where(np.isnan(array), None, array).tolist() if np.isnan(array).any() else array.tolist()  # type: ignore[call-overload]


@dataclass
class Results:
    """Cross-play of M agents over N episodes. In each matrix, the row plays first.

    An agent may know only one seat. Its other pairings are not played: their returns, and every score
    that needs them, are NaN. So are the pairings, or one training seed's episodes of them, that an unfinished
    benchmark has not played.
    """

    game: PlayedGame
    seed: int
    names: list[str]
    options: list[list[Constants]]  # [M][training seeds]
    returns: Array  # [M, M, N], player 1's discounted returns from shared starts
    outcomes: dict[str, list[list[list[float | None]]]]  # [M][M] estimates
    seconds_per_decision: list[float]  # [M], in batches
    benchmark: BenchmarkSummary = field(default_factory=BenchmarkSummary)
    curves: list[CurvePoint] = field(default_factory=list)
    budgets: list[BudgetPoint] = field(default_factory=list)
    exploits: list[Exploit] = field(default_factory=list)
    nash_convs: list[NashConvPoint] = field(default_factory=list)  # By agent and stage of training.
    replays: list[Replay] = field(default_factory=list)  # Typical episodes.
    nash_conv_budgets: list[NashConvBudgetPoint] = field(default_factory=list)
    seed_scores: list[SeedScore] = field(default_factory=list)  # What the curves and the leaderboard are means of.
    entries: dict[str, str] = field(default_factory=dict)  # What an agent is, where its name does not say.
    simaz_version: str | None = None  # None in the results of releases that did not record it.
    seed_guarantees: list[SeedGuarantee] = field(default_factory=list)
    # What draws the replays' scenes. It is not stored, since opening a file must not run a user's code.
    drawn_game = cast("AnyGame | None", None)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"drawn_game": None}

    def _indices(self, *names: str) -> list[int]:
        for name in names:
            if name not in self.names:
                raise unknown("agent", name, self.names)
        return [self.names.index(name) for name in names]

    def _seeds(self, *agents: int) -> int:
        return max(len(self.options[agent]) for agent in agents)

    def _scale(self, row: int, column: int) -> float:
        """How far from a complete pairing's mean an unseen episode might lie.

        It goes by the two agents' own four pairings, so that entering a rival changes no figure.
        """
        pair = [row, column]
        for seen in (self.returns[np.ix_(pair, pair)], self.returns):  # If their own are all 0, they show no scale.
            if scale := reach(self.returns[row, column], seen[~np.isnan(seen)]):
                return scale
        return 1.0

    def _balanced_scale(self, row: int, column: int) -> float:
        """The same for both seatings. They share their starts, so only what differs from one start counts."""
        if row == column:
            return 0.0
        pair = [row, column]
        own = self.returns[np.ix_(pair, pair)].reshape(4, -1)
        widest = float((np.nanmax(own, axis=0) - np.nanmin(own, axis=0)).max()) / 2
        if widest > 0:
            return reach((self.returns[row, column] - self.returns[column, row]) / 2, np.array([-widest, widest]))
        return (self._scale(row, column) + self._scale(column, row)) / 2

    def utility(self, first: str, second: str) -> Estimate:
        """Player 1's mean discounted return.

        Args:
            first: The name of player 1.
            second: The name of player 2.

        Returns:
            `mean`, `standard_error` and `interval`, the half-width of the 95% interval. NaN if it was not played.

        Raises:
            ValueError: A name is unknown.
        """
        row, column = self._indices(first, second)
        if np.isnan(samples := self.returns[row, column]).any():
            return NOT_PLAYED
        return estimate(samples, self._seeds(row, column), self._scale(row, column))

    def seat_balanced(self, agent: str, opponent: str) -> Estimate:
        """An agent's mean utility over both seatings.

        Args:
            agent: Whose utility it is.
            opponent: Against whom.

        Returns:
            `mean`, `standard_error` and `interval`, the half-width of the 95% interval. NaN if it was not played.

        Raises:
            ValueError: A name is unknown.
        """
        return self.against(agent, [opponent])

    def against(self, agent: str, opponents: Sequence[str]) -> Estimate:
        """An agent's seat-balanced utility, averaged over several opponents.

        Args:
            agent: Whose utility it is.
            opponents: Against whom.

        Returns:
            `mean`, `standard_error` and `interval`, the half-width of the 95% interval. NaN if one was not played.

        Raises:
            ValueError: A name is unknown, or there is no opponent.
        """
        if isinstance(opponents, str) or not opponents:
            raise ValueError(f"opponents must be a list of at least one name, got {opponents!r}")
        row, *columns = self._indices(agent, *opponents)
        # Both seatings share their starts, so the pairing removes much of the noise.
        gains = (self.returns[row, columns] - self.returns[columns, row]).mean(axis=0) / 2
        if np.isnan(gains).any():
            return NOT_PLAYED
        scale = float(np.mean([self._balanced_scale(row, column) for column in columns]))
        return estimate(gains, self._seeds(row, *columns), scale)

    def outcome(self, name: str, first: str, second: str) -> Estimate:
        """The rate of an ending, or the mean share of steps under a condition.

        Args:
            name: One of the game's endings or conditions, or `time_out`.
            first: The name of player 1.
            second: The name of player 2.

        Returns:
            `mean`, `standard_error` and `interval`, the half-width of the 95% interval. NaN if it was not played.

        Raises:
            ValueError: A name is unknown.
        """
        if name not in self.outcomes:
            raise unknown("outcome", name, self.outcomes)
        row, column = self._indices(first, second)
        return Estimate(*(np.nan if number is None else number for number in self.outcomes[name][row][column]))

    def ranking(self) -> list[Standing]:
        """Rank the agents that play both seats, by Nash averaging.

        In unfinished results, the agent with the most missing pairings is left out until none is missing.

        Returns:
            Best first, each agent's `name`, `weight`, `nash_average` and `mean_utility`. The interval of
            `nash_average` allows for the doubt in the equilibrium. It may be empty.
        """
        if not (agents := complete_agents(self.returns).tolist()):
            return []
        returns = self.returns[np.ix_(agents, agents)]
        gains = Gains(
            samples=(returns - returns.transpose(1, 0, 2)) / 2,
            scales=np.array([[self._balanced_scale(row, column) for column in agents] for row in agents]),
            seeds=np.array([self._seeds(agent) for agent in agents]),
        )
        return rank_by_nash_average([self.names[agent] for agent in agents], gains, self.seed)

    def leaderboard(self) -> list[Place]:
        """Rank a benchmark's agents by NashConv, in a game that was solved.

        Returns:
            Lowest first, each agent's `name`, `nash_conv` over its seeds, `kind` ("exact", "sampled" or "lower bound"),
            the `best` and `worst` rank that the intervals allow, and `seconds_per_decision`. It may be empty.
        """
        return rank_by_nash_conv([point for point in self.nash_convs if point["is_final"]])

    def guarantees(self) -> list[Guarantee]:
        """Rank a benchmark's observers by the custody that they guarantee, in SDA tracking.

        Returns:
            Highest first, each agent's `name`, `custody`, its `kind` ("all plans", or else "sampled" or "searched" for
            an upper bound), its `floor`, its gain `over_heuristic` and a lower bound on `nash_conv`. It may be empty.
        """
        return rank_by_guarantee(self.seed_guarantees, dict(zip(self.names, map(len, self.options), strict=True)))

    def as_dict(self) -> dict[str, Any]:
        return {spec.name: getattr(self, spec.name) for spec in fields(self)} | {"returns": without_nan(self.returns)}

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> "Results":
        returns = np.array(content["returns"], dtype=np.float64)
        content = content | {"game": with_game_version(content["game"]), "returns": returns}
        return cls(**content)

    def save(self, path: Path) -> None:
        """The summary is for other programs; loading works it out again from the returns."""
        summary = {
            measure.__name__: [[_if_played(measure(a, b)) for b in self.names] for a in self.names]
            for measure in (self.utility, self.seat_balanced)
        }
        write_json("results", {"summary": summary, **self.as_dict()}, path, indent=None)


def _if_played(score: Estimate) -> Score | None:
    return None if np.isnan(score.mean) else score.as_score()


def load_results(path: str | Path) -> Results:
    """Read stored results.

    Args:
        path: `results.json`, or its folder.

    Returns:
        The results, as `cross_play` or `benchmark` gave them.

    Raises:
        FileNotFoundError: There is no such file.
        ValueError: It is damaged, foreign or from a newer release.
    """
    path = Path(path) / "results.json" if Path(path).is_dir() else Path(path)
    content = read_json("results", path)
    content.pop("summary", None)
    try:
        return Results.from_dict(content)
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
