"""Replays as data and as files. test_browser.py has the page."""

import csv
import json
import re

import numpy as np
import pytest
from PIL import Image

from simaz_agent import cross_play, exact, exploit, load_agent, load_results, record_episode, write_report
from simaz_agent.evaluation.replays import returns_so_far
from simaz_envs import make_game, tabulate

pytestmark = pytest.mark.scenes


def content_of(path):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', path.read_text(encoding="utf-8"))[1])


def frames_in(page):
    return content_of(page)["frames"]


def tiny_grid(**settings):
    return make_game("dubins_grid", "small", arena_width=4, arena_height=3, **settings)


@pytest.mark.slow
def test_every_format_holds_the_same_episode(name, tmp_path):
    game, paths = make_game(name, max_cycles=2), [tmp_path / f"episode.{end}" for end in ("html", "csv", "gif", "png")]
    (utility,) = {record_episode(game, "ppo", "random", path, seed=1, exact=False) for path in paths}
    frames, rows = content_of(paths[0])["frames"], list(csv.DictReader(paths[1].read_text().splitlines()))
    assert frames[-1]["return"] == float(rows[-1]["return_so_far"]) == utility
    states = np.array([frame["state"] for frame in frames])
    after, rewards, _ = game.step(states[:-1], *np.array([frame["actions"] for frame in frames[:-1]]).T)
    assert after.tolist() == states[1:].tolist() and rewards.tolist() == [float(row["reward"]) for row in rows[:-1]]
    assert len({frame["scene"] for frame in frames}) == Image.open(paths[2]).n_frames == len(rows) == 3


def test_losses_are_those_of_the_exact_best_response():
    found = exploit(tiny_grid(), "heuristic", exact=True, progress=False)
    for responder, seat in enumerate(found.seats):
        line, steps = seat["worst"]["line"], seat["worst"]["replay"]["steps"]
        losses = [step["exact"]["losses"][1 - responder] for step in steps]
        assert losses == pytest.approx([row["loss"] for row in line], abs=1e-5) and max(losses) > 0.1
        assert [step["exact"]["mistakes"][1 - responder] for step in steps] == [loss > 0.01 for loss in losses]


@pytest.mark.slow
@pytest.mark.parametrize("form", [lambda game: game, tabulate], ids=["folded", "table"])
def test_an_equilibrium_makes_no_mistake(form, tmp_path):
    solution = exact.solve(original := tiny_grid(max_cycles=4))
    record_episode(form(original), "equilibrium", "equilibrium", tmp_path / "episode.html", seed=2)
    *frames, last = content_of(tmp_path / "episode.html")["frames"]
    truth = solution.payoffs(np.array([frame["state"] for frame in frames]))
    np.testing.assert_allclose([frame["exact"]["payoffs"] for frame in frames], truth, atol=1e-5)
    assert not any(any(frame["exact"]["mistakes"]) for frame in frames) and "<svg" in last["scene"]


def test_a_search_that_folds_shows_its_matrix_unfolded(rng):
    from simaz_agent import NashSettings, nash_search, train

    game = make_game("dubins_tag")
    model = train(game, "nash-az", iterations=1, parallel_games=8, progress=False)
    agent, states = load_agent("nash-az", game, model=model, queries=1), game.sample_initial(40, rng)
    plain = nash_search(game, states, model.oracle(game), NashSettings(queries=1))
    assert agent.is_symmetric and np.allclose(agent.search(states, rng).payoffs, plain.payoffs, atol=1e-5)


@pytest.mark.slow
def test_a_report_links_to_typical_episodes_of_the_users_agent_and_to_the_worst_exploit(tmp_path):
    game = make_game("sda_custody", max_cycles=2)
    results = cross_play(game, {"ppo": "ppo", "coast": "heuristic", "mine": {"target_0": lambda _: 0}}, episodes=90)
    (replay,) = results.replays
    assert replay["names"] == [results.ranking()[0].name, "mine"]
    returns = results.returns[results.names.index(replay["names"][0]), 2]
    assert np.quantile(returns, 0.2) <= returns_so_far(replay)[-1] <= np.quantile(returns, 0.8)
    results.exploits.append(exploit(game, "heuristic", iterations=1, episodes=20).as_dict())
    write_report(results, tmp_path / "first")
    report = write_report(load_results(tmp_path / "first"), tmp_path / "again")
    typical, worst = (content_of(report.parent / link) for link in re.findall(r'<a href="(.*?)"', report.read_text()))
    assert typical["frames"][-1]["return"] == returns_so_far(replay)[-1] and "<svg" in worst["frames"][-1]["scene"]
    line = max((seat["worst"] for seat in results.exploits[0]["seats"]), key=lambda one: one["gain"])["line"]
    assert [frame["state"] for frame in worst["frames"][:-1]] == [row["state"] for row in line]


def test_a_failed_replay_costs_no_scores():
    calls = iter(range(2 * 2 + 2 * 10))  # Enough for the trial in both seats, and the games.
    with pytest.warns(UserWarning, match="no replays"):
        results = cross_play(make_game("sda_custody", max_cycles=1), [lambda _: 0 * next(calls)], episodes=10)
    assert results.replays == [] and results.returns.any()


def test_a_failed_replay_of_an_exploit_costs_no_score(monkeypatch):
    game = tiny_grid()
    whole = exploit(game, "heuristic", exact=True)
    monkeypatch.setattr("simaz_agent.evaluation.replays.Recorder.recall", lambda *_: 1 / 0)
    with pytest.warns(UserWarning, match="no replays"):
        found = exploit(game, "heuristic", exact=True)
    assert found.nash_conv == whole.nash_conv
    for seat, whole_seat in zip(found.seats, whole.seats, strict=True):
        assert seat["worst"] == {key: whole_seat["worst"][key] for key in ("gain", "line")}


@pytest.mark.slow
def test_a_replay_of_the_equilibrium_solves_once(monkeypatch, tmp_path):
    solved, solve = [], exact.solve
    for module in ("agents", "evaluation.replays"):
        monkeypatch.setattr(f"simaz_agent.{module}.solve", lambda game, **_: solved.append(game) or solve(game))
    game = tiny_grid()
    record_episode(game, "equilibrium", "equilibrium", tmp_path / "both.html")
    assert solved == [game] and '"mistakes":[false,false]' in (tmp_path / "both.html").read_text()


def test_bad_outputs(dubins, simaz):
    assert "must be a .html, .gif, .png or .csv" in simaz("play dubins_tag random random --out a.mp4", status=1).err
    assert "cannot be drawn" in simaz("play tests.games.TableGame random random --out a.gif", status=1).err
    assert "Wrote episode.html" in simaz("play tests.games.TableGame random random").out
    assert "only one player" in simaz("play dubins_tag human human", status=1).err
    assert "plays only" in simaz("play dubins_tag human random:seat=0", status=1).err
