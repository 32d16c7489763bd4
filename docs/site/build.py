"""Builds the manual as a site in build/site. Any warning fails it.

The Markdown is written for the repository. The site's copy has the README as its first page, a reference from the
docstrings, and a live replay in place of each picture that stands above its `simaz play` command.
"""

import importlib
import inspect
import re
import shlex
import shutil
import sys
from pathlib import Path

from sphinx.cmd.build import build_main

from simaz_agent.cli import main as simaz

ROOT = Path(__file__).parents[2]
SOURCE, SITE = ROOT / "build/site-source", ROOT / "build/site"
MODULES = ("simaz_envs", "simaz_envs.astro", "simaz_agent", "simaz_agent.exact", "simaz_agent.bounds")
RESULTS = (
    "simaz_envs.environments.parallel.GameEnv",
    "simaz_agent.evaluation.results.Results",
    "simaz_agent.exploitability.result.Exploitability",
    "simaz_agent.exact.solution.Solution",
    "simaz_agent.exact.sequence_form.solution.SequenceSolution",
    "simaz_agent.models.model.Model",
)
PICTURE_OF_PLAY = re.compile(r"^!\[(.*)\]\(.*\)\n\n(`simaz (play .*?)(?: --out \S+)?`)$", re.MULTILINE)


def with_replay(page: Path) -> str:
    def embed(match: re.Match[str]) -> str:
        if simaz([*shlex.split(match[3]), "--out", str(SOURCE / f"extra/replays/{page.stem}.html")]):
            sys.exit(f"the command in {page} failed")
        link = f"{'' if page.parent == ROOT else '../'}replays/{page.stem}.html"
        frame = f'<iframe class="replay" src="{link}" title="{match[1]}"></iframe>'
        return f'{frame}\n\n{match[2]} <a href="{link}">Open on its own</a>'

    return PICTURE_OF_PLAY.sub(embed, page.read_text(encoding="utf-8"))


def with_contents(readme: str) -> str:
    """Each row of the README's table of pages becomes a part of the sidebar."""
    for caption, cell in re.findall(
        r"^\| (\w[^|]*) \| (.*\.md\).*) \|$", readme.partition("## Manual")[2], re.MULTILINE
    ):
        pages = re.findall(r"\(([^)#]*)\.md\)", cell) + ["docs/reference"] * (caption == "Reference")
        readme += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```\n"])
    return readme


def entry(path: str) -> str:
    """Only methods whose docstrings name their arguments or their result are public."""
    module, _, name = path.rpartition(".")
    item = getattr(importlib.import_module(module), name)
    if not inspect.isclass(item):
        return f".. autofunction:: {path}\n" if callable(item) else ""
    methods = [
        key
        for key in dir(item)
        if key[0] != "_"
        and inspect.isfunction(own := getattr(item, key))
        and re.search("Args:|Returns:", own.__doc__ or "")
    ]
    return f".. autoclass:: {path}\n" + f"   :members: {', '.join(methods)}\n   :inherited-members:\n" * bool(methods)


def reference() -> str:
    sections = {own: [f"{own}.{name}" for name in importlib.import_module(own).__all__] for own in MODULES}
    parts = ["Docstrings\n==========\n"]
    for title, paths in (sections | {"What they return": list(RESULTS)}).items():
        parts += [f"{title}\n{'-' * len(title)}\n", *map(entry, paths)]
    return "\n".join(parts)


def main() -> int:
    for folder in (SOURCE, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    for folder in ("docs/images", "notebooks"):
        shutil.copytree(ROOT / folder, SOURCE / folder, ignore=shutil.ignore_patterns(".*"))
    for name in ("CONTRIBUTING.md", "CITATION.cff"):
        shutil.copy(ROOT / name, SOURCE)
    pages = {f"docs/{page.name}": with_replay(page) for page in (ROOT / "docs").glob("*.md")}
    pages["index.md"] = with_contents(with_replay(ROOT / "README.md"))
    pages["docs/reference.rst"] = reference()
    for name, text in pages.items():
        (SOURCE / name).write_text(text, encoding="utf-8")
    options = ["--fail-on-warning", "--quiet", "-c", str(ROOT / "docs/site"), "-d", str(SOURCE / ".doctrees")]
    if not (status := build_main([*options, str(SOURCE), str(SITE)])):
        print(f"The site: {SITE / 'index.html'}")
    return status


if __name__ == "__main__":
    sys.exit(main())
