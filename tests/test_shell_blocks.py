"""The manual's shell blocks: `simaz` commands run at a small budget, and other lines are only checked."""

import ast
import os
import re
import shlex
import subprocess
import sys
import tomllib
import urllib.request
from itertools import groupby
from pathlib import Path
from string import Template

import pytest

from simaz_agent.cli import build_parser
from tests.test_docs import WALK_THROUGH

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.DOTALL | re.MULTILINE)
SHELLS = ("sh", "bash", "shell", "console")

# What the reader's cluster would set.
CLUSTER_VARIABLES = {"NODE": "0", "FIRST_NODE": "localhost", "RUN_FOLDER": "runs/cluster"}
BUDGETS = {"minutes": 0.001, "exploit_minutes": 0.001, "iterations": 1, "steps": 2048}
BUDGETS |= {"seeds": 1, "episodes": 4, "trials": 2, "depth": 1}
BATCH_SIZES = re.compile(r"^(parallel_games|batch_size|replay_size)=\d+$")
# Solving visits every state, and even the preset `small` has a million.
TINY_GRID = ["arena_width=2", "arena_height=2", "goal_center=[1,1]", "goal_radius=0.5", "tag_radius=0.5"]
TINY_GRID += ["start_goal_distance=1", "start_separation=1"]


def blocks(text, languages):
    return [block for language, block in FENCE.findall(text) if language in languages]


def words_of(line):
    lexer = shlex.shlex(line, posix=True, punctuation_chars=True)
    lexer.whitespace_split = True
    return list(lexer)


def commands(text):
    """The words of each command in a page's shell blocks, in order, with its variables filled in."""
    variables = dict(CLUSTER_VARIABLES)
    script = "".join(blocks(text, SHELLS)).replace("\\\n", " ")
    for line in script.splitlines():
        words = [Template(word).substitute(variables) for word in words_of(line)]
        assert not any(re.fullmatch(r"[|;<>()&]+", word) for word in words if word != "&&"), f"unknown syntax: {line}"
        if len(words) == 1 and (assignment := re.fullmatch(r"(\w+)=(.*)", words[0])):
            variables[assignment[1]] = assignment[2]
            continue
        for is_separator, command in groupby(words, lambda word: word == "&&"):
            if not is_separator:
                yield list(command)


def parse(arguments):
    try:
        return build_parser().parse_args(arguments)
    except SystemExit:
        pytest.fail(f"does not parse: simaz {shlex.join(arguments)}")


def launched_by_torchrun(arguments):
    """The arguments that torchrun would give to `simaz`. Only its parser is used."""
    from torch.distributed.run import get_args_parser

    launch = get_args_parser().parse_args(arguments)
    assert launch.module and launch.training_script == "simaz_agent"
    return launch.training_script_args


def check_make(targets):
    rules = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(encoding="utf-8"), re.MULTILINE)
    assert set(targets) <= set(rules)


def check_pip(arguments):
    assert arguments[0] == "install"
    for requirement in arguments[1:]:
        package, _, extras = requirement.removesuffix("]").partition("[")
        if package in (".", PROJECT["name"]):
            assert set(re.findall(r"[^,]+", extras)) <= set(EXTRAS)
        else:
            assert requirement in EXTRAS["dev"]


def check_python(arguments):
    assert arguments[0] == "-m"
    assert arguments[1] in sys.stdlib_module_names or arguments[1] in EXTRAS["dev"]


def begins_with(*known):
    def check(arguments):
        assert arguments[0] in known

    return check


CHECKS = {
    "simaz": parse,
    "torchrun": lambda arguments: parse(launched_by_torchrun(arguments)),
    "make": check_make,
    "pip": check_pip,
    "python": check_python,
    "tensorboard": begins_with("--logdir"),
    # The steps of a release, of which no more can be checked without making one.
    "git": begins_with("clone"),
    "cd": begins_with("../release"),
    ".": begins_with(".venv/bin/activate"),
    "twine": begins_with("check", "upload"),
}


def check_as_written(text):
    for program, *arguments in commands(text):
        assert program in CHECKS, f"unknown kind of line, which needs an entry in CHECKS: {program}"
        CHECKS[program](arguments)


def shrunk(arguments, game=None):
    """The same command with small budgets, also where it relies on a default. The last of two flags counts."""
    parsed = vars(parse(arguments))
    budgets = {name: small for name, small in BUDGETS.items() if name in parsed}
    # Training takes one of these three, and exploitability is measured only on request.
    kinds = ["iterations", "steps", "minutes"]
    is_experiment = arguments[0] == "benchmark" and parsed["config"]  # The manual's are all in steps.
    kinds.remove("steps" if is_experiment else next((kind for kind in kinds if parsed.get(kind)), "minutes"))
    budgets = {name: small for name, small in budgets.items() if name not in kinds}
    if not parsed.get("exploit_minutes"):
        budgets.pop("exploit_minutes", None)
    if arguments[0] == "exploit" and parsed["exact"]:  # It has no budget, and refuses one.
        budgets = {}

    words = [BATCH_SIZES.sub(r"\1=64", word) for word in arguments]
    for name, small in budgets.items():
        value = small if parsed[name] is None else min(small, parsed[name])
        words += ["--" + name.replace("_", "-"), str(value)]
    if (game or parsed.get("game")) == "dubins_grid":
        words += [f"--game-set={setting}" for setting in TINY_GRID]
    if arguments[0] in ("benchmark", "play"):  # Every step is searched or drawn.
        words += ["--game-set=max_cycles=4"]
    return words


def save_the_pages_models(text):
    """A Python block that saves a model makes the files that the commands after it name."""
    for block in blocks(text, ["python"]):
        if ".save(" in block:
            exec(re.sub(r"\.learn\([\d_]+\)", ".learn(1)", block), {"__name__": "example"})


def write_the_readers_package(text, monkeypatch):
    """`my_package.MyLearner` stands for a learner like the page's first example."""
    example = ast.parse(blocks(text, ["python"])[0]).body
    imports = [node for node in example if isinstance(node, ast.Import | ast.ImportFrom)]
    learner = next(node for node in example if isinstance(node, ast.ClassDef))
    learner.name = "MyLearner"
    Path("my_package.py").write_text("\n".join(map(ast.unparse, [*imports, learner])), encoding="utf-8")
    monkeypatch.syspath_prepend(Path.cwd())


def open_the_page_and_stop(arguments):
    """Human play serves until a signal comes, so it gets a process of its own."""
    command = [sys.executable, "-m", "simaz_agent", *arguments, "--no-browser"]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    without_proxies = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as server:
        try:
            address = re.search(r"http://127\.0\.0\.1:\S+", server.stdout.readline())
            assert address, f"no address from: simaz {shlex.join(arguments)}"
            with without_proxies.open(address[0], timeout=60) as page:
                assert b'"frames"' in page.read()
        finally:
            server.terminate()
    assert server.returncode == 0


def pages_with(pattern):
    """The texts of the pages whose shell blocks hold `pattern`."""
    texts = {page.name: page.read_text(encoding="utf-8") for page in PAGES}
    scripts = {name: "".join(blocks(text, SHELLS)) for name, text in texts.items()}
    return [pytest.param(texts[name], id=name) for name, script in scripts.items() if re.search(pattern, script)]


@pytest.mark.parametrize("text", pages_with(r"\S"))
def test_every_line_is_valid_as_written(text):
    check_as_written(text)


@pytest.mark.slow
@pytest.mark.parametrize("text", [page for page in pages_with("simaz") if page.id != WALK_THROUGH.name])
def test_the_commands_of_a_page_run_in_order(text, simaz, monkeypatch):
    script = "".join(blocks(text, SHELLS))
    if "sb3:" in script:
        save_the_pages_models(text)
    if "my_package.MyLearner" in script:
        write_the_readers_package(text, monkeypatch)

    for program, *arguments in commands(text):
        if program == "torchrun":  # One rank, with no launcher, still shows that the settings exist.
            program, arguments = "simaz", launched_by_torchrun(arguments)
        if program == "tensorboard":
            assert list(Path(arguments[1]).rglob("events.out.tfevents.*"))
        elif program == "simaz" and "human" in arguments:
            open_the_page_and_stop(shrunk(arguments))
        elif program == "simaz":
            assert simaz("", *shrunk(arguments)).out
            out = parse(arguments).out
            assert out is None or Path(out).exists()


@pytest.mark.slow
@pytest.mark.filterwarnings("error:no worker")
def test_from_a_learner_to_an_ablation_a_table_and_a_curve(simaz, monkeypatch):
    text = WALK_THROUGH.read_text(encoding="utf-8")
    learner, *analysis = blocks(text, ["python"])
    Path("my_learner.py").write_text(learner, encoding="utf-8")
    Path("ablation.toml").write_text(blocks(text, ["toml"])[0], encoding="utf-8")
    monkeypatch.delitem(sys.modules, "my_learner", raising=False)
    _, comparison, ablation = commands(text)
    for arguments in (comparison[1:], ablation[1:]):
        printed = simaz("", *shrunk(arguments, "dubins_grid"), "--seeds=2", "--steps=8192")
    assert printed.err.count("reusing the finished run") == 4 and printed.err.count("Training no entropy") == 2
    assert "warning" not in printed.err and "symmetries" not in printed.out

    exec("\n".join(analysis), page := {})
    assert list(page["table"].index) == ["mine", "no entropy", "ppo"] and list(page["table"]) == [0, 1, "mean"]
    assert page["table"].loc["mine", [0, 1]].mean() == pytest.approx(page["places"]["mine"].mean)
    assert len(page["axes"].lines) == 3 * 3 and Path("ablation.pdf").stat().st_size


def test_no_shell_block_is_missed():
    """A fence that the pattern cannot read would otherwise leave its commands out in silence."""
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        assert len(blocks(text, SHELLS)) == len(re.findall(rf"``` *({'|'.join(SHELLS)})\b", text)), page.name


@pytest.mark.parametrize(
    "line",
    [
        "simaz train dubins_tag --out run --minute 1",
        "simaz eval dubins_tag random > table.txt",
        "simaz eval dubins_tag $UNSET",
        "make test && make tests",
        'pip install ".[agents]"',
        "pip install simaz",
        "unheard-of --flag",
    ],
)
def test_a_wrong_or_unknown_line_fails(line):
    with pytest.raises((AssertionError, KeyError, pytest.fail.Exception)):
        check_as_written(f"```sh\n{line}\n```")
