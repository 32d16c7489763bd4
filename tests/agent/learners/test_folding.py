"""Learning on a folded game, and playing the original."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from simaz_agent import cross_play, exact, exploit, load_agent, load_model, train
from simaz_agent.learners import LEARNERS
from simaz_agent.models import shipped
from simaz_envs import fold, make_game, tabulate
from simaz_envs.policies.seating import as_players
from tests.games import Corridor

TINY = {"iterations": 3, "parallel_games": 8, "rollout_steps": 4, "batch_size": 16, "hidden": [8], "progress": False}


@pytest.mark.parametrize("algo", LEARNERS)
def test_every_learner_plays_mirror_images_alike(algo, tmp_path):
    game = Corridor()
    train(game, algo, out=tmp_path, **TINY)
    players = as_players(load_agent(LEARNERS[algo].variant_of or algo, game, model=tmp_path), game, algo)
    states = np.array([[1, 2], [1, -2], [0, 1], [1, 0]])
    for seat in (0, 1):
        rngs = (np.random.default_rng(0) for _ in range(2))
        here, there = (
            players[seat].begin(4, rng).decide(own, rng).strategies
            for own, rng in zip((states, -states), rngs, strict=True)
        )
        np.testing.assert_allclose(here, there[:, ::-1], atol=1e-12)


def test_folded_values_are_right_on_the_side_that_was_never_seen():
    game = Corridor()
    sizes = {"parallel_games": 64, "batch_size": 64, "gradient_steps": 8, "replay_size": 512, "hidden": [32]}
    model, states = (
        train(game, "nash-az", iterations=30, learning_rate=0.03, progress=False, **sizes),
        game.all_starts()[0],
    )
    np.testing.assert_allclose(model.oracle(game).value(states), exact.solve(game).value(states), atol=0.02)
    table = tabulate(game)
    np.testing.assert_array_equal(
        model.oracle(table).value(table.from_original(states)), model.oracle(game).value(states)
    )


@pytest.mark.parametrize("game", [Corridor(), make_game("dubins_grid", "small", arena_height=2, goal_center=(2.5, 1))])
def test_an_unfolded_agent_is_as_exploitable_as_on_the_folded_game(game):
    folded = fold(game)
    weights = np.random.default_rng(0).normal(
        size=(game.observe(game.sample_initial(1, np.random.default_rng(0))).size, 3)
    )

    def strategy(states, seat, rng):
        legal = (game.legal_actions(states) or (True, True))[seat]
        own = np.exp(game.observe(states) @ weights)[:, : game.num_actions[seat]] * legal
        return own / own.sum(axis=1, keepdims=True)

    there = exploit(folded, SimpleNamespace(strategy=strategy), exact=True, progress=False).nash_conv.mean
    here = exploit(game, folded.unfold(SimpleNamespace(strategy=strategy)), exact=True, progress=False).nash_conv.mean
    assert here == pytest.approx(there, abs=1e-5) and here > 0.1


def test_an_agent_of_the_folded_game_must_be_unfolded():
    folded = fold(game := Corridor())
    solution = exact.solve(folded)
    with pytest.raises(ValueError, match="plays folded Corridor, not Corridor"):
        cross_play(game, [solution])
    assert exploit(game, folded.unfold(solution), exact=True).nash_conv.mean < 1e-5


def test_a_model_is_refused_where_its_symmetry_is_gone(dubins, tmp_path, monkeypatch):
    train(dubins, "ppo", out=tmp_path, **TINY)
    lopsided = make_game("dubins_tag", goal_center=(3, 4))
    with pytest.raises(ValueError, match="only one side of a symmetry"):
        load_agent("ppo", lopsided, model=tmp_path)
    weights = shutil.copytree(
        shipped._WEIGHTS / "dubins_tag/standard/ppo", tmp_path / "weights/dubins_tag/standard/ppo"
    )
    load_model(tmp_path).save(weights.with_name("ppo-v1"))
    monkeypatch.setattr(shipped, "_WEIGHTS", tmp_path / "weights")
    with pytest.warns(UserWarning, match="other game settings"):
        assert [load_agent("ppo", game).options["version"] for game in (dubins, lopsided)] == [1, 0]
    assert load_model(tmp_path).folds and not train(lopsided, "ppo", **TINY).folds
    assert not train(dubins, "ppo", fold=False, **TINY).folds


def test_the_papers_preset_trains_the_papers_algorithm():
    assert not train(make_game("dubins_tag", "paper"), "sm-az", **TINY).folds
