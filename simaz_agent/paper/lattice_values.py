"""The errors of values on the solved lattice, beside the paper's bounds on them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from simaz_agent import bounds
from simaz_agent.evaluation.statistics import student_t
from simaz_agent.exact.solution import Solution, solve
from simaz_agent.learners import LEARNERS
from simaz_agent.reports.tables import Cell, Table
from simaz_agent.search.matrix import solve_batch
from simaz_agent.search.oracle import Oracle
from simaz_agent.search.sm_mcts import MCTSSettings, sm_mcts
from simaz_envs import fold
from simaz_envs.arrays import Array
from simaz_envs.game import Game

SEEDS = 3
QUERIES, DEPTHS, SEARCHED_STATES = (16, 256, 4096), (1, 2), 4096
ITERATIONS = (1, 4, 16, 64)  # Those that are shown; the last ends the run.
# Algorithm 2 has no averaged oracle, and samples evenly.
TRAINING = {
    "depth": 1,
    "queries": 300,
    "search_exploration": 0.02,
    "ema_decay": 0,
    "parallel_games": 8192,
    "batch_size": 1024,
    "gradient_steps": 64,
    "prior_interval": 64,
    "optimizer": "soap",
    "learning_rate": 8e-3,
    "hidden": (96,) * 4,
    "priority": 0,
}
_WEIGHT_BITS, _FAILURE_PROBABILITY = 32, 0.05


class Errors(NamedTuple):
    """Of the values after one iteration of SM-AZ-mu."""

    largest: float
    largest_bound: float
    mean: float  # The root of the mean square.
    mean_bound: float  # With a coverage of 1.
    end_to_end_bound: float  # Likewise.


def _root_mean_square(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def _all_states(solution: Solution) -> Array:
    return solution.enumeration.states_at(np.arange(solution.num_states))


def _backed_up(solution: Solution, values: Array) -> Array:
    """Shapley's exact backup of `values` [states]."""
    payoffs = solution.payoffs_by(values, np.arange(len(values)))
    return solve_batch(payoffs, np.ones((len(values), sum(solution.game.num_actions)), bool))[0]


def _search_table(solution: Solution, seeds: Sequence[int], threads: int | None) -> Table:
    """With the true values at the leaves, an exact backup of any depth gives them back."""
    game, states, oracle = solution.game, _all_states(solution), Oracle(solution.value)

    def error(settings: MCTSSettings, seed: int) -> float:
        rng = np.random.default_rng([seed, 0])
        roots = states[rng.integers(len(states), size=SEARCHED_STATES)]
        found = sm_mcts(game, roots, rng, oracle, settings, threads=threads)
        return _root_mean_square(found.value - solution.value(roots))

    rows: list[list[Cell]] = []
    for depth in DEPTHS:
        searches = [MCTSSettings(queries=queries, depth=depth) for queries in QUERIES]
        errors = [student_t(np.array([error(settings, seed) for seed in seeds])) for settings in searches]
        bound = 2 * game.value_scale * depth * searches[0].exploration
        rows.append([str(depth), *errors, f"{bound:.2f}"])
    title = "The RMS error of a search's value by simulations, with true values at its leaves"
    return Table(title, ["depth", *map(str, QUERIES), "bound in the limit"], rows)


def training_errors(solution: Solution, seed: int, threads: int | None) -> list[Errors]:
    """Run SM-AZ-mu with uniform states. The bounds take each iteration's residual as it is measured."""
    kind = LEARNERS["sm-az-mu"].load()  # It explains a missing PyTorch, which these two import.
    from simaz_agent.learners.common.learner import Setup
    from simaz_agent.training.guards import one_torch_thread

    game, states, truth = solution.game, _all_states(solution), solution.values
    settings, features = kind.settings_type(**TRAINING), game.observe(states)

    def sample_states(count: int, rng: np.random.Generator) -> Array:
        return states[rng.integers(len(states), size=count)]

    learner = kind(Setup(game, settings, seed, threads=threads, sample_states=sample_states))
    weights = sum(weight.size + bias.size for weight, bias in learner.networks()["value"].layers)
    values = learner.networks()["value"](features).ravel()
    first = values - truth
    known = {"discount": game.discount, "depth": settings.depth}
    largest_residuals, mean_residuals, losses, found = [], [], [], []
    for iteration in tqdm(range(ITERATIONS[-1]), f"sm-az-mu seed {seed}", delay=1):
        with one_torch_thread():
            metrics = learner.iterate(iteration / ITERATIONS[-1], np.random.default_rng([seed, 2, iteration]))
        exact = _backed_up(solution, values)
        values = learner.networks()["value"](features).ravel()
        largest_residuals.append(float(np.abs(values - exact).max()))
        mean_residuals.append(_root_mean_square(values - exact))
        losses.append(2 * metrics["value_loss"] * game.value_scale**2)  # Huber's is half the square of a small error.
        end_to_end = bounds.end_to_end_bound(
            **known,
            initial_error=_root_mean_square(first),
            iterations=iteration + 1,
            tree_range=2 * game.value_scale,
            exploration=settings.search_exploration,
            search_slack=0,
            training_loss=max(losses),
            loss_range=(2 * game.value_scale) ** 2,
            description_bits=_WEIGHT_BITS * weights,
            samples=int(metrics["states"]),
            failure_probability=_FAILURE_PROBABILITY,
        )
        largest = bounds.fitted_iteration_bound(**known, initial_error=np.abs(first).max(), residuals=largest_residuals)
        mean = bounds.fitted_iteration_bound(**known, initial_error=_root_mean_square(first), residuals=mean_residuals)
        errors = values - truth
        found.append(Errors(float(np.abs(errors).max()), largest, _root_mean_square(errors), mean, end_to_end))
    return found


def value_error(game: Game, seed: int, threads: int | None) -> tuple[str, list[Table]]:
    solution, seeds = solve(fold(game), threads=threads), range(seed, seed + SEEDS)
    runs = np.array([training_errors(solution, own, threads) for own in seeds])  # [seeds, iterations, 5]
    rows: list[list[Cell]] = [[str(k), *map(student_t, runs[:, k - 1].T)] for k in ITERATIONS]
    header = ["iteration", "largest error", "its bound", "RMS error", "its bound", "Theorem 2"]
    heading = (
        f"Dubins Grid, {game.preset} preset, over {SEEDS} seeds. All values lie within ±{game.value_scale:g}. "
        "The bounds on the RMS error take a coverage of 1, which is the best case and is not guaranteed."
    )
    return heading, [_search_table(solution, seeds, threads), Table("The values of SM-AZ-mu", header, rows)]
