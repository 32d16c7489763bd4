"""The logit root, kept values, and the replay and threads of nash-az."""

import pickle

import numpy as np
import pytest
from scipy.special import softmax

from simaz_agent import NashSettings, Oracle, load_agent, nash_search, train
from simaz_agent.learners.common.replay_buffer import ReplayBuffer
from simaz_envs import make_game
from simaz_envs.policies.basic import sample_actions
from tests.games import DiceGame, TableGame


@pytest.mark.parametrize("shape", [(3, 3), (2, 5), (1, 4)])
@pytest.mark.parametrize(("temperature", "tolerance"), [(0.5, 0.005), (0.1, 0.02)])
def test_the_root_is_a_softmax_of_its_own_payoffs(shape, temperature, tolerance):
    game = TableGame(size=200, num_actions=shape, masked=True)
    found = nash_search(game, game.all_states(), settings=NashSettings(queries=1, temperature=temperature))
    first, second = found.strategies
    gains = np.einsum("nab,nb->na", found.payoffs, second), -np.einsum("nab,na->nb", found.payoffs, first)
    for own, gain, legal in zip(found.strategies, gains, game.masks, strict=True):
        np.testing.assert_allclose(own, softmax(np.where(legal, gain / temperature, -np.inf), axis=1), atol=tolerance)
        assert not own[~legal].any()


@pytest.mark.parametrize("temperature", [1e-9, 1e-3, 0.02])
def test_a_low_temperature_costs_little(temperature):
    game = TableGame(size=500, num_actions=(3, 3))
    found = nash_search(game, game.all_states(), settings=NashSettings(queries=1, temperature=temperature))
    guaranteed = np.einsum("nab,na->nb", found.payoffs, found.strategies[0]).min(axis=1)
    assert (found.value - guaranteed).max() < temperature * np.log(3) + 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("agent", ["nash-az", "sm-az-no-rt"])
@pytest.mark.parametrize("game", [make_game("sda_custody"), DiceGame(size=5000)], ids=["sda", "dice"])
def test_reuse_changes_no_decision_and_saves_evaluations(agent, game):
    def play(reuse):
        rows, rng, decisions = [], np.random.default_rng(0), []
        oracle = Oracle(lambda states: rows.append(len(states)) or np.sin(states.sum(axis=1) % 7))
        player, states = load_agent(agent, game, model=oracle, reuse=reuse, threads=1), game.sample_initial(8, rng)
        for _ in range(4):
            decisions.append(own := player.strategy(states, 0, rng))
            states, _, ended = game.sample_step(states, sample_actions(own, rng), np.ones(len(own), int), rng)
            states = states[~ended]
        return np.concatenate(decisions), sum(rows)

    (plain, all_rows), (kept, fewer_rows) = play(False), play(True)
    np.testing.assert_array_equal(kept, plain)
    assert fewer_rows < 0.97 * all_rows


def test_a_reusing_agent_pickles_without_its_table(sda):
    assert len(pickle.dumps(load_agent("nash-az", sda, reuse=True))) < 2e6
    with pytest.raises(ValueError, match="reuse is for a search"):
        load_agent("ppo", sda, reuse=True)


def test_prioritised_batches_favour_errors_without_bias(rng):
    replay = ReplayBuffer(6, {"value": 1, "weight": 1})
    replay.add(value=np.full(4, 99.0), weight=np.ones(4))
    replay.add(value=np.arange(4.0), weight=np.array([1.0, 1, 2, 4]))
    batch = next(replay.by_priority(800, rng, latest=4))
    np.testing.assert_allclose(np.bincount(batch["value"].ravel().int()), [100, 100, 200, 400], atol=1)
    assert float((batch["value"] * batch["weight"]).mean()) == pytest.approx(1.5, abs=0.01)


def test_overlapped_training_does_not_depend_on_threads(dubins, tmp_path):
    options = {
        "overlap": True,
        "parallel_games": 32,
        "batch_size": 32,
        "hidden": [8],
        "iterations": 4,
        "progress": False,
    }
    one, two = (train(dubins, "nash-az", threads=threads, **options) for threads in (1, 2))
    np.testing.assert_equal(one.networks["value"].layers, two.networks["value"].layers)


def test_a_folded_built_in_game_keeps_its_tuned_size(dubins):
    model = train(dubins, "nash-az", minutes=0.002, parallel_games=64, gradient_steps=1, progress=False)
    effort = model.metadata["effort"]
    assert effort["states"] == effort["iterations"] * 64 * 4
