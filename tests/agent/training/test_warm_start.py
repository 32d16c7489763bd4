"""Starting a run from a model."""

import hashlib
import shutil

import numpy as np
import pytest

from simaz_agent import load_model, train
from simaz_agent.learners import LEARNERS
from simaz_agent.learners.common.episodes import random_play_states
from simaz_agent.learners.common.learner import Setup
from simaz_agent.models.model import Model, describe_game
from simaz_agent.models.network import Network
from simaz_agent.models.shipped import shipped_model
from simaz_agent.training import imitation, loop
from simaz_agent.training.config import learner_settings
from simaz_agent.training.teacher import Teacher
from simaz_agent.training.warm_start import warm_start
from simaz_envs import make_game
from tests.agent.training.test_steps import small
from tests.agent.training.test_training import weights
from tests.games import TableGame

FROZEN = {"iterations": 1, "parallel_games": 2, "learning_rate": 1e-30, "progress": False}
QUICK = {"iterations": 3, "parallel_games": 4, **small("nash-dqn")}


def fit_briefly(monkeypatch, gradient_steps, states=256):
    monkeypatch.setattr(imitation, "_GRADIENT_STEPS", gradient_steps)
    monkeypatch.setattr(imitation, "_STATES", states)


def masked_game():
    game = TableGame(num_actions=(3, 4), masked=True)
    game.value_scale = 3.0
    return game


def made_up(algo, game):
    """A model of decided opinions, with the networks that `algo` stores and sizes that no learner has by default."""
    rng = np.random.default_rng(1)
    features = game.observe(game.all_states()).shape[1]
    outputs = {"value": 1, "payoffs": 12}
    names = {
        "sm-az": ("value", "regret", "strategy"),
        "ppo": ("value", "strategy"),
        "nash-dqn": ("payoffs",),
        "psro": ("member_0", "member_1"),
    }
    networks = {}
    for name in names[algo]:
        shapes = (9, features), (outputs.get(name, 7), 9)
        networks[name] = Network([(rng.normal(size=shape), rng.normal(size=shape[0])) for shape in shapes])
    mixtures = {"mixtures": [[0.8, 0.2], [0.1, 0.9]]} if algo == "psro" else {}
    return Model(networks, {"algo": algo, **describe_game(game), **mixtures})


@pytest.fixture
def source(tmp_path):
    train(TableGame(), "nash-dqn", out=tmp_path / "source", seed=7, **QUICK)
    return tmp_path / "source"


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("kind", "algo"),
    [
        ("sm-az", "sm-az"),
        ("sm-az", "sm-az-mu"),
        ("sm-az", "nash-az"),
        ("sm-az", "ppo"),
        ("ppo", "sm-az"),
        ("ppo", "mmd"),
        ("nash-dqn", "nash-dqn"),
        ("psro", "psro"),
    ],
)
def test_networks_of_the_same_meaning_are_copied_with_their_sizes(kind, algo, monkeypatch):
    fit_briefly(monkeypatch, 1)
    game = masked_game()
    model = made_up(kind, game)
    before = weights(model)
    started = train(game, algo, init=model, **FROZEN)
    shared = started.networks.keys() & model.networks.keys()
    assert shared
    for name in shared:
        for ours, theirs in zip(started.networks[name].layers, model.networks[name].layers, strict=True):
            np.testing.assert_allclose(ours[0], theirs[0], rtol=1e-6)
            np.testing.assert_allclose(ours[1], theirs[1], rtol=1e-6)
    assert started.metadata.get("mixtures") == model.metadata.get("mixtures")
    assert weights(model) == before


@pytest.mark.parametrize(("algo", "pair"), [("sm-az", ("value", "averaged_value")), ("nash-dqn", ("online", "target"))])
def test_the_networks_that_give_targets_start_there_too(algo, pair):
    game = masked_game()
    sizes = {"hidden": [9]} | ({"prior_hidden": [9]} if algo == "sm-az" else {})
    learner = LEARNERS[algo].load()(Setup(game, learner_settings(algo, game, sizes), 0))
    warm_start(learner, made_up(algo, game), game, 0)
    first, second = ([one.tolist() for one in learner.modules[name].parameters()] for name in pair)
    assert first == second


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "algo"),
    [
        ("sm-az", "sm-az"),
        ("nash-dqn", "nash-az"),
        ("nash-dqn", "ppo"),
        ("nash-dqn", "nash-dqn"),
        ("psro", "nash-az"),
        ("psro", "psro"),
        ("ppo", "psro"),
    ],
)
def test_other_networks_are_fitted_to_the_model(kind, algo, monkeypatch, rng):
    fit_briefly(monkeypatch, 300)
    monkeypatch.setattr(imitation, "_LEARNING_RATE", 0.05)
    game = masked_game()
    model, states = made_up(kind, game), game.all_states()
    ours, theirs = Teacher(train(game, algo, init=model, hidden=[24], **FROZEN), game), Teacher(model, game)
    np.testing.assert_allclose(np.hstack(ours.strategies(states)), np.hstack(theirs.strategies(states)), atol=0.05)
    if ours.has_values and theirs.has_values:
        np.testing.assert_allclose(ours.values(states, rng), theirs.values(states, rng), atol=0.05)


def test_a_population_gives_the_values_of_its_play(monkeypatch):
    fit_briefly(monkeypatch, 200)
    monkeypatch.setattr(imitation, "_LEARNING_RATE", 0.05)
    game = masked_game()
    game.rewards[:], game.ends[:] = 1, False
    model = train(game, "ppo", init=made_up("psro", game), **FROZEN, hidden=[64])
    np.testing.assert_allclose(model.oracle(game).value(game.all_states()), 1 / (1 - game.discount), rtol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "algo", "settings"), [("ppo", "nash-dqn", {}), ("nash-az", "ppo", {"fold": False, "hidden": [64, 64]})]
)
def test_a_learner_prefers_the_moves_of_a_shipped_model(kind, algo, settings, dubins, monkeypatch, rng):
    fit_briefly(monkeypatch, 500, states=16_384)
    folder = shipped_model(kind, dubins)
    started = train(dubins, algo, init=folder, **FROZEN, **settings)
    states = random_play_states(dubins, 1000, rng, most_moves=10)[0]
    ours, theirs = (np.vstack(Teacher(one, dubins).strategies(states)) for one in (started, load_model(folder)))
    is_decided = theirs.max(axis=1) > 0.8
    assert (ours.argmax(axis=1) == theirs.argmax(axis=1))[is_decided].mean() > 0.8  # By chance, a third.


def test_fold_follows_the_model_and_an_old_file_is_known_by_its_weights(tmp_path):
    game = make_game("dubins_tag", "paper")
    folder = shipped_model("ppo", game, version=0)
    started = train(game, "ppo", init=folder / "model.json", out=tmp_path, **FROZEN)
    assert not load_model(folder).folds and not started.folds
    assert "--set fold=false" in started.metadata["command"]
    assert weights(train(game, init=load_model(folder), out=tmp_path, resume=True)) == weights(started)


def test_the_start_is_recorded_and_the_configuration_repeats_it(source, tmp_path):
    before, game = files_in(source), TableGame()
    model = train(game, "nash-dqn", init=str(source), out=tmp_path / "run", **QUICK)
    record = load_model(tmp_path / "run").metadata["init"]
    assert record == {
        "path": str(source),
        "sha256": hashlib.sha256((source / "model.safetensors").read_bytes()).hexdigest(),
        "algo": "nash-dqn",
        "effort": load_model(source).metadata["effort"],
    }
    assert f"--init {source} " in model.metadata["command"]
    assert files_in(source) == before
    assert train(game, "nash-dqn", init=model, **QUICK).metadata["init"]["init"] == record
    assert weights(train(game, "nash-dqn", config={"init": str(source)}, **QUICK)) == weights(model)

    config = tmp_path / "run" / "config.toml"
    assert weights(train(game, config=config, progress=False)) == weights(model)
    model.save(source)
    with pytest.raises(ValueError, match="weights there have changed"):
        train(game, config=config)
    shutil.rmtree(source)
    with pytest.raises(FileNotFoundError, match="no longer there"):
        train(game, config=config)


def test_a_run_from_scratch_records_no_start(source):
    assert "init" not in load_model(source).metadata and "init" not in (source / "config.toml").read_text()


def test_a_configuration_says_that_it_needs_a_model_that_was_an_object(source, tmp_path):
    game, model = TableGame(), load_model(source)
    first = train(game, "nash-dqn", init=model, out=tmp_path / "run", **QUICK)
    with pytest.raises(ValueError, match="passed as an object"):
        train(game, config=tmp_path / "run" / "config.toml")
    assert weights(train(game, config=tmp_path / "run" / "config.toml", init=source, progress=False)) == weights(first)


@pytest.mark.parametrize("algo", LEARNERS)
@pytest.mark.parametrize("repeats_init", [False, True])
def test_a_run_that_dies_at_once_resumes_without_its_source(algo, repeats_init, source, tmp_path, monkeypatch):
    fit_briefly(monkeypatch, 2)
    game, options = TableGame(), {"iterations": 3, "parallel_games": 4, **small(algo)}
    whole = train(game, algo, init=source, **options)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(loop.MetricsLog, "add", lambda *_: 1 / 0)
        train(game, algo, init=source, out=tmp_path / "run", **options)
    shutil.rmtree(source)
    resumed = train(game, out=tmp_path / "run", init=source if repeats_init else None, resume=True, progress=False)
    assert weights(resumed) == weights(whole) and resumed.metadata["init"] == whole.metadata["init"]


def test_resuming_refuses_another_start(source, tmp_path):
    game = TableGame()
    other = train(game, "nash-dqn", init=source, out=tmp_path / "run", **QUICK)
    with pytest.raises(ValueError, match="cannot resume with another init"):
        train(game, init=other, out=tmp_path / "run", resume=True)
    with pytest.raises(ValueError, match="started from scratch"):
        train(game, init=other, out=source, resume=True)


def test_bad_starts(source, tmp_path, dubins):
    game, out = TableGame(), tmp_path / "run"
    with pytest.raises(ValueError, match="out and init are the same folder"):
        train(game, init=source / ".." / "source", out=source, resume=True)
    with pytest.raises(ValueError, match="trained on TableGame, not on dubins_tag"):
        train(dubins, init=source, out=out)
    with pytest.raises(ValueError, match="features, but the game gives"):
        train(TableGame(size=7), init=source, out=out)
    with pytest.raises(FileNotFoundError, match="not a SimAZ model folder"):
        train(game, init=tmp_path / "missing", out=out)
    with pytest.raises(TypeError, match="init must be a Model"):
        train(game, init=3, out=out)
    with pytest.raises(ValueError, match="table that a run wrote"):
        train(game, config={"init": {"path": "somewhere"}}, out=out)
    assert not out.exists()


def test_other_constants_give_one_warning(dubins):
    with pytest.warns(UserWarning, match="other game settings") as caught:
        train(make_game("dubins_tag", tag_radius=0.8), "ppo", init=shipped_model("ppo", dubins), **FROZEN)
    assert len(caught) == 1
