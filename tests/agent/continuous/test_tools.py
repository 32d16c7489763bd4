"""Training, exploitability, the benchmark and replays in continuous games."""

import csv
import json

import numpy as np
import pytest

from simaz_agent import benchmark, cross_play, exploit, load_agent, load_model, load_results, record_episode, train
from simaz_agent.evaluation.entrants import make_entrant
from simaz_agent.learners import learner_names
from simaz_agent.viewer.session import Session
from simaz_envs import discretize, make_game
from tests.continuous_games import BUILT_IN, LinearQuadratic, OneShot, Tug, squared_distance

TINY = {"parallel_games": 8, "progress": False}


def weights(model):
    return np.concatenate([part.ravel() for one in model.networks.values() for layer in one.layers for part in layer])


@pytest.mark.slow
@pytest.mark.parametrize("algo", learner_names())
@pytest.mark.parametrize("kind", ["tag", "own"])
def test_every_learner_trains_and_its_model_plays(algo, kind, tag, tmp_path):
    game = tag if kind == "tag" else Tug()
    train(game, algo, iterations=1, out=tmp_path / "run", **TINY)
    results = cross_play(game, [f"{algo.removesuffix('-mu')}:model={tmp_path / 'run'}", "random"], episodes=4)
    assert np.isfinite(results.returns).all() and results.replays


@pytest.mark.parametrize("algo,settings", [("ppo", {"opponents": "pool"}), ("sac", {"gradient_steps": 2})])
def test_a_resumed_run_equals_an_unbroken_one(algo, settings, tag, tmp_path):
    def stop(metrics):
        raise KeyboardInterrupt

    options = {"iterations": 3, **TINY, **settings}
    with pytest.raises(KeyboardInterrupt):
        train(tag, algo, out=tmp_path, callback=stop, **options)
    resumed = train(tag, algo, out=tmp_path, resume=True, **options)
    assert np.array_equal(weights(resumed), weights(train(tag, algo, **options)))
    assert np.array_equal(weights(load_model(tmp_path)), weights(resumed))
    warm = train(tag, algo, init=resumed, learning_rate=1e-12, **options)
    assert np.allclose(weights(warm), weights(resumed), atol=1e-6)


@pytest.mark.parametrize("name,flip", [("dubins_tag", [-1, 1]), ("sda_custody_3d", [1, 1, -1])])
def test_a_folded_policy_plays_mirror_images_alike(name, flip, rng):
    game = make_game(name, continuous_actions=True)
    agent = load_agent("ppo", game, model=train(game, "ppo", iterations=1, **TINY))
    states = game.sample_initial(20, rng)
    if name == "dubins_tag":
        images = np.tile([0, 10, 0], 2) + states * np.tile([1, -1, -1], 2)
    else:
        images = states * np.where(np.isin(range(17), (2, 5, 9, 12, 16)), -1, 1)
    ours, theirs = (agent.strategy(own, 1, np.random.default_rng(0)).controls for own in (states, images))
    assert np.allclose(ours * flip, theirs, atol=1e-5) and not np.allclose(ours, theirs, atol=1e-2)


@pytest.mark.slow
@pytest.mark.parametrize("algo,iterations", [("ppo", 60), ("sac", 40)])
def test_a_continuous_learner_finds_a_saddle_point(algo, iterations, rng):
    game = OneShot(lambda x, y: (y - 0.7) ** 2 - (x - 0.2) ** 2 + 0.5 * (x - 0.2) * (y - 0.7))
    agent = load_agent(algo, game, model=train(game, algo, iterations=iterations, parallel_games=32, progress=False))
    means = [agent.strategy(np.zeros((2000, 1)), seat, rng).controls.mean() for seat in (0, 1)]
    assert means == pytest.approx([0.2, 0.7], abs=0.05)


def test_a_model_is_refused_where_its_actions_mean_something_else(tag, dubins):
    own = discretize(tag, [[-1, 0], [0, 0], [1, 0]])
    on_grid, gaussian = train(own, "ppo", iterations=1, **TINY), train(tag, "ppo", iterations=1, **TINY)
    (control,) = load_agent("ppo", tag, model=on_grid).strategy(
        tag.sample_initial(1, np.random.default_rng(0)), 0, None
    )[0]
    assert np.array_equal(control, own.points[0])
    for game, model, message in (
        (discretize(tag, tag.discrete_points), on_grid, "another grid"),
        (dubins, on_grid, "on a grid, not on dubins_tag"),
        (dubins, gaussian, "dubins_tag_continuous, not on dubins_tag"),
        (make_game("sda_custody", continuous_actions=True), gaussian, "not on sda_custody"),
        (make_game("sda_custody", continuous_actions=True), on_grid, "not on sda_custody"),
    ):
        with pytest.raises(ValueError, match=message):
            load_agent("ppo", game, model=model)
    with pytest.raises(ValueError, match="sac needs continuous actions"):
        train(dubins, "sac")
    with pytest.raises(ValueError, match="can start only from its own models"):
        train(tag, "sac", init=gaussian)


@pytest.mark.slow
@pytest.mark.parametrize(
    "agent,nash_conv",
    [
        pytest.param(lambda _: [0.3], 0.49, id="pure"),  # The best replies are 1, and 0.3 itself, which no grid has.
        pytest.param("random", 1 / 3 - 1 / 12, id="uniform"),
    ],
)
def test_responders_find_the_nash_conv_of_a_one_shot_game(agent, nash_conv):
    found = exploit(squared_distance(), agent, iterations=25, episodes=3000)
    assert found.nash_conv.mean == pytest.approx(nash_conv, abs=found.nash_conv.interval + 0.01)
    assert found.verdict().endswith("the responders had their whole action box")


@pytest.mark.slow
def test_no_exploit_is_found_in_an_equilibrium():
    game = LinearQuadratic()
    game.max_cycles = 12
    gains = game.riccati()[1]
    found = exploit(game, lambda seen: [gains[int(seen[-1])] @ seen[:2]], iterations=2, episodes=100)
    assert found.nash_conv.mean < 0.01


class Constant:
    """A user's learner, which takes some steps and learns nothing."""

    def __init__(self, game, seed):
        self.game, self.rng = game, np.random.default_rng(seed)

    def train(self, clock):
        while clock.tick():
            self.game.step(self.game.sample_initial(100, self.rng), *np.zeros((2, 100, 2)))

    def agent(self):
        return lambda observation: [0.2, 1.0]


@pytest.mark.slow
@pytest.mark.scenes
def test_the_benchmark_and_its_report(tmp_path):
    game = make_game("dubins_tag", continuous_actions=True, max_cycles=4)
    learners = ["sm-az", "nash-az", "ppo", "sac", Constant]
    options = {"steps": 3000, "seeds": 1, "episodes": 4, "agents": ["ppo:discrete=true"], "progress": False}
    results = benchmark(game, tmp_path, learners=learners, **options)
    assert results.benchmark["effort"]["Constant"][0]["counted_calls"] == 3000
    assert "dubins_tag_continuous" in (tmp_path / "report.html").read_text()
    assert any("u003csvg" in page.read_text() for page in tmp_path.glob("replay*/*.html"))
    assert np.array_equal(
        load_results(tmp_path).returns, benchmark(game, tmp_path, learners=learners, **options).returns
    )


@pytest.mark.slow
def test_the_command_line(simaz, tmp_path):
    flags = "dubins_tag --game-set continuous_actions=true --game-set min_speed_share=0.25"
    simaz(f"train {flags} --algo sac --iterations 1 --set parallel_games=8 --out run")
    command = load_model(tmp_path / "run").metadata["command"]
    assert command.startswith("simaz train dubins_tag_continuous") and "min_speed_share=0.25" in command
    simaz(f"train {flags} --iterations 2 --resume --out run")
    assert "for dubins_tag_continuous" in simaz("train dubins_tag --resume --out run", status=1).err
    assert "min_speed_share=0.25" in simaz(f"eval {flags} sac:model=run random --episodes 4").out
    assert "whole action box" in simaz(f"exploit {flags} sac:model=run --iterations 1 --episodes 20 --out found").out
    assert "discretize" in simaz(f"exploit {flags} random --exact", status=1).err


def test_a_table_holds_the_controls_that_were_played(tmp_path):
    game = make_game("sda_custody_3d", continuous_actions=True, max_cycles=3)
    record_episode(game, lambda _: [0.3, 0, -0.4], "ppo:discrete=true", tmp_path / "episode.csv")
    rows = list(csv.DictReader((tmp_path / "episode.csv").open()))
    assert [float(rows[0][f"observer_0_control_{place}"]) for place in range(3)] == [0.3, 0, -0.4]
    assert [float(row["observer_fuel_m_s"]) for row in rows] == pytest.approx([30, 29, 28, 27])


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [*BUILT_IN, "own"])
def test_a_replay_draws_each_strategy_as_a_fan(name, tmp_path, monkeypatch):
    game = Tug() if name == "own" else make_game(name, continuous_actions=True, max_cycles=2)
    fans, draw = [], type(game).draw_strategy

    def count_lines(self, axes, state, seat, controls, probabilities):
        before = sum(len(own.lines) for own in (axes, *axes.child_axes))
        draw(self, axes, state, seat, controls, probabilities)
        fans.append((len(controls), sum(len(own.lines) for own in (axes, *axes.child_axes)) > before))

    monkeypatch.setattr(type(game), "draw_strategy", count_lines)
    for suffix in ("html", "gif"):
        record_episode(game, "random", lambda _: game.action_spaces[1].high, tmp_path / f"episode.{suffix}")
    assert set(fans) >= {(8, True), (1, True)}


def test_a_person_plays_the_grid_and_does_not_see_the_agents_move(tag):
    session = Session(tag, make_entrant("random", "random", tag), 0, 0, None)
    before = session.content()
    assert len(before["live"]["buttons"]) == 6 and "controls" not in json.dumps(before["frames"])
    assert sum(session.hint()) == pytest.approx(1)
    session.move(3)
    step = session.content()["frames"][0]
    assert step["controls"][0] == [[-1, -1]] and step["scene"] != before["frames"][0]["scene"]
    session.undo()
    assert session.content()["frames"][0]["scene"] == before["frames"][0]["scene"]
