"""Benchmarks that take a second or so, and what tests read from them."""

import csv
from pathlib import Path

from simaz_agent import benchmark, format_results, load_results
from tests.outsiders import Hedge, Ladder

PPO = "ppo:hidden=8,rollout_steps=64,name=ppo"
QUICK = {"steps": 640, "seeds": 2, "episodes": 20, "depth": 1, "threads": 1, "progress": False}


def run(out, learners=(Hedge,), game=None, **options):
    return benchmark(game or Ladder(), out, learners=learners, **QUICK | options)


def scores(out):
    """All the figures of the tidy file, apart from times."""
    with (Path(out) / "scores.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    found = {(row["learner"], row["seed"], row["stage"], row["measure"]): row for row in rows}
    assert len(found) == len(rows)
    return {key: (row["value"], row["interval_95"], row["steps"]) for key, row in found.items()}


def every_form(out):
    """The text of each form of the report. LaTeX's escapes are taken out."""
    names = ["results.csv", "table.tex", "report.html", *(path.name for path in Path(out).glob("scores.csv"))]
    texts = {name: (Path(out) / name).read_text(encoding="utf-8").replace("\\_", "_") for name in names}
    return texts | {"terminal": format_results(load_results(out))}


def forms_that_lack(text, out):
    return [name for name, form in every_form(out).items() if text not in form]
