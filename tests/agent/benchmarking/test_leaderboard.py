"""The benchmark's ranking by NashConv."""

import csv

import numpy as np
import pytest
from scipy import stats

from simaz_agent import benchmark, exploit, format_results, load_agent, load_results
from simaz_agent.evaluation.leaderboard import UNTRAINED, over_seeds, rank_by_nash_conv
from simaz_envs import fold
from tests.games import Corridor, TableGame

QUICK = {"minutes": 0.001, "episodes": 4, "progress": False, "threads": 1}


class Stubborn:
    """A user's learner whose seed decides its one action, on the folded game."""

    def __init__(self, game, seed):
        self.folded, self.action = fold(game), seed % 2

    def train(self, clock):
        while clock.tick(steps=1):
            pass

    def agent(self):
        return self.folded.unfold({0: lambda observation: self.action, 1: lambda observation: 1})


def point(name, values, kind="exact", doubt=0.0):
    shared = {"kind": kind, "interval": doubt, "standard_error": 0.0, "seconds_per_decision": 0.0}
    return over_seeds(name, [{"mean": value} | shared for value in values], UNTRAINED, is_final=True)


def test_intervals_are_students_over_seeds():
    found, (low, high) = (
        point("a", values := [0.1, 0.3, 0.2], doubt=0.01),
        stats.ttest_1samp(values, 0).confidence_interval(),
    )
    assert found["interval"] == pytest.approx(1.75 * (high - low) / 2 + 0.01) and found["mean"] == pytest.approx(0.2)


def test_ranks_span_what_the_intervals_allow():
    points = [point("d", [0.9]), point("b", [0.5], doubt=0.1), point("c", [0.55]), point("a", [0.1])]
    places = rank_by_nash_conv([*points, point("bound", [0.2], "lower bound")])
    assert [(one.name, one.best, one.worst) for one in places] == [
        *(("a", 1, 1), ("bound", 2, 5), ("b", 2, 4), ("c", 2, 4), ("d", 4, 5))
    ]


@pytest.mark.slow
def test_the_board_agrees_with_exploit_and_is_in_every_report(tmp_path):
    game, learners = Corridor(), ["nash-az", Stubborn]
    results = benchmark(game, tmp_path, seeds=2, learners=learners, agents={"=guest": "sm-mcts"}, exact=True, **QUICK)
    board = {place.name: place for place in load_results(tmp_path).leaderboard()}
    agents = {
        "random": ["random"],
        "Stubborn": [Stubborn(game, seed).agent() for seed in (0, 1)],
        "nash-az:queries=1": [load_agent("nash-az", game, model=run, queries=1) for run in tmp_path.glob("runs/nash*")],
    }
    for name, seeds in agents.items():
        truth = np.mean([exploit(game, agent, exact=True).nash_conv.mean for agent in seeds])
        assert board[name].nash_conv.mean == pytest.approx(truth, abs=1e-5) and board[name].kind == "exact"
    assert board["=guest"].kind == "sampled" and board["nash-az"].seconds_per_decision > 0
    assert sum(one["agent"] == "Stubborn" for one in results.nash_convs) > 1
    assert "Leaderboard" in format_results(results) and "Leaderboard" in (tmp_path / "table.tex").read_text()
    assert "NashConv by simulator calls" in (tmp_path / "report.html").read_text(encoding="utf-8")
    rows = {tuple(row[:2]): row for row in csv.reader((tmp_path / "results.csv").read_text().splitlines())}
    assert float(rows["nash_conv_sampled", "'=guest"][3]) == board["=guest"].nash_conv.mean


@pytest.mark.slow
def test_a_memory_gets_a_marked_bound_and_added_seeds_a_note(tmp_path):
    options = QUICK | {"learners": ["psro"], "minutes": 1e-5}
    benchmark(Corridor(), tmp_path, seeds=1, exact=False, **options)
    results = benchmark(Corridor(), tmp_path, seeds=2, exact=True, **options)
    place = next(place for place in results.leaderboard() if place.name == "psro")
    assert (place.kind, place.worst) == ("lower bound", 2)
    assert "seeds were added after a report on 1" in format_results(results)


def test_a_game_that_cannot_be_solved_is_refused_before_training(tmp_path):
    game = TableGame()
    game.discount, game.ends[:] = 1.0, False
    with pytest.raises(ValueError, match="can go on for ever"):
        benchmark(game, tmp_path / "out", exact=True, **QUICK)
    assert not (tmp_path / "out").exists()
