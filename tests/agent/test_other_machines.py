"""Terminals, file systems and toolchains that are not like ours."""

import errno
import fcntl
import io
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from simaz_agent import cross_play, format_results, load_results, train, write_report
from simaz_agent.cli import main
from tests.games import TableGame

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("encoding", ["cp932", "latin-1", "ascii"])
def test_tables_print_in_any_encoding(encoding, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", screen := io.TextIOWrapper(io.BytesIO(), encoding))
    agents = ["random:name=é–α☃", "heuristic"]
    assert main(["eval", "dubins_tag", *agents, "--episodes=4", "--out", str(tmp_path / "é☃")]) == 0
    print(format_results(results := load_results(tmp_path / "é☃")))
    screen.seek(0)
    table = screen.read().split("\n\n")[2].splitlines()[1:]
    assert results.names[0] == "é–α☃" and len(set(map(len, table))) == 1 and r"\u2603" in table[2]


class ClosedPipe(io.StringIO):
    def write(self, text):
        raise BrokenPipeError(errno.EPIPE, "Broken pipe")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("eval dubins_tag random", "results.json"),
        ("exploit tests.games.TableGame random --iterations 1", "exploit.json"),
    ],
)
def test_results_are_stored_before_anything_is_printed(line, file, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", ClosedPipe())
    assert main([*line.split(), "--episodes=4", "--out", str(tmp_path)]) == 1 and (tmp_path / file).exists()


def test_a_folder_that_cannot_be_made_is_refused_before_the_work(simaz):
    Path("file").touch()
    assert "file is a file" in simaz("eval dubins_tag tests.games.out_of_range --out file/report", status=1).err


NAMES = ["Poincaré", "α=0.5, Ω", "Dvor\u030cák Łoś", "x² ≤ 10 µs", "代理 🤖", '--"a"?`', "Кот"]


def test_the_latex_table_is_ascii_and_compiles(dubins, tmp_path):
    agents = dict.fromkeys(NAMES, "random") | {"half": {0: "random"}}
    table = (write_report(cross_play(dubins, agents, episodes=2), tmp_path).parent / "table.tex").read_text("ascii")
    assert r"Poincar\'{e}" in table and r"$\alpha$=0.5, $\Omega$" in table and "U+4EE3" in table
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex on the PATH")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{table}\end{document}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL
    )
    assert done.returncode == 0, done.stdout[-800:]


def test_tiny_rewards_do_not_print_as_zero():
    game = TableGame()
    game.rewards = 1e-6 * (game.rewards + 2)
    results = cross_play(game, ["random"], episodes=100)
    printed = float(format_results(results).split("\n\n")[1].splitlines()[-1].split()[1])
    assert printed == pytest.approx(results.utility("random", "random").mean, rel=0.01)


WITHOUT_FLOCK = """
import errno, fcntl, sys
def flock(*_):
    raise OSError(errno.{}, "no locks here")
fcntl.flock = flock
from simaz_agent import train
from tests.games import TableGame
train(TableGame(), "nash-az", out=sys.argv[1], minutes=2, checkpoint_seconds=0, parallel_games=4, gradient_steps=1)
"""


@pytest.mark.slow
def test_without_flock_a_live_run_is_protected_and_a_killed_one_resumes(tmp_path, monkeypatch):
    """File systems refuse it in two ways. The live run meets one, and its rival the other."""

    def flock(*_):
        raise OSError(errno.ENOLCK, "no locks here")

    def resume():
        return train(TableGame(), out=tmp_path, resume=True, minutes=1e-6, progress=False)

    with subprocess.Popen([sys.executable, "-c", WITHOUT_FLOCK.format("ENOSYS"), tmp_path], cwd=ROOT) as job:
        try:
            while job.poll() is None and not (tmp_path / "checkpoint.safetensors").exists():
                time.sleep(0.02)
            monkeypatch.setattr(fcntl, "flock", flock)
            with pytest.raises(FileExistsError, match="in use by another run"):
                resume()
        finally:
            job.send_signal(signal.SIGKILL)
    assert resume().metadata["finished"]

    monkeypatch.setattr("simaz_agent.training.lock._SILENCE_SECONDS", 0.3)
    (tmp_path / ".owner").write_text("a-node-that-died 1 0")
    assert resume().metadata["finished"] and not (tmp_path / ".owner").exists()


@pytest.mark.parametrize(
    ("pretence", "message"),
    [
        ("sys.version_info = (3, 10, 13)", "needs Python 3.11 or later, but this is 3.10"),
        ("sys.platform, platform.machine = 'darwin', lambda: 'x86_64'", "no build for Intel Macs"),
    ],
)
def test_make_says_why_it_cannot_run(pretence, message, tmp_path):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "sitecustomize.py").write_text(f"import platform, sys\nif sys.argv[0] == '-c':\n    {pretence}")
    if "darwin" in pretence:
        (tmp_path / ".venv/bin").mkdir(parents=True)
        (tmp_path / ".venv/bin/python").symlink_to(sys.executable)
    variables = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run(
        ["make", "run", f"PYTHON={sys.executable}"], cwd=tmp_path, env=variables, capture_output=True, text=True
    )
    assert done.returncode and message in done.stderr and not (tmp_path / ".venv/bin/pip").exists()


def test_pytorch_is_not_pinned_on_a_mac():
    (pin,) = (Requirement(line) for line in (ROOT / "constraints.txt").read_text().splitlines() if line[0] != "#")
    assert [pin.marker.evaluate({"sys_platform": system}) for system in ("linux", "darwin")] == [True, False]
