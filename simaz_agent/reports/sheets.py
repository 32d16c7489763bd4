"""The results as CSV: the means over all seeds, and each seed's own scores. Every row says what was run."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import permutations

import numpy as np

from simaz_agent.evaluation.results import Results
from simaz_agent.evaluation.statistics import estimate_returns, seed_blocks
from simaz_agent.records import SeedGuarantee, SeedScore
from simaz_agent.reports.captions import caption
from simaz_agent.reports.tables import is_played
from simaz_agent.storage import FORMAT_VERSION, inert

_SCORE_COLUMNS = ("learner", "seed", "stage", "measure", "value", "standard_error", "interval_95")
_DETAIL_COLUMNS = ("seconds", "steps", "opponent", "queries", "kind")


def _as_sheet(header: Sequence[str], rows: Iterable[Sequence[object]], results: Results) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*header, "format_version", "simaz_version", "is_finished", "caption"])
    context = [FORMAT_VERSION, results.simaz_version or "", not results.benchmark.get("unfinished"), caption(results)]
    for row in rows:
        writer.writerow([inert(cell) if isinstance(cell, str) else cell for cell in (*row, *context)])
    return text.getvalue()


def as_csv(results: Results) -> str:
    """One row per measure and ordered pair, and one per agent of the leaderboard."""
    measures = {"utility": results.utility, "seat_balanced": results.seat_balanced}
    measures |= {name: partial(results.outcome, name) for name in results.outcomes}
    rows: list[Sequence[object]] = []
    for name, measure in measures.items():
        for row in results.names:
            for column in results.names:
                numbers = score if is_played(score := measure(row, column)) else ("",) * 3
                rows.append([name, row, column, *numbers])
    for place in results.leaderboard():
        rows.append([f"nash_conv_{place.kind.replace(' ', '_')}", place.name, "", *place.nash_conv])
    for one in results.guarantees():
        scores = {
            f"guarantee_{one.kind.replace(' ', '_')}": one.custody,
            "guarantee_floor": one.floor,
            "guarantee_over_heuristic": one.over_heuristic,
            "nash_conv_lower_bound": one.nash_conv,
        }
        rows += [[measure, one.name, "", *score] for measure, score in scores.items() if is_played(score)]
    return _as_sheet(["measure", "row", "column", "mean", "standard_error", "interval_95"], rows, results)


def scores_as_csv(results: Results) -> str:
    """A benchmark's tidy data: one row for each learner, seed, stage and measure."""
    rows = [
        *map(_score_row, results.seed_scores),
        *_cross_play_rows(results),
        *map(_guarantee_row, results.seed_guarantees),
    ]
    return _as_sheet([*_SCORE_COLUMNS, *_DETAIL_COLUMNS], rows, results)


def _score_row(score: SeedScore) -> Sequence[object]:
    measure: str = score["measure"]
    if "queries" in score:
        measure += f"_with_{score['queries']}_queries"
    if "opponent" in score:
        measure += f"_against_{score['opponent']}"
    return [
        *(score["agent"], score["seed"], score["stage"], measure),
        *(score["mean"], score["standard_error"], score["interval"]),
        *(score["seconds"], round(score["simulator_calls"])),
        *(score.get("opponent", ""), score.get("queries", ""), score.get("kind", "")),
    ]


def _guarantee_row(one: SeedGuarantee) -> Sequence[object]:
    score = estimate_returns(np.array(one["custody"])) if len(one["custody"]) > 1 else (*one["custody"], "", "")
    return [one["agent"], one["seed"], 1.0, "guarantee", *score, "", "", "", "", one["kind"]]


def _cross_play_rows(results: Results) -> Iterator[Sequence[object]]:
    """Each seed's block of episodes: the seat-balanced utility, or else the utility in the one seat that was played."""
    blocks = seed_blocks(results.returns.shape[2], results.benchmark["seeds"])
    for (row, name), (column, opponent) in permutations(enumerate(results.names), 2):
        for seed, block in enumerate(blocks, results.seed):
            first, second = results.returns[row, column, block], -results.returns[column, row, block]
            measures = {"": (first + second) / 2, "_as_player_1": first, "_as_player_2": second}
            played = [seat for seat, gains in measures.items() if len(gains) > 1 and not np.isnan(gains).any()]
            for seat in played[:1]:
                measure = f"cross_play{seat}_against_{opponent}"
                yield [name, seed, 1.0, measure, *estimate_returns(measures[seat]), "", "", opponent, "", ""]
