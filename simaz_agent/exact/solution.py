"""Solving a whole finite game."""

import math
import warnings
from functools import cached_property
from pathlib import Path
from typing import TypedDict, Unpack, overload

import numpy as np

from simaz_agent.agent import Agent
from simaz_agent.exact.cache import default_folder, read_values, write_values
from simaz_agent.exact.enumeration import Enumeration, Starts
from simaz_agent.exact.hidden import hides_state
from simaz_agent.exact.sequence_form.solution import SequenceSolution
from simaz_agent.exact.sequence_form.tree import SequenceForm
from simaz_agent.exact.sweeps import LARGEST, SOLVE, Sweeper, Task, payoffs_at
from simaz_agent.search.forest import count_threads
from simaz_agent.search.matrix import ACCURACY, solve_batch
from simaz_envs.arrays import Array
from simaz_envs.checks.hidden import hidden_state_caveat
from simaz_envs.checks.verify import add_caveat, is_ours, verify_for_solving
from simaz_envs.core.base import BaseGame
from simaz_envs.core.hooks import innermost
from simaz_envs.core.seats import check_seat
from simaz_envs.game import Game
from simaz_envs.hidden import HiddenGame
from simaz_envs.kinds import DiscreteGame
from simaz_envs.memory_limit import check_memory
from simaz_envs.settings import check_real

_CACHED_EDGES = 1_000_000  # Smaller games are solved faster than they are looked up.
_BATCH_MOVES = 2**22
_CERTAIN, _LONGEST = 1 - 1e-6, 1e7


class Solution(Agent):
    """A solved game, from `solve`. As an agent it plays an equilibrium.

    Attributes:
        num_states: How many states were solved.
        error_bound: No value is further than this from the truth.
        mean_value: Player 1's, over the game's starts. It warns if those had to be sampled.
    """

    def __init__(self, enumeration: Enumeration, values: Array, threshold: float, horizon: float, seed: int) -> None:
        super().__init__(enumeration.game, seed, {"agent": "equilibrium"})
        self.enumeration, self.values, self.threshold, self.horizon = enumeration, values, threshold, horizon
        largest = max(-values.min(), values.max()) + enumeration.largest_reward
        self.num_states = enumeration.size
        self.error_bound = float((1.25 * threshold + ACCURACY * largest) * horizon)

    def __repr__(self) -> str:
        return f"<the solution of {self.game.name}: {self.num_states:,} states, within {self.error_bound:.1e}>"

    @cached_property
    def starts(self) -> Starts:
        return self.enumeration.starts()

    @property
    def mean_value(self) -> float:
        states, shares, draws = self.starts
        mean = float(shares @ self.values[states])
        if draws:
            interval = 1.96 * math.sqrt(shares @ (self.values[states] - mean) ** 2 / draws)
            warnings.warn(
                f"mean_value is over a sample of {draws:,} starts, so its 95% interval is ± {interval:.2g} and a rare "
                "start may be missing. A Game that lists its starts in all_starts gets the exact mean",
                stacklevel=2,
            )
        return mean

    @cached_property
    def ignored_limit(self) -> int | None:
        """The game's `max_cycles`, unless it is shown to make no difference to any return."""
        game = self.game
        largest = self.enumeration.largest_reward
        if game.max_cycles == math.inf or game.discount**game.max_cycles * largest * self.horizon <= self.error_bound:
            return None
        return int(game.max_cycles) if self.enumeration.may_last(self.starts.states, int(game.max_cycles)) else None

    def value(self, states: Array) -> Array:
        """Player 1's value, in the game without `max_cycles`.

        Args:
            states: Non-terminal states [n, S].

        Returns:
            Values [n].

        Raises:
            ValueError: A state is not one of the game's.
        """
        return self.values[self.enumeration.index_of(states)]

    def payoffs(self, states: Array) -> Array:
        """What each joint action is worth to player 1, with best play after it.

        Args:
            states: Non-terminal states [n, S].

        Returns:
            Matrices [n, A1, A2], with 0 for an illegal pair.

        Raises:
            ValueError: A state is not one of the game's, or the matrices would not fit in memory.
        """
        return self.payoffs_by(self.values, self.enumeration.index_of(states))

    def payoffs_by(self, values: Array, indices: Array) -> Array:
        needed = 8 * len(indices) * math.prod(self.game.num_actions)
        check_memory({f"the payoffs of {len(indices):,} states of {self.game.name}": needed})
        payoffs = payoffs_at(self.enumeration.moves, indices, values, self.game.discount)
        return payoffs.reshape(-1, *self.game.num_actions)

    def strategy(self, states: Array, seat: int, rng: np.random.Generator) -> Array:
        indices = self.enumeration.index_of(states)
        legal = self.enumeration.moves.legal
        both = np.empty((len(indices), legal.shape[1]))
        size = max(_BATCH_MOVES // math.prod(self.game.num_actions), 1)
        for start in range(0, len(indices), size):
            own = indices[start : start + size]
            payoffs = self.payoffs_by(self.values, own)
            both[start : start + size] = solve_batch(payoffs, legal[own % len(legal)], self.threshold / 4)[1]
        return np.hsplit(both, [self.game.num_actions[0]])[check_seat(seat)]

    def _draws_in(self, most_outcomes: int) -> bool:
        return False


def _horizon(game: Game, size: int, sweeper: Sweeper) -> float:
    """The most that a residual of 1 in every state can add up to: the discounted length of the longest game."""
    if game.discount < 1:
        return 1 / (1 - game.discount)
    survival = np.ones(size)
    sweeper.converge(Task(LARGEST, 1.0, reward_weight=0.0), survival, 1e-7, _LONGEST, "checking that play ends")
    if survival.max() > _CERTAIN:
        raise ValueError(f"play in {game.name} can go on for ever, so it can be solved only with a discount below 1")
    lengths = np.zeros(size)
    slack = sweeper.converge(Task(LARGEST, 1.0, reward_weight=0.0, pay=1.0), lengths, 0.1, _LONGEST, "measuring play")
    return float(lengths.max() / (1 - slack))


class _Options(TypedDict, total=False):
    tolerance: float
    threads: int | None
    cache: bool | str | Path
    progress: bool
    seed: int


@overload
def solve(game: Game, **options: Unpack[_Options]) -> Solution: ...


@overload
def solve(game: HiddenGame, **options: Unpack[_Options]) -> SequenceSolution: ...


def solve(
    game: DiscreteGame,
    *,
    tolerance: float = 1e-6,
    threads: int | None = None,
    cache: bool | str | Path = True,
    progress: bool = True,
    seed: int = 0,
) -> Solution | SequenceSolution:
    """Solve a finite game by Shapley's value iteration, or a hidden game in the sequence form.

    Args:
        game: Any finite game. It may have masks, and chance that it lists. Unless it sets `num_states`, its
            states are found by playing from its starts. `max_cycles` is no part of the game that is solved.
            A hidden game must list its starts, and is solved with its `max_cycles`.
        tolerance: The error to aim for, as a share of the value scale, or of the largest reward if that is less.
            In a hidden game it is the NashConv to aim for, as a share of the value scale.
        threads: By default every core. The result does not depend on it.
        cache: A folder for the values of large games, or False for none. By default it is `SIMAZ_CACHE_DIR`, or
            else `simaz` in the user's cache folder. Stored values are checked against the game before they count.
        progress: Whether to show bars, once a second has passed.
        seed: For the draws of the solution's `act`.

    Returns:
        An agent that also has `value(states)`, `payoffs(states)`, `mean_value`, `error_bound` and `num_states`.
        That of a hidden game has `mean_value`, `error_bound`, `num_histories` and `num_information_sets`.

    Raises:
        ValueError: The game is not finite, is too large, only samples its chance, has no discount and need not end,
            or fails a check of `check_game` that the solution rests on.
        TypeError: `game` is neither a `Game` nor a `HiddenGame`.

    Example:
        >>> soccer = exact.solve(OpenSpielGame("markov_soccer", discount=0.9))
        >>> soccer.value(soccer.game.all_starts()[0]).round(5)
        array([-0.21848,  0.21848])
    """
    if not isinstance(game, BaseGame):
        raise TypeError(f"game must be a Game, such as make_game(...) or env.game, got {type(game).__name__}")
    tolerance = check_real("tolerance", tolerance, low=1e-12, high=1)
    threads = count_threads(threads)
    if isinstance(game, HiddenGame):
        return SequenceSolution(SequenceForm(game), tolerance, progress, seed)
    verify_for_solving(game)
    enumeration = Enumeration(game, threads, progress)
    if not is_ours(own := innermost(game)) and hides_state(enumeration):
        add_caveat(own, hidden_state_caveat(own))
    sweeper = Sweeper(enumeration.moves, game.num_actions, threads, progress)
    horizon = _horizon(game, enumeration.size, sweeper)
    largest = enumeration.largest_reward
    folder = default_folder() if cache is True else Path(cache) if cache else None
    is_cached = folder and (cache is not True or enumeration.moves.entries.size >= _CACHED_EDGES)
    path = folder / f"{enumeration.fingerprint()[:32]}-{tolerance:g}.safetensors" if folder and is_cached else None
    stored = read_values(path, enumeration.size, 2 * largest * horizon) if path else None
    values = np.zeros(enumeration.size) if stored is None else stored
    threshold = tolerance * min(game.value_scale, largest or 1) / horizon / 2
    checksum = values.sum()
    task = Task(SOLVE, game.discount, replies=np.zeros(enumeration.size, np.int32))
    threshold = sweeper.converge(task, values, threshold, horizon, f"solving {game.name}")
    if path and (stored is None or values.sum() != checksum):
        write_values(path, values, game.name)
    return Solution(enumeration, values, threshold, horizon, seed)
