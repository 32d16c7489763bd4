"""Run the published comparison on the games that are named, and then write the manual's tables from the stored scores.

An interrupted run continues. With no game and no study, only the tables are written.
"""

import argparse
import shutil
from pathlib import Path

from benchmarks.published.experiments import EXPERIMENTS, run
from benchmarks.published.pages import PAGES, with_tables
from benchmarks.published.scores import STORED, write_scores
from benchmarks.published.shipped import measure_shipped
from benchmarks.published.shipped_guarantees import TRACKING, measure_guarantees
from benchmarks.published.studies import IMAGES, STUDIES, measure_study


def compare(name: str, folder: Path, jobs: int) -> None:
    write_scores(run(name, folder, jobs), STORED / f"{name}.csv")
    shutil.copyfile(folder / "experiment.toml", STORED / f"{name}.toml")
    for figure in EXPERIMENTS[name].figures:
        shutil.copyfile(folder / "figures" / figure, IMAGES / figure)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("games", nargs="*", metavar="GAME", help=f"any of {', '.join(EXPERIMENTS)}")
    parser.add_argument("--shipped", action="store_true", help="score the shipped models, and train nothing")
    parser.add_argument("--study", nargs="+", default=[], choices=STUDIES, help="repeat these smaller measurements")
    parser.add_argument("--out", type=Path, default=Path("runs/published"), help="gets a folder for each game")
    parser.add_argument("--jobs", type=int, default=2, help="no more than there are idle cores")
    arguments = parser.parse_args()
    if others := [name for name in arguments.games if name not in EXPERIMENTS]:
        parser.error(f"no comparison is published for {others[0]}")
    for name in arguments.games:
        if arguments.shipped and name == TRACKING:
            measure_guarantees(arguments.jobs)
        elif arguments.shipped:
            measure_shipped(name)
        else:
            compare(name, arguments.out / name, arguments.jobs)
    for name in arguments.study:
        measure_study(name)
    for page in PAGES:
        page.write_text(with_tables(page.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    main()
