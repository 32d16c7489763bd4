"""Writing every form of a report into a folder."""

from pathlib import Path

from simaz_agent.cluster import join_cluster
from simaz_agent.evaluation.results import Results
from simaz_agent.reports.text import as_csv, as_latex
from simaz_agent.storage import check_unused, write_atomically
from simaz_envs.extras import needs_extra

REPORT_FILES = ("results.json", "results.csv", "table.tex", "report.html")


def write_files(results: Results, folder: Path) -> None:
    if not join_cluster().is_leader:
        return
    folder.mkdir(parents=True, exist_ok=True)
    results.save(folder / "results.json")  # First, since all else can be made again from it.
    write_atomically(folder / "results.csv", as_csv(results))
    write_atomically(folder / "table.tex", as_latex(results))
    with needs_extra("agent", "The HTML report"):
        from simaz_agent.reports.html import as_html
    write_atomically(folder / "report.html", as_html(results))


def write_report(results: Results, out: str | Path) -> Path:
    """Write JSON, CSV, LaTeX and HTML into the new or empty folder `out`. Returns the HTML file's path."""
    write_files(results, check_unused(out) if join_cluster().is_leader else Path(out))
    return Path(out) / "report.html"
