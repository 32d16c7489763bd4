"""The real solvers, on random games, stay within the paper's bounds."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simaz_agent import bounds, train
from simaz_agent.exact import max_transfer_weight, regret_matching, shapley_backup
from simaz_agent.paper.transfer import shift_strategies
from tests.games import TableGame

SEEDS = st.integers(0, 10**6)


def backup(game, values, depth):
    return shapley_backup(game, game.all_states(), depth, lambda states: values[states[:, 0]])


def true_values(game):
    values = np.zeros(game.size)
    for _ in range(60):
        values = backup(game, values, 2)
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


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_the_error_of_sm_az_mu_falls_as_the_theory_says(seed):
    """Moves permute the states, so uniform mu has coverage (A1 A2)^(D/p), and rho is below 1."""
    game, rng = TableGame(seed, num_actions=(2, 2)), np.random.default_rng(seed)
    game.discount, game.rewards, game.ends = 0.45, game.rewards / 2 + 1, np.zeros_like(game.ends)
    game.successors = rng.permuted(np.broadcast_to(np.arange(6)[:, None, None], (6, 2, 2)), axis=0)
    truth, samples, exploration = true_values(game), 192, 0.02
    settings = {
        "parallel_games": samples,
        "rollout_steps": 1,
        "queries": 1000,
        "depth": 1,
        "ema_decay": 0,
        "hidden": (),
    }
    settings |= {
        "exploration": exploration,
        "final_exploration": exploration,
        "gradient_steps": 100,
        "learning_rate": 0.1,
    }
    errors = []
    for k in (1, 2, 3, 8):
        model = train(game, "sm-az-mu", iterations=k, sample_states=game.sample_initial, progress=False, **settings)
        errors.append(np.sqrt(np.mean((model.oracle(game).value(game.all_states()) - truth) ** 2)))
        start = {"discount": 0.45, "depth": 1, "initial_error": np.abs(truth).max() + 0.2}
        assert errors[-1] <= bounds.fitted_iteration_bound(residuals=[0.06] * k, **start)
        search = {"tree_range": 2, "exploration": exploration, "search_slack": 0.02}
        fit = {"training_loss": 0.01, "loss_range": 1, "description_bits": 7 * 32, "samples": samples}
        assert errors[-1] <= bounds.end_to_end_bound(
            iterations=k, coverage=2, failure_probability=0.05, **start, **search, **fit
        )
    assert errors[1] / errors[0] == pytest.approx(0.45, abs=0.1) and errors[-1] < 0.05
