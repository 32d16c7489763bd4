"""The search of `nash-az` in a continuous game: a double oracle at the root (Adam et al., 2021)."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from simaz_agent.limits import MAX_DEPTH, MAX_OUTCOMES, MAX_QUERIES
from simaz_agent.search.forest import count_threads, oracle_values
from simaz_agent.search.logit import soften
from simaz_agent.search.matrix import solve_batch
from simaz_agent.search.nash import NashSettings, nash_search
from simaz_agent.search.oracle import Oracle
from simaz_agent.search.replies import MovePayoffs, best_of, best_replies
from simaz_envs.arrays import Array
from simaz_envs.chance import DEFAULT_OUTCOMES
from simaz_envs.checks.verify import require_observed, verify_for_search
from simaz_envs.continuous import ContinuousGame
from simaz_envs.core.controls import Mixture
from simaz_envs.core.seats import reward_sign
from simaz_envs.grid import GridGame
from simaz_envs.points import as_points
from simaz_envs.settings import Settings, setting

_CHUNK_STATES, _CHUNK_ENTRIES = 512, 2_000_000


@dataclass(frozen=True, kw_only=True)
class DoubleOracleSettings(Settings):
    """The settings of `double_oracle`.

    Args:
        rounds: The most controls that each player may add to the grid. With 0 the search stays on the grid.
        candidates: The points of the box that a round tries for each player, before its local search.
        refinements: The steps of that local search. Each is half as long as the one before.
        tolerance: A reply is added only if it gains more than this share of the game's value scale.
        queries: With 1, the oracle values each successor. With more, `nash_search` does on the grid, with one fewer.
        depth: The depth limit, of which the root's move is the first.
        outcomes: With chance, the draws for each pair of controls.
        temperature: As in `NashSettings`.

    Raises:
        ValueError: A value is out of range.
    """

    rounds: int = setting(20, low=0, high=1_000)
    candidates: int = setting(16, low=1, high=10_000)
    refinements: int = setting(4, low=0, high=50)
    tolerance: float = setting(1e-4, low=0)
    queries: int = setting(1, low=1, high=MAX_QUERIES)
    depth: int = setting(20, low=1, high=MAX_DEPTH)
    outcomes: int = setting(DEFAULT_OUTCOMES, low=1, high=MAX_OUTCOMES)
    temperature: float = setting(0.0, low=0)


class DoubleOracleResult(NamedTuple):
    strategies: tuple[Mixture, Mixture]
    value: Array  # [n], player 1's
    simulator_calls: int = 0  # In all.


class _Roots:
    """The matrix games of n states. Each player has its grid, and then one place for the reply of each round."""

    def __init__(self, payoffs: MovePayoffs, states: Array, grid: GridGame, rounds: int) -> None:
        self._payoffs, self._states = payoffs, states
        count = len(states)
        self.controls = [np.tile(np.pad(own, ((0, rounds), (0, 0)), "edge"), (count, 1, 1)) for own in grid.points]
        self.is_in_set = [np.tile(np.arange(len(own) + rounds) < len(own), (count, 1)) for own in grid.points]
        self._sizes = list(grid.num_actions)  # The places that are in use.
        is_wanted = self.is_in_set[0][:, :, None] & self.is_in_set[1][:, None, :]
        self._matrices = payoffs.matrices(states, self.controls[0], self.controls[1], is_wanted)

    def _matrices_of(self, rows: Array) -> Array:
        return np.ascontiguousarray(self._matrices[rows, : self._sizes[0], : self._sizes[1]])

    def solve(self, rows: Array, temperature: float = 0.0) -> DoubleOracleResult:
        matrices = self._matrices_of(rows)
        legal = np.hstack([own[rows, :size] for own, size in zip(self.is_in_set, self._sizes, strict=True)])
        value, both = solve_batch(matrices, legal)
        if temperature:
            both = soften(matrices, legal, both, temperature)
        first, second = (
            Mixture(controls[rows, : shares.shape[1]], shares)
            for controls, shares in zip(self.controls, np.hsplit(both, self._sizes[:1]), strict=True)
        )
        return DoubleOracleResult((first, second), value, self._payoffs.moves)

    def known_gains(self, rows: Array, seat: int, opponent: Mixture) -> Array:
        """What each control in the player's set expects [m, K]."""
        contraction = "nab,nb->na" if seat == 0 else "nab,na->nb"
        gains = reward_sign(seat) * np.einsum(contraction, self._matrices_of(rows), opponent.probabilities)
        return np.where(self.is_in_set[seat][rows, : self._sizes[seat]], gains, -np.inf)

    def add(self, seat: int, rows: Array, controls: Array) -> None:
        """Put `controls` [m, D] in that player's next place, and play them against the other's whole set."""
        place = self._sizes[seat]
        self._sizes[seat] += 1
        self.controls[seat][rows, place] = controls
        self.is_in_set[seat][rows, place] = True
        new, others, is_wanted = controls[:, None], self.controls[1 - seat][rows], self.is_in_set[1 - seat][rows]
        if seat == 0:
            found = self._payoffs.matrices(self._states[rows], new, others, is_wanted[:, None, :])
            self._matrices[rows, place, :] = found[:, 0, :]
        else:
            found = self._payoffs.matrices(self._states[rows], others, new, is_wanted[:, :, None])
            self._matrices[rows, :, place] = found[:, :, 0]


def _refine(payoffs: MovePayoffs, states: Array, grid: GridGame, settings: DoubleOracleSettings) -> DoubleOracleResult:
    """A state drops out once neither player finds a better reply."""
    roots = _Roots(payoffs, states, grid, settings.rounds)
    reply = partial(best_replies, payoffs, candidates=settings.candidates, refinements=settings.refinements)
    rows = np.arange(len(states))
    for scan in range(settings.rounds):
        strategies, value, _ = roots.solve(rows)
        replies, are_better = [], []
        for seat in (0, 1):
            opponent = strategies[1 - seat]
            known = best_of(strategies[seat].controls, roots.known_gains(rows, seat, opponent))
            replies.append(reply(states[rows], seat, opponent, known, scan=scan))
            are_better.append(replies[seat].gains - reward_sign(seat) * value > settings.tolerance * grid.value_scale)
        for seat, is_better in enumerate(are_better):
            roots.add(seat, rows[is_better], replies[seat].controls[is_better])
        if not len(rows := rows[are_better[0] | are_better[1]]):
            break
    return roots.solve(np.arange(len(states)), settings.temperature * grid.value_scale)


def _move_payoffs(
    grid: GridGame, oracle: Oracle, settings: DoubleOracleSettings, rng: np.random.Generator | None
) -> MovePayoffs:
    if settings.queries == 1 or settings.depth == 1:
        return MovePayoffs(grid.source_game, partial(oracle_values, oracle), settings.outcomes, rng)
    below = NashSettings(queries=settings.queries - 1, depth=settings.depth - 1, outcomes=settings.outcomes)

    def searched(states: Array) -> Array:
        found = nash_search(grid, states, oracle, below, threads=1, rng=rng)
        payoffs.moves += int(found.expansions.sum()) * math.prod(grid.num_actions)
        return found.value

    payoffs = MovePayoffs(grid.source_game, searched, settings.outcomes, rng)
    return payoffs


def double_oracle(
    game: ContinuousGame,
    states: Array,
    oracle: Oracle | None = None,
    settings: DoubleOracleSettings | None = None,
    *,
    points: Any = None,
    threads: int | None = None,
    rng: np.random.Generator | None = None,
) -> DoubleOracleResult:
    """Solve each state's matrix game on a grid, add each player's best reply from its whole box, and solve again.

    Args:
        game: A continuous game.
        states: Non-terminal states [n, S].
        oracle: Values of the successors. Without one, they are worth 0.
        settings: By default `DoubleOracleSettings()`.
        points: The grid to start from, as in `discretize`.
        threads: By default every core. The results do not depend on it.
        rng: For sampling chance, in a game that has it. Nothing else is random.

    Returns:
        Player 1's `value` [n], and `strategies`: for each player its `controls` [n, K, D] and their `probabilities`
        [n, K], likeliest first. `simulator_calls` counts the moves of all the searches.

    Raises:
        ValueError: The states or the oracle's outputs have the wrong shape, or a game with chance has no `rng`.
        TypeError: `game` is not a `ContinuousGame`.
        FloatingPointError: An output of the oracle is not finite.

    Example:
        >>> steered = make_game("dubins_tag", continuous_actions=True)
        >>> double_oracle(steered, steered.sample_initial(4, rng)).value.shape
        (4,)
    """
    require_observed(game)
    if not isinstance(game, ContinuousGame):
        raise TypeError(f"double_oracle needs a ContinuousGame. For {game.name}, use nash_search")
    if game.has_chance and rng is None:
        raise ValueError(f"{game.name} has chance, so its outcomes must be sampled: pass rng")
    grid = GridGame(game, as_points(game, points))
    verify_for_search(grid)
    return search_from(
        grid, game.check_states(states), oracle or Oracle(), settings or DoubleOracleSettings(), threads, rng
    )


def search_from(
    grid: GridGame,
    states: Array,
    oracle: Oracle,
    settings: DoubleOracleSettings,
    threads: int | None,
    rng: np.random.Generator | None,
) -> DoubleOracleResult:
    """`double_oracle` in the grid's continuous game, for input that has been checked."""
    game = grid.source_game
    if not len(states):
        first, second = (Mixture.pure(own[:0]) for own in grid.points)
        return DoubleOracleResult((first, second), np.zeros(0))
    seed = int(rng.integers(2**63)) if rng is not None and game.has_chance else None
    widest = max(grid.num_actions) + max(settings.rounds, settings.candidates)
    size = min(max(_CHUNK_ENTRIES // widest**2, 1), _CHUNK_STATES)

    def search_chunk(start: int) -> DoubleOracleResult:
        chance = None if seed is None else np.random.default_rng([seed, start])
        return _refine(_move_payoffs(grid, oracle, settings, chance), states[start : start + size], grid, settings)

    starts = range(0, len(states), size)
    if (workers := min(count_threads(threads), len(starts))) > 1 and game.thread_safe:
        with ThreadPoolExecutor(workers) as pool:
            chunks = list(pool.map(search_chunk, starts))
    else:
        chunks = list(map(search_chunk, starts))
    first, second = (Mixture.join([chunk.strategies[seat].trimmed() for chunk in chunks]) for seat in (0, 1))
    value = np.concatenate([chunk.value for chunk in chunks])
    return DoubleOracleResult((first, second), value, sum(chunk.simulator_calls for chunk in chunks))


def most_moves(grid: GridGame, settings: DoubleOracleSettings) -> int:
    """A bound on the simulator calls of one state's search."""
    widest = max(grid.num_actions) + settings.rounds
    tried = sum(settings.candidates + 4 * own.shape[1] * settings.refinements for own in grid.points)
    at_root = widest**2 + settings.rounds * tried * widest
    draws = settings.outcomes if grid.has_chance else 1
    return at_root * draws * (1 + (settings.queries - 1) * math.prod(grid.num_actions) * draws)
