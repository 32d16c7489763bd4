from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest
from scipy import stats

from simaz_agent import Oracle, cross_play, exploit
from simaz_agent.evaluation.entrants import make_entrant
from simaz_agent.evaluation.matches import Arena
from simaz_agent.evaluation.statistics import estimate, nash_mixture
from simaz_agent.exact import GameTree, solve_matrix
from simaz_envs import dubins_tag_v0, make_game
from tests.games import TableGame, always_left, out_of_range


def fixed(table):
    return SimpleNamespace(strategy=lambda states, seat, rng: table[seat][states[:, 0]])


def test_returns_match_an_episode_played_by_hand():
    env, utility, step = dubins_tag_v0.parallel_env(preset="paper"), 0, 0
    env.reset()
    while env.agents:
        actions = {agent: env.game.heuristic(env.game_state[None], seat)[0] for seat, agent in enumerate(env.agents)}
        utility, step = utility + 0.95**step * env.step(actions)[1]["attacker_0"], step + 1
    results = cross_play(env.game, ["heuristic"], episodes=3)
    assert utility != 0 and results.returns.ravel().tolist() == pytest.approx([utility] * 3)
    assert results.outcome("goal" if utility > 0 else "tag", "heuristic", "heuristic").mean == 1


def test_mixed_play_against_its_expected_value(rng):
    game = TableGame(size=1, layers=1)
    table = [rng.dirichlet(np.ones(count), 1) for count in game.num_actions]
    utility = cross_play(game, {"a": fixed(table)}, episodes=20_000).utility("a", "a")
    assert abs(utility.mean - table[0][0] @ game.rewards[0] @ table[1][0]) < 3 * utility.standard_error


def test_pairs_share_their_starts_and_outcomes_add_up(dubins):
    results = cross_play(dubins, {"a": "heuristic", "b": "heuristic", "c": "random"}, episodes=1500)
    np.testing.assert_array_equal(results.returns[0, 1], results.returns[1, 0])
    assert sum(results.outcome(name, "a", "c").mean for name in ("goal", "tag", "time_out")) == pytest.approx(1)
    expected = (results.utility("a", "c").mean - results.utility("c", "a").mean) / 2
    assert results.seat_balanced("a", "c").mean == pytest.approx(expected) == -results.seat_balanced("c", "a").mean
    assert [(one.name, round(one.weight, 2)) for one in results.ranking()][-1] == ("c", 0)


def test_sda_outcomes():
    results = cross_play(make_game("sda_custody"), {"coast": "heuristic", "dive": lambda _: 0}, episodes=50)
    assert (
        results.outcome("time_out", "coast", "coast").mean == results.outcome("target_lost", "coast", "dive").mean == 1
    )
    assert 0 < results.outcome("custody", "coast", "coast").mean < 0.7


@pytest.mark.filterwarnings("ignore:.*trained only as")
def test_every_kind_of_agent_can_enter(dubins):
    from stable_baselines3 import DQN, PPO

    models = [kind("MlpPolicy", gymnasium.make("simaz/DubinsTag-v0"), seed=0) for kind in (PPO, DQN)]
    models[0].policy.action_net.bias.data[2] = models[1].q_net.q_net[-1].bias.data[2] = 100
    left = SimpleNamespace(strategy=lambda states, seat, rng: [[0, 0, 1]] * len(states))
    agents = [always_left, "tests.games.always_left", lambda _: [0.0, 0, 1], left, *models]
    returns = cross_play(dubins, agents, episodes=10).returns
    assert returns.shape == (6, 6, 10) and (returns == returns[0, 0]).all() and returns.any()


@pytest.mark.parametrize(
    "agent",
    [
        out_of_range,
        lambda _: 1.5,
        lambda _: None,
        lambda _: [0.5, 0.6, 0.1],
        lambda _: [1.5, -0.5, 0],
        lambda _: [np.nan] * 3,
        SimpleNamespace(strategy=lambda states, seat, rng: np.ones(3) / 3),
        SimpleNamespace(strategy=lambda states, seat, rng: "left"),
        lambda _: 1 / 0,
        42,
    ],
)
def test_a_faulty_agent_is_named(dubins, agent):
    with pytest.raises((ValueError, TypeError, ZeroDivisionError), match="'mine'"):
        cross_play(dubins, {"random": "random", "mine": agent}, episodes=2)


def test_an_illegal_choice_is_named():
    with pytest.raises(ValueError, match=r"'mine' chose action 1, which is illegal"):
        cross_play(TableGame(masked=True), {"mine": lambda _: 1}, episodes=50)


def test_bad_requests(dubins):
    for agents, episodes, message in [
        (["random"], 10**9, "at most 10,000,000"),
        (["random", "random"], 5, "two agents are named"),
        ({"a": ["random"] * 2, "b": ["random"] * 3}, 6, "equally many"),
    ]:
        with pytest.raises(ValueError, match=message):
            cross_play(dubins, agents, episodes=episodes)


def test_intervals_against_scipy(rng):
    samples = rng.normal(size=300)
    assert sum(estimate(samples)[::2]) == pytest.approx(stats.ttest_1samp(samples, 0).confidence_interval().high)


@pytest.mark.parametrize("seed_spread", [0, 0.1, 1])
def test_intervals_cover_the_truth_when_seeds_differ(seed_spread, rng):
    draws = (rng.normal(size=(3, 100)) + rng.normal(0, seed_spread, (3, 1)) for _ in range(1500))
    assert np.mean([abs((one := estimate(draw.ravel(), seeds=3)).mean) < one.interval for draw in draws]) > 0.935


def test_nash_averaging_ignores_a_copied_agent(rng):
    cycle = np.array([[0, 1, -1], [-1, 0, 1], [1, -1, 0]])[np.ix_([0, 1, 2, 2], [0, 1, 2, 2])]
    np.testing.assert_allclose(nash_mixture(cycle), [1 / 3, 1 / 3, 1 / 6, 1 / 6], atol=1e-5)
    for _ in range(30):
        advantage = (noise := rng.normal(size=(7, 7))) - noise.T
        np.testing.assert_allclose(nash_mixture(advantage), solve_matrix(advantage).row_strategy, atol=2e-3)


def finite_game():
    game = TableGame(3, size=12, layers=4, num_actions=(3, 2))
    return game, GameTree(game, game.all_states()[:3], 4)


def test_taking_out_luck_adds_no_bias_and_an_exact_judge_leaves_no_noise(rng):
    game = TableGame(3, size=12, layers=4, num_actions=(3, 2))
    game.starts, table = 1, [rng.dirichlet(np.ones(count), game.size) for count in game.num_actions]
    exact = np.zeros(game.size)
    for _ in range(4):
        payoffs = game.rewards + game.discount * exact[game.successors] * ~game.ends
        exact = np.einsum("sa,sab,sb->s", table[0], payoffs, table[1])

    def returns(values):
        agent = make_entrant("agent", fixed(table), game)
        return Arena(game, 20_000, 0, critic=Oracle(lambda states: values[states[:, 0]])).play(agent, agent)[0]

    np.testing.assert_allclose(returns(exact), exact[0], atol=1e-12)
    misjudged = estimate(returns(rng.normal(size=game.size)))
    assert misjudged.mean == pytest.approx(exact[0], abs=3 * misjudged.standard_error)


@pytest.mark.slow
def test_the_bound_is_within_a_tenth_of_the_exact_nash_conv(rng):
    game, tree = finite_game()
    table = [rng.dirichlet(np.ones(count), game.size) for count in game.num_actions]
    exact = tree.nash_gap([own[tree.states[tree.inner, 0]] for own in table])
    found = exploit(game, fixed(table), iterations=8, episodes=4000)
    assert found.nash_conv.mean == pytest.approx(exact, rel=0.1)
    assert found.verdict().startswith("NashConv is at least") and len(found.seats[0]["curves"]["ppo responder"]) == 3


def test_an_equilibrium_is_never_called_unexploitable():
    game, _ = finite_game()
    solved = GameTree(game, game.all_states(), 4).solve().strategies
    assert exploit(game, fixed(solved), iterations=1).verdict().startswith("no exploit found at this budget")
