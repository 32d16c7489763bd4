"""A report's finding in a few sentences: who won, by how much, what is tied, and how sure that is."""

from collections.abc import Mapping, Sequence

from simaz_agent.evaluation.guarantees import ALL_PLANS
from simaz_agent.evaluation.leaderboard import LOWER_BOUND
from simaz_agent.evaluation.results import Results
from simaz_agent.evaluation.statistics import Estimate
from simaz_agent.reports.tables import Table, format_rows, is_played, printable

_MOST_NAMES = 4
_ENOUGH_SEEDS = 5


def _figure(score: Estimate) -> str:
    return format_rows(Table("", [], [[score]]))[1][0]


def _listed(items: Sequence[str]) -> str:
    if len(items) > _MOST_NAMES + 1:
        items = [*items[:_MOST_NAMES], f"{len(items) - _MOST_NAMES} more"]
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


def _with_margins(margins: Mapping[str, Estimate]) -> str:
    return _listed([f"{name} (margin {_figure(margin)})" for name, margin in margins.items()])


def _overlaps(best: str, scores: Mapping[str, Estimate]) -> str:
    """A clause that names those whose intervals overlap the best one's. Empty if none does."""
    own = scores[best]
    close = [
        name for name, one in scores.items() if name != best and abs(one.mean - own.mean) <= one.interval + own.interval
    ]
    return f", but its interval overlaps that of {_listed(close)}" if close else ""


def _cross_play(results: Results) -> list[str]:
    """The leader by Nash averaging has won only if it surely beats each of the others."""
    if len(ranked := [one.name for one in results.ranking()]) < 2:
        return ["There is no winner, since no two agents have met in both seatings."]
    leader, *others = ranked
    margins = {other: results.seat_balanced(leader, other) for other in others}
    margins = dict(sorted(margins.items(), key=lambda item: item[1].mean))
    won = {name: one for name, one in margins.items() if one.mean > one.interval}
    lost = {name: one for name, one in margins.items() if one.mean < -one.interval}
    tied = {name: one for name, one in margins.items() if name not in won | lost}

    doubts = [f"{verb} {_with_margins(own)}" for verb, own in (("loses to", lost), ("is tied with", tied)) if own]
    sentences = [f"{leader} won."]
    if doubts:
        sentences = [f"There is no clear winner: {leader} ranks first, but {' and '.join(doubts)}."]
    if won:
        closest, *beaten = won
        rest = f", and {beaten[0] if len(beaten) == 1 else f'{len(beaten)} other agents'} by more" if beaten else ""
        sentences.append(f"It beat {closest} by {_figure(won[closest])} in seat-balanced utility{rest}.")
    if unranked := [name for name in results.names if name not in ranked]:
        sentences.append(f"That leaves out {_listed(unranked)}, for lack of a seat or of results.")
    return sentences


def _sweep(results: Results, opponents: Sequence[str]) -> list[str]:
    means = {name: results.against(name, opponents) for name in results.names if name not in opponents}
    if not (means := {name: score for name, score in means.items() if is_played(score)}):
        return ["There is no winner, since no candidate has met every opponent in both seatings."]
    best = max(means, key=lambda name: means[name].mean)
    return [f"{best} scored best against the opponents, with {_figure(means[best])}{_overlaps(best, means)}."]


def _nash_conv(results: Results) -> list[str]:
    places = results.leaderboard()
    if len(places) < 2 or not (measured := [place for place in places if place.kind != LOWER_BOUND]):
        return []
    best = measured[0]
    most = best.nash_conv.mean + best.nash_conv.interval
    close = [one.name for one in places if one is not best and one.nash_conv.mean - one.nash_conv.interval <= most]
    tie = f", but the intervals do not put it ahead of {_listed(close)}" if close else ""
    claim = "is the least exploitable, with a NashConv of"
    if best is not places[0]:
        claim = "has the lowest NashConv that is not only a lower bound,"
    return [f"{best.name} {claim} {_figure(best.nash_conv)}{tie}."]


def _guarantee(results: Results) -> list[str]:
    if not (observers := results.guarantees()):
        return []
    best = observers[0]
    bound = "" if best.kind == ALL_PLANS else "at most "
    tie = _overlaps(best.name, {one.name: one.custody for one in observers})
    return [f"Against the worst burn plan, {best.name} keeps the most custody, {bound}{_figure(best.custody)}{tie}."]


def explain_intervals(results: Results) -> str:
    seeds = max(map(len, results.options))
    over = f"{seeds} training seeds and their episodes" if seeds > 1 else "episodes"
    sentences = [
        f"Each ± is the half-width of a 95% interval, over {over}.",
        "A tie is a margin whose interval includes 0, which may only mean that there is too little data.",
    ]
    if seeds == 1:
        sentences.append("Each agent has one model, so this compares those models and not the methods behind them.")
    elif seeds < _ENOUGH_SEEDS:
        sentences.append(f"So few seeds make the intervals very wide. Use {_ENOUGH_SEEDS} or more for a paper.")
    return " ".join(sentences)


def conclude(results: Results) -> str:
    opponents = results.benchmark.get("opponents")
    sentences = _sweep(results, opponents) if opponents else _cross_play(results)
    if results.benchmark.get("unfinished"):
        sentences.insert(0, "The benchmark is unfinished, so this may change.")
    return printable(" ".join([*sentences, *_nash_conv(results), *_guarantee(results)]))
