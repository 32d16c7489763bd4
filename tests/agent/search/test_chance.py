"""Chance in the searches, the exact tools, the learners and evaluation."""

import time

import numpy as np
import pytest

from simaz_agent import MCTSSettings, NashSettings, Oracle, cross_play, exploit, load_agent, nash_search, sm_mcts, train
from simaz_agent.exact import GameTree, shapley_backup
from simaz_agent.learners import LEARNERS
from simaz_envs import Game, tabulate
from tests.games import DiceGame, SampledDiceGame, TableGame, backed_up


def at_depth(game, depth, leaves):
    for _ in range(depth):
        leaves = backed_up(game, leaves)
    return leaves


@pytest.mark.parametrize("seed", range(4))
def test_backups_take_the_exact_expectation(seed):
    game, leaves = DiceGame(seed, masked=seed % 2), np.random.default_rng(seed).normal(size=6)
    states, value, expected = game.all_states(), lambda states: leaves[states[:, 0]], at_depth(game, 3, leaves)
    np.testing.assert_allclose(shapley_backup(game, states, 3, value), expected, atol=1e-8)
    found = nash_search(game, states, Oracle(value), NashSettings(queries=10_000, depth=3))
    np.testing.assert_allclose(found.value, expected, atol=1e-8)
    tree = GameTree(game, states, 3)
    assert tree.nash_gap(tree.solve(value).strategies, value) == pytest.approx(0, abs=1e-8)
    assert tree.children.shape == tree.probabilities.shape and tree.children.ndim == 4


@pytest.mark.slow
def test_sm_mcts_converges(rng):
    game = DiceGame(1, masked=True)
    settings = MCTSSettings(queries=200_000, depth=2, exploration=0.02)
    found = sm_mcts(game, game.all_states(), rng, settings=settings)
    np.testing.assert_allclose(found.value, at_depth(game, 2, np.zeros(6)), atol=0.02)


class OneSidedDice(TableGame):
    def chance_outcomes(self, states, actions_1, actions_2):
        return np.ones((len(states), 1)), *(part[:, None] for part in self.step(states, actions_1, actions_2))


def test_certain_chance_searches_as_no_chance_does():
    found = []
    for game in (TableGame(masked=True), OneSidedDice(masked=True)):
        states, oracle = game.all_states(), Oracle(lambda states: np.sin(states[:, 0]))
        found.append([sm_mcts(game, states, np.random.default_rng(0), oracle), nash_search(game, states, oracle)])
    np.testing.assert_equal(*found)


@pytest.mark.slow
@pytest.mark.parametrize("game", [SampledDiceGame(sides=5), DiceGame(sides=40)], ids=["unlisted", "too many"])
def test_sampled_backups_are_unbiased_and_seeded(game):
    def payoffs(seed, threads=1):
        states, settings = np.zeros((10_000, 1), int), NashSettings(queries=1, outcomes=3)
        return nash_search(game, states, None, settings, threads=threads, rng=np.random.default_rng(seed)).payoffs

    game.thread_safe, exact = True, (game.probabilities * game.rewards).sum(axis=-1)[0]
    assert np.all(np.abs(payoffs(0).mean(axis=0) - exact) <= 4 * payoffs(0).std(axis=0) / 100 + 1e-12)
    assert np.array_equal(payoffs(0), payoffs(0, threads=2)) and not np.array_equal(payoffs(0), payoffs(1))


def test_what_must_be_sampled_needs_a_generator(rng):
    game = SampledDiceGame()
    for call in (lambda: nash_search(game, game.all_states()), lambda: GameTree(game, game.all_states(), 1)):
        with pytest.raises(ValueError, match="pass rng"):
            call()
    with pytest.raises(ValueError, match="call sample_step"):
        game.step(game.all_states()[:1], [0], [0])
    sampled = shapley_backup(game, np.zeros((200, 1), int), 1, rng=rng)
    assert sampled.mean() == pytest.approx(backed_up(game, np.zeros(6))[0], abs=0.05)


@pytest.mark.parametrize("kind", [DiceGame, SampledDiceGame])
def test_cross_play_gives_the_expected_return(kind):
    game, values = kind(), np.zeros(6)
    for _ in range(game.max_cycles):
        returns = game.rewards + game.discount * ~game.ends * values[game.successors]
        values = (game.probabilities * returns).sum(axis=-1).mean(axis=(1, 2))
    score = cross_play(game, ["random"], episodes=20_000).utility("random", "random")
    assert abs(score.mean - values.mean()) < 3.5 * score.standard_error


class CoinCall(Game):
    """Player 1 calls a coin, ten times."""

    num_actions = (2, 1)

    def sample_initial(self, n, rng):
        return np.zeros((n, 1))

    def sample_step(self, states, actions_1, actions_2, rng):
        return states + 1, np.where((rng.random(len(states)) < 0.5) == actions_1, 1.0, -1.0), states[:, 0] == 9

    def observe(self, states):
        return states.astype(np.float32)


def test_no_agent_sees_the_real_draws():
    agents = [
        "sm-mcts:outcomes=1,depth=1",
        load_agent("nash-az", game := CoinCall(), model=Oracle(lambda s: 0 * s[:, 0]), outcomes=1, queries=1),
    ]
    results = cross_play(game, agents, episodes=1000)
    for name in results.names:
        assert abs((score := results.utility(name, name)).mean) < 3.5 * score.standard_error


@pytest.mark.slow
@pytest.mark.parametrize("algo", LEARNERS)
def test_every_learner_repeats_and_resumes(algo, tmp_path):
    options = {"parallel_games": 8, "rollout_steps": 4, "batch_size": 16, "progress": False, "iterations": 2}
    for game, folder in ((SampledDiceGame(masked=True), "sampled"), (tabulate(DiceGame()), "table")):
        first, again = train(game, algo, out=tmp_path / folder, **options), train(game, algo, **options)
        np.testing.assert_equal(*({key: net.layers for key, net in one.networks.items()} for one in (first, again)))
    resumed = train(DiceGame(), out=tmp_path / "table", resume=True, iterations=3, progress=False)
    assert resumed.metadata["effort"]["iterations"] == 3


def test_nash_az_learns_the_values():
    game = DiceGame(2)
    model = train(
        game,
        "nash-az",
        iterations=40,
        parallel_games=128,
        batch_size=128,
        gradient_steps=8,
        replay_size=1024,
        hidden=(32,),
        progress=False,
    )
    np.testing.assert_allclose(model.oracle(game).value(game.all_states()), at_depth(game, 25, np.zeros(6)), atol=0.03)


def test_responders_find_what_a_tree_proves():
    game = DiceGame(3, size=6, layers=3)
    tree = GameTree(game, game.all_states()[: game.starts], 3)
    exact = tree.nash_gap([np.full((len(tree.inner), count), 1 / count) for count in game.num_actions])
    found = exploit(game, "random", iterations=2, episodes=2000).nash_conv
    assert abs(found.mean - exact) < 2 * found.interval


class Slow(TableGame):
    """Advances a clock by 10 ms for each state that it steps."""

    now = 0.0

    def step(self, states, actions_1, actions_2):
        self.now += 0.01 * len(states)
        return super().step(states, actions_1, actions_2)


@pytest.mark.slow
@pytest.mark.parametrize("algo", LEARNERS)
def test_a_budget_in_minutes_is_met_on_a_slow_game(algo, monkeypatch, tmp_path):
    game = Slow()
    monkeypatch.setattr(time, "perf_counter", lambda: game.now)
    sizes = {"batch_size": 64} if algo in ("ppo", "mmd", "psro") else {"batch_size": 8, "gradient_steps": 1}
    for minutes in (0.2, 0.4):
        effort = train(game, algo, out=tmp_path, resume=True, minutes=minutes, progress=False, **sizes).metadata[
            "effort"
        ]
        assert 60 * minutes <= effort["seconds"] < 60 * minutes + 6
    assert effort["iterations"] > 5
