"""The manual's tables of the comparison at equal time."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from benchmarks.published.experiments import EXPERIMENTS, PAPER_SEARCH
from benchmarks.published.scores import STORED, Row, measured
from simaz_agent.evaluation.guarantees import SAMPLED
from simaz_agent.reports.tables import Cell, Table, format_rows

_OPPONENTS = ("nash-az", "sm-az", "ppo")
_HEADLINES = (("sm-az", "ppo"), (PAPER_SEARCH, "ppo"), ("nash-az", "ppo"), ("nash-az", "sm-az"))


def _measured(game: str, measure: str, opponent: str = "") -> dict[str, Row]:
    return measured(STORED / f"{game}.csv", measure, opponent)


def _label(agent: str) -> str:
    name, *rest = agent.split(" ", 1)
    return " ".join([f"`{name}`", *rest])


def _microseconds(row: Row) -> str:
    return f"{row.value:,.0f}" if row.value >= 1 else f"{row.value:.1f}"


def _millions(row: Row | None) -> str:
    if row is None:
        return ""
    return f"{row.value / 1e6:,.{0 if row.value >= 1e7 else 1}f}"


def comparison(game: str, *opponents: str) -> list[list[str]]:
    """The best against the opponents, by default the usual three, comes first."""
    opponents = opponents or _OPPONENTS
    against = [_measured(game, "seat_balanced", opponent) for opponent in opponents]
    times, calls = _measured(game, "microseconds"), _measured(game, "simulator_calls")
    best_first = sorted(times, key=lambda agent: -sum(scores[agent].value for scores in against if agent in scores))
    rows: list[list[Cell]] = [
        [
            _label(agent),
            *(scores[agent].estimate if agent in scores else "–" for scores in against),
            _microseconds(times[agent]),
            _millions(calls.get(agent)),
        ]
        for agent in best_first
    ]
    header = ["Agent", *(f"Against `{name}`" for name in opponents), "µs a decision", "Million steps in training"]
    return format_rows(Table("", header, rows))


def leaderboard(game: str) -> list[list[str]]:
    ranks, times = _measured(game, "rank"), _measured(game, "leaderboard_microseconds")
    rows: list[list[Cell]] = [
        [ranks[agent].text, _label(agent), row.estimate, row.text, _microseconds(times[agent])]
        for agent, row in _measured(game, "nash_conv").items()
    ]
    return format_rows(Table("", ["Rank", "Agent", "NashConv", "Kind", "µs a decision"], rows))


def guarantees(game: str) -> list[list[str]]:
    floors, gains = _measured(game, "guarantee_floor"), _measured(game, "guarantee_over_heuristic")
    nash_convs = _measured(game, "nash_conv_lower_bound")
    rows: list[list[Cell]] = [
        [
            *(_label(agent), row.estimate, floors[agent].estimate if row.text == SAMPLED else ""),
            *(gains[agent].estimate, nash_convs[agent].estimate),
        ]
        for agent, row in _measured(game, "guarantee").items()
    ]
    header = ["Agent", "Guarantee", "Its floor, if sampled", "Over `heuristic`", "NashConv, at least"]
    return format_rows(Table("", header, rows))


def pairs_by_game(pairs: Sequence[tuple[str, str]], files: Mapping[str, Path]) -> list[list[str]]:
    """A row for each agent and opponent. Each game has a scale of its own, so each column is rounded on its own."""
    columns = [["", *(f"{_label(agent)} over `{opponent}`" for agent, opponent in pairs)]]
    for game, path in files.items():
        scores: list[list[Cell]] = [
            [measured(path, "seat_balanced", opponent)[agent].estimate] for agent, opponent in pairs
        ]
        columns.append([cell for [cell] in format_rows(Table("", [EXPERIMENTS[game].title], scores))])
    return [list(row) for row in zip(*columns, strict=True)]


def headline(*games: str) -> list[list[str]]:
    return pairs_by_game(_HEADLINES, {game: STORED / f"{game}.csv" for game in games})


def safest(game: str, *agents: str) -> list[list[str]]:
    """One row of the leaderboard's NashConv."""
    found = _measured(game, "nash_conv")
    header = [EXPERIMENTS[game].title, *map(_label, agents)]
    return format_rows(Table("", header, [["NashConv; lower is safer", *(found[agent].estimate for agent in agents)]]))
