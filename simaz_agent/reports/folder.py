"""Writing every form of a report into a folder."""

from pathlib import Path

import numpy as np

from simaz_agent.cluster import current_cluster, is_under_torchrun
from simaz_agent.evaluation.replays import drawn_game
from simaz_agent.evaluation.results import Results, load_results
from simaz_agent.records import Exploit
from simaz_agent.reports.captions import caption, describe_exploit
from simaz_agent.reports.latex import as_latex
from simaz_agent.reports.replays import write_replays
from simaz_agent.reports.sheets import as_csv, scores_as_csv
from simaz_agent.storage import check_unused, write_atomically, write_json
from simaz_agent.training.lock import claimed
from simaz_envs.extras import needs_extra
from simaz_envs.kinds import AnyGame

REPORT_FILES = ("results.json", "results.csv", "scores.csv", "table.tex", "report.html", "figures", "replays")


def write_files(results: Results, folder: Path) -> None:
    if not current_cluster().is_leader:
        return
    folder.mkdir(parents=True, exist_ok=True)
    results.save(folder / "results.json")  # First, since all else can be made again from it.
    write_atomically(folder / "results.csv", as_csv(results))
    if results.benchmark:
        write_atomically(folder / "scores.csv", scores_as_csv(results))
    write_atomically(folder / "table.tex", as_latex(results))
    with needs_extra("agent", "The HTML report"):
        from simaz_agent.reports.figures import Gallery
        from simaz_agent.reports.html import as_html
    gallery = Gallery(caption(results))
    links = write_replays(results.replays, results.exploits, folder, results.drawn_game)
    write_atomically(folder / "report.html", as_html(results, links, gallery))
    gallery.write(folder / "figures")


def write_report(results: Results, out: str | Path) -> Path:
    """Write results as JSON, CSV, LaTeX and HTML, with their figures and replays.

    Args:
        results: From `cross_play`, `benchmark` or `load_results`.
        out: A folder that is new or empty.

    Returns:
        The HTML file's path.

    Raises:
        FileExistsError: `out` holds something.
        ModuleNotFoundError: The HTML needs the `agent` extra. The tables and the data are written first.
    """
    if not is_under_torchrun():
        with claimed(Path(out)) as folder:
            write_files(results, folder)
        return folder / "report.html"
    try:
        write_files(results, check_unused(out) if current_cluster().is_leader else Path(out))
    except FileExistsError:  # In a caller's own job, every rank may bring the same results.
        if not ((Path(out) / "results.json").exists() and _is_same(load_results(out), results)):
            raise
    return Path(out) / "report.html"


def _is_same(stored: Results, results: Results) -> bool:
    return stored.names == results.names and np.array_equal(stored.returns, results.returns, equal_nan=True)


def write_exploit(exploit: Exploit, game: AnyGame, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    write_json("exploit", exploit, folder / "exploit.json")
    with needs_extra("agent", "The HTML report"):
        from simaz_agent.reports.figures import Gallery
        from simaz_agent.reports.html import exploit_as_html
    gallery = Gallery(describe_exploit(exploit))
    links = write_replays([], [exploit], folder, drawn_game(game))
    write_atomically(folder / "report.html", exploit_as_html(exploit, list(game.agents), links, gallery))
    gallery.write(folder / "figures")
