"""The paper's guarantees as numbers. Each argument's description begins with the paper's symbol."""

import math
from collections.abc import Sequence

from simaz_envs.settings import check_count, check_real

__all__ = [
    "approximate_nash_bound",
    "contraction_bound",
    "end_to_end_bound",
    "fitted_iteration_bound",
    "transfer_regret_bound",
]


def _check_non_negative(**values: float) -> None:
    for name, value in values.items():
        check_real(name, value, low=0)


def transfer_regret_bound(
    *,
    payoff_range: float,
    num_actions: int,
    prior_mass: float,
    iterations: int,
    payoff_error: float = 0.0,
    regret_error: float = 0.0,
) -> float:
    """Theorem 1: one player's weighted average regret after imperfect regret transfer.

    Args:
        payoff_range: Delta_u, the largest payoff less the smallest.
        num_actions: `|A_i|`, the number of actions.
        prior_mass: w T_1, the weighted iterations that are transferred.
        iterations: T_2, the iterations in the new game.
        payoff_error: delta_u, the most by which the two games' payoffs differ.
        regret_error: delta_R, the largest error in a transferred average regret.

    Returns:
        The upper bound.

    Raises:
        ValueError: An argument is out of range.
    """
    _check_non_negative(payoff_range=payoff_range, payoff_error=payoff_error, regret_error=regret_error)
    total = check_real("prior_mass", prior_mass, low=0) + check_count("iterations", iterations, low=1)
    ordinary = payoff_range * math.sqrt(check_count("num_actions", num_actions, low=1) / total)
    return ordinary + prior_mass * (2 * payoff_error + regret_error) / total


def approximate_nash_bound(
    *,
    payoff_range: float,
    num_actions: tuple[int, int],
    prior_mass: float,
    iterations: int,
    payoff_error: float = 0.0,
    regret_error: float = 0.0,
    strategy_error: float = 0.0,
) -> float:
    """Lemma 1: the Nash gap of the weighted average strategies after imperfect transfer.

    Args:
        payoff_range: Delta_u, the largest payoff less the smallest.
        num_actions: `|A_1|` and `|A_2|`.
        prior_mass: w T_1, the weighted iterations that are transferred.
        iterations: T_2, the iterations in the new game.
        payoff_error: delta_u, the most by which the two games' payoffs differ.
        regret_error: delta_R, the largest error in a transferred average regret.
        strategy_error: delta_sigma, the largest error in a transferred probability.

    Returns:
        The upper bound.

    Raises:
        ValueError: An argument is out of range.
    """
    _check_non_negative(strategy_error=strategy_error)
    regret = transfer_regret_bound(
        payoff_range=payoff_range,
        num_actions=max(num_actions),
        prior_mass=prior_mass,
        iterations=iterations,
        payoff_error=payoff_error,
        regret_error=regret_error,
    )
    return 2 * regret + payoff_range * prior_mass / (prior_mass + iterations) * sum(num_actions) * strategy_error


def contraction_bound(*, discount: float, depth: int, error: float) -> float:
    """The largest error after an exact depth-D backup of values whose largest error is `error`.

    Args:
        discount: gamma.
        depth: D, the moves in one backup.
        error: The largest error before the backup.

    Returns:
        The upper bound.

    Raises:
        ValueError: An argument is out of range.
    """
    _check_non_negative(error=error)
    return check_real("discount", discount, low=0, high=1) ** check_count("depth", depth, low=0) * error


def fitted_iteration_bound(
    *,
    discount: float,
    depth: int,
    initial_error: float,
    residuals: Sequence[float],
    coverage: float = 1.0,
) -> float:
    """The error of fitted depth-D minimax value iteration after `len(residuals)` iterations.

    Args:
        discount: gamma.
        depth: D, the moves in one backup.
        initial_error: ||V_0 - V*||.
        residuals: eps_mg + eps_fit, for each iteration.
        coverage: C_{p, mu, D}; 1 for the supremum norm.

    Returns:
        The upper bound.

    Raises:
        ValueError: An argument is out of range, or discount ** depth * coverage is not below 1.
    """
    rate = contraction_bound(discount=discount, depth=depth, error=check_real("coverage", coverage, above=0))
    if rate >= 1:
        raise ValueError(f"the bound needs discount ** depth * coverage below 1, got {rate:g}")
    error = check_real("initial_error", initial_error, low=0)
    for residual in residuals:
        error = rate * error + check_real("a residual", residual, low=0)
    return error


def end_to_end_bound(
    *,
    discount: float,
    depth: int,
    initial_error: float,
    iterations: int,
    tree_range: float,
    exploration: float,
    search_slack: float,
    training_loss: float,
    loss_range: float,
    description_bits: float,
    samples: int,
    failure_probability: float,
    norm: float = 2.0,
    coverage: float = 1.0,
) -> float:
    """Theorem 2: the value error of SM-AZ-mu, with probability at least 1 - `failure_probability`.

    Args:
        discount: gamma.
        depth: D, the moves in one backup.
        initial_error: ||V_0 - V*||.
        iterations: K, the rounds of fitting.
        tree_range: Delta_tree, the range of a search tree's payoffs.
        exploration: eps_exp, the share of uniform play in search.
        search_slack: eta, the search's other error, as a share of that range.
        training_loss: L-bar, a bound on the empirical loss.
        loss_range: Delta_l, the range of the loss.
        description_bits: kappa-bar, a bound on a fitted function's description length.
        samples: n, for each iteration.
        failure_probability: delta.
        norm: p.
        coverage: C_{p, mu, D}; 1 for the supremum norm.

    Returns:
        The upper bound.

    Raises:
        ValueError: An argument is out of range, or discount ** depth * coverage is not below 1.
    """
    _check_non_negative(tree_range=tree_range, exploration=exploration, search_slack=search_slack)
    _check_non_negative(training_loss=training_loss, loss_range=loss_range, description_bits=description_bits)
    iterations, samples = check_count("iterations", iterations, low=1), check_count("samples", samples, low=1)
    confidence = math.log(iterations / check_real("failure_probability", failure_probability, above=0, below=1))
    generalisation = loss_range * math.sqrt((description_bits * math.log(2) + confidence) / (2 * samples))
    fit = (training_loss + generalisation) ** (1 / check_real("norm", norm, low=1))
    residuals = [tree_range * (depth * exploration + search_slack) + fit] * iterations
    return fitted_iteration_bound(
        discount=discount, depth=depth, initial_error=initial_error, residuals=residuals, coverage=coverage
    )
