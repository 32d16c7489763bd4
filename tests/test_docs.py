"""The manual's examples run, and its reference pages miss nothing."""

import re
from contextlib import nullcontext
from dataclasses import fields
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import simaz_agent
import simaz_envs
from simaz_agent import bounds, exact
from simaz_agent.benchmarking.experiment import Experiment
from simaz_agent.benchmarking.experiment_file import read_experiment
from simaz_agent.learners import CONTINUOUS_LEARNERS, HIDDEN_LEARNERS, LEARNERS, agent_of, find_learner, learner_names
from simaz_agent.training.config import RunConfig, read_config
from simaz_envs import astro
from simaz_envs.games import LISTED_GAMES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
WALK_THROUGH = ROOT / "docs/experiments.md"  # Its blocks of all kinds run in order, in test_shell_blocks.py.


def blocks(page, language="python"):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page) and page != WALK_THROUGH], ids=lambda page: page.name
)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program = re.sub(r"\.learn\(\d+_000\)", ".learn(1)", "\n".join(blocks(page)))
    exec(compile(program, page.name, "exec"), {"__name__": "example"})
    if page.name == "evaluation.md":
        assert "my policy" in (tmp_path / "my-report" / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_recipes_score_as_their_own_libraries_do(tmp_path, monkeypatch):
    import torch

    monkeypatch.chdir(tmp_path)
    torch.manual_seed(0)
    exec("\n".join(blocks(ROOT / "docs/own_agents.md")), page := {"__name__": "example"})
    for layer in (page["agent"].actor[-1], page["logits"].module):  # So that the actions depend on the observations.
        layer.weight.data *= 8

    def torchrl_episode(seed):
        page["env"].set_seed(seed)
        return page["env"].rollout(50, page["actor"])["next", "reward"].ravel().numpy()

    def cleanrl_episode(seed, env=gymnasium.make("simaz/DubinsTag-v0")):  # noqa: B008
        step, rewards = (*env.reset(seed=seed)[:1], 0, False, False), []
        while not any(step[2:4]):
            step = env.step(page["agent"].get_action_and_value(torch.tensor(step[0]))[0].item())
            rewards.append(step[1])
        return np.array(rewards)

    entries = page["entries"] | {"the agent itself": {0: page["agent"]}}
    results = simaz_agent.cross_play(page["game"], entries, episodes=2000)
    for names, episode in ((["TorchRL"], torchrl_episode), (["CleanRL", "the agent itself"], cleanrl_episode)):
        theirs = [rewards @ 0.95 ** np.arange(len(rewards)) for rewards in map(episode, range(200))]
        for ours in (results.utility(name, "heuristic") for name in names):
            assert abs(ours.mean - np.mean(theirs)) < 3 * np.hypot(ours.standard_error, np.std(theirs) / 200**0.5)


def test_the_example_configuration(tmp_path, dubins):
    (tmp_path / "run.toml").write_text(blocks(ROOT / "docs/training.md", "toml")[0])
    assert RunConfig.resolve(dubins, read_config(tmp_path / "run.toml")).budget.iterations == 2000


def test_the_example_experiment(tmp_path):
    (tmp_path / "my.toml").write_text(blocks(ROOT / "docs/benchmark.md", "toml")[0])
    game = simaz_envs.make_game("dubins_tag", defender_speed=1.5)
    experiment = Experiment.resolve(game, read_experiment(tmp_path / "my.toml", game, {}))
    assert experiment.learner("wide").settings["hidden"] == [128, 128] and "sm-az:queries=200" in experiment.names


def test_the_example_of_play(tmp_path, dubins):
    (tmp_path / "my.toml").write_text(blocks(ROOT / "docs/benchmark.md", "toml")[1])
    experiment = Experiment.resolve(dubins, read_experiment(tmp_path / "my.toml", dubins, {}))
    searches = [experiment.play_of("sm-az", name) for name in ("sm-az", "sm-az with the paper's search")]
    assert [(search["depth"], search["queries"]) for search in searches] == [(2, 4000), (5, 50)]


def test_the_first_examples_are_short():
    assert blocks(ROOT / "docs/evaluation.md")[0].count("\n") <= 15
    assert blocks(ROOT / "docs/own_games.md")[0].count("\n") < 40


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def settings_of(*classes):
    return [field.name for kind in classes for field in fields(kind)]


def page_of(method):
    return agent_of(method).replace("-", "_")


def text_of(page):
    return (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("api", [*simaz_envs.__all__, *simaz_agent.__all__, *exact.__all__, *bounds.__all__, *astro.__all__]),
        *(
            (page_of(algo), settings_of(learner.load().settings_type))
            for known in (LEARNERS, CONTINUOUS_LEARNERS, HIDDEN_LEARNERS)
            for algo, learner in known.items()
        ),
        ("continuous", ["min_speed_share"]),
        ("sm_az", settings_of(simaz_agent.MCTSSettings)),
        ("nash_az", settings_of(simaz_agent.NashSettings, simaz_agent.DoubleOracleSettings)),
        *((name, [*(game := simaz_envs.make_game(name)).settings, *game.info_keys]) for name in LISTED_GAMES),
    ],
)
def test_every_name_is_documented(page, names):
    assert [name for name in names if not re.search(rf"`{name}[`(]", text_of(page))] == []


@pytest.mark.parametrize("pages", [list(LISTED_GAMES), [*map(page_of, learner_names()), "belief"]])
def test_games_have_the_same_headings_and_so_do_methods(pages):
    [headings] = {tuple(re.findall(r"^## (.*)", text_of(page), re.MULTILINE)) for page in pages}
    assert len(headings) == 5


def test_the_readme_lists_every_page():
    listed = re.findall(
        r"\(docs/(\w+)\.md\)", (ROOT / "README.md").read_text(encoding="utf-8").partition("## Manual")[2]
    )
    assert sorted(listed) == sorted(page.stem for page in (ROOT / "docs").glob("*.md"))


@pytest.mark.parametrize(
    ("column", "name"), list(enumerate(["dubins_tag", "dubins_tag_continuous", "dubins_fog"], start=2))
)
def test_the_table_of_tools_knows_which_learner_takes_which_kind(column, name):
    rows = [line.split("|") for line in text_of("concepts").splitlines() if line.startswith("| `")]
    cells = {method: row[column].strip() for row in rows for method in re.findall("`(.*?)`", row[1])}
    for learner in set(map(agent_of, learner_names())):
        with pytest.raises((TypeError, ValueError)) if cells[learner] == "No" else nullcontext():
            find_learner(learner, simaz_envs.make_game(name))
