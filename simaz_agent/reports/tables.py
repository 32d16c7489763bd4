"""The tables of a report, independent of how they are printed."""

import math
from collections.abc import Callable
from functools import partial
from statistics import fmean
from typing import Literal, NamedTuple, TypeAlias, TypeGuard

from simaz_agent.evaluation.guarantees import ALL_PLANS, SAMPLED
from simaz_agent.evaluation.results import Results
from simaz_agent.evaluation.statistics import Estimate, least_digits
from simaz_agent.exploitability.result import rests_on_no_sample
from simaz_agent.records import Exploit, LineStep, SeatResponse, StoredState
from simaz_agent.reports.captions import marked
from simaz_agent.reports.glossary import outcome_title

Cell: TypeAlias = str | Estimate

_SHOWN_CONTROLS = 2
_SHOWN_STARTS = 8
_MOST_SHARES = 9  # Of a strategy with more, only the likeliest actions are named.
_STATE_NUMBERS, _NUMBER_WIDTH = 20, 10  # A state's text is cut to as many characters as its numbers would take.
_MORE_DIGITS = 3  # For a cell whose error bar would read as 0. One that is smaller still is rounding noise.


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[Cell]]


def printable(text: str) -> str:
    """Spell out control characters, which could break a line or command a terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def is_played(cell: Cell) -> TypeGuard[Estimate]:
    return isinstance(cell, Estimate) and not math.isnan(cell.mean)


def format_rows(table: Table) -> list[list[str]]:
    """Cells as text, with the digits that the table's typical error bar justifies. What was not played is empty."""
    scores = [cell for row in table.rows for cell in row if is_played(cell)]
    errors = sorted(score.interval for score in scores)
    typical = next((value for value in errors[len(errors) // 2 :] if value > 0), 0.01)
    digits = max(min(max(1 - math.floor(math.log10(typical)), 1), 3), least_digits(scores))

    def text(cell: Cell) -> str:
        if not is_played(cell):
            return printable(cell) if isinstance(cell, str) else ""
        bar = cell.interval
        own = next((more for more in range(digits, digits + _MORE_DIGITS + 1) if round(bar, more) > 0), digits)
        return f"{round(cell.mean, own) + 0.0:.{own}f} ± {bar:.{own}f}"

    return [[text(cell) for cell in row] for row in [list[Cell](table.header), *table.rows]]


def matrix_table(results: Results, title: str, measure: Callable[[str, str], Estimate], diagonal: bool = True) -> Table:
    rows: list[list[Cell]] = [
        [row, *(measure(row, column) if diagonal or row != column else "–" for column in results.names)]
        for row in results.names
    ]
    return Table(marked(title, results), ["", *results.names], rows)


def _sweep_table(results: Results, opponents: list[str]) -> Table:
    """A candidate or an opponent that lacks a seat has empty cells here, and its utilities in the CSV files."""
    means = {name: results.against(name, opponents) for name in results.names if name not in opponents}
    best_first = sorted(means, key=lambda name: -means[name].mean if is_played(means[name]) else math.inf)
    rows: list[list[Cell]] = [
        [name, *(results.seat_balanced(name, opponent) for opponent in opponents), means[name]] for name in best_first
    ]
    return Table(marked("Seat-balanced utility of the row, best first", results), ["", *opponents, "mean"], rows)


def utility_tables(results: Results) -> list[Table]:
    if opponents := results.benchmark.get("opponents"):
        return [_sweep_table(results, opponents)]
    first, second = results.game["players"]
    return [
        matrix_table(results, f"Player 1's utility (row as {first}, column as {second})", results.utility),
        matrix_table(results, "Seat-balanced utility of the row", results.seat_balanced, diagonal=False),
    ]


def outcome_tables(results: Results) -> list[Table]:
    if "opponents" in results.benchmark:
        return []
    first = results.game["players"][0]
    return [
        matrix_table(results, f"{outcome_title(results.game, name)} (row as {first})", partial(results.outcome, name))
        for name in results.outcomes
    ]


def ranking_tables(results: Results) -> list[Table]:
    """None for a sweep, whose candidates do not meet."""
    if "opponents" in results.benchmark:
        return []
    times = dict(zip(results.names, results.seconds_per_decision, strict=True))
    rows: list[list[Cell]] = [
        [one.name, f"{one.weight:.2f}", one.nash_average, one.mean_utility, f"{1e6 * times[one.name]:,.1f}"]
        for one in results.ranking()
    ]
    ranked = [row[0] for row in rows]
    reason = "not ranked" if results.benchmark.get("unfinished") else "one seat"
    rows += [[f"{name} ({reason})", "", "", "", f"{1e6 * times[name]:,.1f}"] for name in times if name not in ranked]
    header = ["agent", "Nash weight", "Nash average", "mean utility", "microseconds per decision"]
    return [Table(marked("Ranking by Nash averaging", results), header, rows)]


def leaderboard_tables(results: Results) -> list[Table]:
    rows: list[list[Cell]] = [
        [
            *(place.name, place.nash_conv, place.kind),
            f"{place.best}" if place.best == place.worst else f"{place.best}–{place.worst}",
            f"{1e6 * place.seconds_per_decision:,.1f}",
        ]
        for place in results.leaderboard()
    ]
    header = ["agent", "NashConv", "kind", "rank", "microseconds per decision"]
    return [Table(marked("Leaderboard by NashConv; lower is safer", results), header, rows)] if rows else []


def guarantee_tables(results: Results) -> list[Table]:
    rows: list[list[Cell]] = [
        [one.name, one.custody, one.kind, one.floor if one.kind == SAMPLED else "", one.over_heuristic, one.nash_conv]
        for one in results.guarantees()
    ]
    header = ["observer", "custody", "kind", "at least", "over heuristic", "NashConv at least"]
    title = "Share of steps with a detection, against the worst burn plan"
    if any(row[2] != ALL_PLANS for row in rows):
        title += "; if sampled or searched, at most this"
    if rows and results.game["game_settings"]["discount"] < 1:
        title += "; each step is weighted by the discount"
    return [Table(marked(title, results), header, rows)] if rows else []


def effort_tables(results: Results) -> list[Table]:
    """What each learner of a benchmark spent, on average over its seeds."""
    rows: list[list[Cell]] = []
    for name, runs in results.benchmark.get("effort", {}).items():
        seconds = fmean(run["seconds"] for run in runs)
        cpu = fmean(run["cpu_seconds"] for run in runs)
        calls = fmean(run["simulator_calls"] for run in runs)
        rows.append([name, f"{seconds:,.1f}", f"{cpu:,.1f}", f"{calls:,.0f}" if calls else ""])
    header = ["learner", "seconds", "CPU seconds", "simulator calls"]
    return [Table(marked("Training for one seed", results), header, rows)] if rows else []


def exploit_table(exploit: Exploit) -> Table:
    """Every candidate's own utility against the agent, on the episodes used for choosing."""
    seats = exploit["seats"]

    def scores(label: str, key: Literal["utility", "gain"]) -> list[Cell]:
        return [label, *(Estimate.of(seat[key]) for seat in seats)]

    def candidate(name: str) -> list[Cell]:
        return [name, *(Estimate.of(seat["candidates"][name]) if name in seat["candidates"] else "" for seat in seats)]

    if exact := exploit.get("exact"):
        rows = [scores("the best response's utility", "utility"), scores("its gain over the game's value", "gain")]
        places = "information sets in which the agent was asked" if "histories" in exact else "states that it can reach"
        rows.append([places, *(f"{seat['states']:,}" for seat in seats)])
    else:
        rows = [candidate(name) for name in dict.fromkeys(name for seat in seats for name in seat["candidates"])]
        rows.append(["chosen", *(seat["responder"] for seat in seats)])
        fresh = "" if exploit.get("plans") else ", on fresh episodes"
        if exploit["nash_conv"]:
            rows.append(scores(f"its gain over self-play{fresh}", "gain"))
        else:
            rows.append(scores(f"its utility{fresh}", "utility"))
    header = ["responder", *(f"as {seat['player']}" for seat in seats)]
    return Table(f"{exploit['agent']}: {exploit['verdict']}", header, rows)


def state_text(state: StoredState, most_numbers: int = _STATE_NUMBERS) -> str:
    if isinstance(state, str):
        text, longest = " / ".join(state.strip().splitlines()), _NUMBER_WIDTH * most_numbers
        return f"{text[:longest]} ..." if len(text) > longest else text
    text = ", ".join(f"{number:.6g}" for number in state[:most_numbers])
    return f"{text}, ..." if len(state) > most_numbers else text


def _strategy_text(move: LineStep) -> str:
    if "controls" not in move and len(move["strategy"]) <= _MOST_SHARES:
        return " ".join(f"{share:.2f}" for share in move["strategy"])
    if "controls" in move:
        likeliest = sorted(zip(move["strategy"], move["controls"], strict=True), reverse=True)
    else:
        likeliest = sorted(((share, f"on {a}") for a, share in enumerate(move["strategy"]) if share), reverse=True)
    shown = [f"{share:.2f} {control}" for share, control in likeliest[:_SHOWN_CONTROLS]]
    return ", ".join(shown) + (", ..." if len(likeliest) > _SHOWN_CONTROLS else "")


def worst_line_table(seat: SeatResponse, most_steps: int, most_numbers: int = _STATE_NUMBERS) -> Table:
    line, gain = seat["worst"]["line"], seat["worst"]["gain"]
    header = ["step", "state", "the agent's strategy", "actions", "responder's reward"]
    rows: list[list[Cell]] = [
        [
            *(str(step), state_text(move["state"], most_numbers)),
            _strategy_text(move),
            *(", ".join(move["actions"]), f"{move['reward']:.4g}"),
            *([f"{move['loss']:.3g}" if move["loss"] > 1e-5 * gain else ""] if "loss" in move else []),
        ]
        for step, move in enumerate(line[:most_steps])
    ]
    shown = f"; the first {len(rows)} of {len(line)} steps" if len(rows) < len(line) else ""
    title = f"The worst line found: a responder as {seat['player']} gains {gain:.3g}{shown}"
    if "loss" in line[0]:
        header.append("the agent's loss")
    return Table(title, header, rows)


def largest_losses_table(seat: SeatResponse, most_numbers: int = _STATE_NUMBERS) -> Table:
    rows: list[list[Cell]] = [
        [state_text(one["state"], most_numbers), f"{one['loss']:.3g}"] for one in seat["largest_losses"]
    ]
    return Table(f"Its costliest single moves against {seat['player']}", ["what it sees", "loss"], rows)


def plan_tables(exploit: Exploit) -> list[Table]:
    """In SDA tracking, the worst plan from the first few starts, and from the one where it costs most."""
    if not (plans := exploit.get("plans")) or "worst_plans" not in plans:
        return []
    shown = plans["shown_start"]
    rows: list[list[Cell]] = [
        [
            f"{start}{', which the replay shows' if start == shown else ''}",
            ", then ".join(f"{one['burn']} at step {one['step']}" for one in plans["worst_plans"][start]) or "no burn",
            f"{plans['by_start'][start]:.1%}",
        ]
        for start in sorted({*range(min(plans["starts"], _SHOWN_STARTS)), shown})
    ]
    return [Table("The worst burn plan from some of the starts", ["start", "plan", "custody"], rows)]


def responder_curve_table(exploit: Exploit) -> Table:
    rows: list[list[Cell]] = [
        [f"{name} as {seat['player']}", f"{point['seconds']:.0f}", f"{point['states']:,}", Estimate.of(point)]
        for seat in exploit["seats"]
        for name, curve in seat["curves"].items()
        for point in curve
    ]
    return Table("The responders' learning curves", ["responder", "seconds", "states", "utility"], rows)


def explain_exploit_intervals(exploit: Exploit) -> str:
    is_proven = rests_on_no_sample(exploit.get("exact"), exploit.get("plans"))
    return "Each ± is a proven bound." if is_proven else "Each ± is the half-width of a 95% interval."


def describe_budget(exploit: Exploit) -> str:
    if plans := exploit.get("plans"):
        samples = plans.get("samples", 1)
        drawn = f" The observer is random, so it met each plan at least {samples} times." if samples > 1 else ""
        return f"Utilities are in detections. The starts have the seed {exploit['budget']['seed']}.{drawn}"
    if not (exact := exploit.get("exact")):
        parts = (f"{key.replace('_', ' ')} {value:g}" for key, value in exploit["budget"].items())
        return f"Budget: {', '.join(parts)}."
    text = f"The game was solved without a time limit, and its values are known to {exact['error_bound']:.0e}."
    place = "a state"
    if histories := exact.get("histories"):
        text = f"The game has {histories:,} histories, and its value is known to {exact['error_bound']:.0e}."
        place = "in each information set"
    if exact["samples"] > 1:
        text += f" The agent is random, so it was asked {exact['samples']} times {place}."
    return text
