"""The real solvers, on random games, stay within the paper's bounds."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simaz_agent import bounds, train
from simaz_agent.exact import max_transfer_weight, regret_matching, shapley_backup
from simaz_agent.paper.transfer import shift_strategies
from tests.games import TableGame, backed_up

SEEDS = st.integers(0, 10**6)


def backup(game, values, depth):
    return shapley_backup(game, game.all_states(), depth, lambda states: values[states[:, 0]])


def true_values(game):
    """Our backup only proposes them. They count because the linear programs' backup has no other fixed point."""
    values = np.zeros(game.size)
    for _ in range(60):
        values = backup(game, values, 2)
    np.testing.assert_allclose(backed_up(game, values), values, rtol=0, atol=1e-7)
    return values


@given(
    seed=SEEDS,
    shape=st.tuples(st.integers(2, 5), st.integers(2, 5)),
    errors=st.tuples(*[st.sampled_from([0, 0.02, 0.3])] * 3),
    iterations=st.tuples(st.integers(1, 2000), st.integers(1, 2000)),
    share=st.floats(0, 1),
)
def test_imperfect_transfer(seed, shape, errors, iterations, share):
    rng, (payoff_error, regret_error, strategy_error) = np.random.default_rng(seed), errors
    source = rng.random(shape)
    target = source + rng.uniform(-payoff_error, payoff_error, shape)
    payoff_range, exact = max(np.ptp(source), np.ptp(target)), regret_matching(source, iterations[0])
    fitted = exact._replace(
        regrets=[own + rng.uniform(-regret_error, regret_error, own.shape) for own in exact.regrets],
        strategies=[shift_strategies(own[None], strategy_error, rng)[0] for own in exact.strategies],
    )
    weight = share * min(max_transfer_weight(fitted, payoff_range), 4)
    result = regret_matching(target, iterations[1], fitted, weight, payoff_range)
    common = {"payoff_range": payoff_range, "prior_mass": weight * iterations[0], "iterations": iterations[1]}
    common |= {"payoff_error": payoff_error, "regret_error": regret_error}

    value = (result.joint * target).sum()
    regrets = (target @ result.joint.sum(axis=0)).max() - value, value - (result.joint.sum(axis=1) @ target).min()
    for regret, count in zip(regrets, shape, strict=True):
        assert regret <= bounds.transfer_regret_bound(num_actions=count, **common)
    gap = (target @ result.strategies[1]).max() - (result.strategies[0] @ target).min()
    assert gap <= bounds.approximate_nash_bound(num_actions=shape, strategy_error=strategy_error, **common)


def test_exact_transfer_is_the_same_as_carrying_on(rng):
    payoffs = rng.random((3, 4))
    resumed, unbroken = regret_matching(payoffs, 50, regret_matching(payoffs, 30)), regret_matching(payoffs, 80)
    np.testing.assert_allclose(np.hstack(resumed.strategies), np.hstack(unbroken.strategies))


def test_the_condition_on_the_weight():
    prior = regret_matching(np.eye(2), 10)._replace(regrets=(np.array([1.0, -3]), np.zeros(2)))
    assert max_transfer_weight(prior, 1) == pytest.approx(2 / 10)
    with pytest.raises(ValueError, match=r"at most 0\.2"):
        regret_matching(np.eye(2), 10, prior, weight=0.21)


@given(seed=SEEDS, depth=st.integers(0, 3))
def test_contraction(seed, depth):
    game, (first, second) = TableGame(seed), np.random.default_rng(seed).normal(size=(2, 6))
    limit = bounds.contraction_bound(discount=game.discount, depth=depth, error=np.abs(first - second).max())
    assert np.abs(backup(game, first, depth) - backup(game, second, depth)).max() <= limit + 1e-12


@pytest.mark.parametrize("seed", range(8))
def test_fitted_iteration(seed):
    game, rng, depth = TableGame(seed), np.random.default_rng(seed), 1 + seed % 3
    truth, values, residuals = true_values(game), rng.normal(size=game.size), []
    initial = np.abs(values - truth).max()
    for _ in range(12):
        noise = rng.uniform(-0.05, 0.05, game.size)
        values = backup(game, values, depth) + noise
        residuals.append(np.abs(noise).max())
        limit = bounds.fitted_iteration_bound(
            discount=game.discount, depth=depth, initial_error=initial, residuals=residuals
        )
        assert np.abs(values - truth).max() <= limit


def test_the_formulas_by_hand():
    common = {"payoff_range": 2, "prior_mass": 25, "iterations": 75, "payoff_error": 0.1, "regret_error": 0.2}
    assert bounds.transfer_regret_bound(num_actions=4, **common) == pytest.approx(0.4 + 0.1)
    assert bounds.approximate_nash_bound(num_actions=(4, 2), strategy_error=0.1, **common) == pytest.approx(1 + 0.3)
    search = {"tree_range": 2, "exploration": 0.1, "search_slack": 0.05}
    fit = {
        "training_loss": 0.05,
        "loss_range": 0.4,
        "description_bits": 0,
        "samples": 100,
        "failure_probability": 2 / np.e**2,
    }
    limit = bounds.end_to_end_bound(discount=0.5, depth=1, initial_error=4, iterations=2, **search, **fit)
    assert limit == pytest.approx(1 + 1.5 * (0.3 + 0.3))
    with pytest.raises(ValueError, match="below 1"):
        bounds.fitted_iteration_bound(discount=0.9, depth=1, initial_error=1, residuals=[], coverage=2)


DISCOUNT, SAMPLES, EXPLORATION = 0.25, 192, 0.02


def permuting_game(seed):
    """Moves permute the states, so uniform mu has coverage (A1 A2)^(D/p), which is 2.

    The bounds say something only if rho is well below 1, and the values are far from an untrained network's 0.
    """
    game, rng = TableGame(seed, num_actions=(2, 2)), np.random.default_rng(seed)
    game.discount = DISCOUNT
    game.rewards = game.rewards / 2 + 3
    game.ends = np.zeros_like(game.ends)
    game.successors = rng.permuted(np.broadcast_to(np.arange(6)[:, None, None], (6, 2, 2)), axis=0)
    return game


def fitted_values(game, iterations, learning_rate=0.1):
    search = {"queries": 1000, "depth": 1, "exploration": EXPLORATION, "final_exploration": EXPLORATION}
    samples = {"sample_states": game.sample_initial, "parallel_games": SAMPLES, "rollout_steps": 1}
    fit = {"hidden": (), "ema_decay": 0, "gradient_steps": 100, "learning_rate": learning_rate}
    model = train(game, "sm-az-mu", iterations=iterations, seed=0, progress=False, **search, **samples, **fit)
    return model.oracle(game).value(game.all_states())


def root_mean_square(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_the_error_of_sm_az_mu_falls_as_the_theory_says(seed):
    game = permuting_game(seed)
    truth = true_values(game)
    untrained = fitted_values(game, 1, learning_rate=1e-12)
    start = {"discount": DISCOUNT, "depth": 1, "initial_error": np.abs(untrained - truth).max()}
    search = {"tree_range": 2, "exploration": EXPLORATION, "search_slack": 0.02}
    fit = {"training_loss": 0.01, "loss_range": 1, "description_bits": 7 * 32, "samples": SAMPLES}

    errors = []
    for k in (1, 2, 3, 8):
        errors.append(fitted_values(game, k) - truth)
        largest = bounds.fitted_iteration_bound(residuals=[0.06] * k, **start)
        mean = bounds.end_to_end_bound(iterations=k, coverage=2, failure_probability=0.05, **start, **search, **fit)
        # A bound that the untrained network also meets would show nothing.
        assert root_mean_square(errors[-1]) <= mean < root_mean_square(untrained - truth)
        assert np.abs(errors[-1]).max() <= largest < np.abs(untrained - truth).max()

    assert largest < np.ptp(truth) / 2  # No constant meets the last bound, so the states were told apart.
    assert root_mean_square(errors[1]) / root_mean_square(errors[0]) == pytest.approx(DISCOUNT, abs=0.05)
    assert root_mean_square(errors[-1]) < 0.05
