"""Holding a user's policy to its contract."""

import copy
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.kinds import AnyGame
from simaz_envs.policies.distributions import AmbiguousOutput
from simaz_envs.policies.memory import check_rows, copy_memory, row_keys, take_rows
from simaz_envs.policies.outputs import are_distributions, as_array
from simaz_envs.policies.policy import Decision, Policy, PolicyInput
from simaz_envs.policies.undeclared import SharedWatch, answers_change, watch

_DRAWS, _DOUBT = 2048, 5  # Of initial memories; in standard deviations.
_FIRST_CALLS, _ASKED_AGAIN = 8, 8


class CheckedPolicy(Policy):
    """`policy` in one seat. An invalid answer or an exception becomes an error that bears its name.

    `given` is the object that it was made from. `trusts_seat` says that the user has vouched for this seat.
    """

    def __init__(self, policy: Policy, given: Any, game: AnyGame, seat: int, name: str, trusts_seat: bool) -> None:
        self._policy, self._given, self._players, self.name = policy, given, game.agents, name
        self._is_ours = is_ours = isinstance(given, str) or type(given).__module__.startswith(
            ("simaz_envs.", "simaz_agent.")
        )
        self.remembers, self.reads_states = policy.remembers, policy.reads_states
        self.is_symmetric = policy.is_symmetric and is_ours

        trained = policy.trained_seats
        self._is_unfamiliar = trained == {1 - seat} and not trusts_seat
        self._is_watched = not (is_ours or policy.remembers or trained is not None)
        self._may_share_memory = not is_ours and policy.remembers and trained is None
        self._calls = 0

    @property
    def source(self) -> Any:
        return self._given

    @contextmanager
    def _named_errors(self, seat: int) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            error.add_note(f"(agent {self.name!r} as {self._players[seat]})")
            raise

    def initial_memory(self, n: int, seat: int, rng: np.random.Generator) -> Any:
        if not self.remembers:
            return None
        with self._named_errors(seat):
            memory = self._policy.initial_memory(n, seat, rng)
        return check_rows(() if memory is None else memory, n, self.name)

    def all_initial_memories(self, seat: int) -> tuple[Any, Array] | None:
        with self._named_errors(seat):
            listed = self._policy.all_initial_memories(seat) if self.remembers else None
        if listed is None:
            return None
        memory, shares = listed[0], np.asarray(listed[1], dtype=np.float64)
        if shares.ndim != 1 or not are_distributions(shares[None])[0]:
            raise ValueError(f"all_initial_memories of agent {self.name!r} must return a memory and its probabilities")
        check_rows(memory, len(shares), self.name)
        if not self._is_ours:
            self._check_listing(row_keys(memory, len(shares)), shares, seat)
        return memory, shares / shares.sum()

    def _check_listing(self, keys: list[str], shares: Array, seat: int) -> None:
        drawn = Counter(row_keys(self.initial_memory(_DRAWS, seat, np.random.default_rng(0)), _DRAWS))
        listed: dict[str, float] = defaultdict(float)
        for key, share in zip(keys, shares, strict=True):
            listed[key] += share
        for key in [*drawn, *listed]:
            expected = _DRAWS * listed[key]
            if (not expected and drawn[key]) or abs(drawn[key] - expected) > _DOUBT * (np.sqrt(expected) + 1):
                raise ValueError(
                    f"all_initial_memories of agent {self.name!r} gives {key:.80} the probability {listed[key]:.3g}, "
                    f"but initial_memory drew it {drawn[key]:,} times in {_DRAWS:,}. They must agree"
                )

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        if self._is_unfamiliar:
            self._warn_of_seat(seen.seat)
        self._calls += 1
        if self._may_share_memory and len(seen) > 1 and (self._calls <= _FIRST_CALLS or self._calls.bit_count() == 1):
            return self._decide_watching(seen, rng, memory)
        # At every power of two, so that the cost fades. The first call may just load something.
        is_due = self._is_watched and len(seen) > 1 and self._calls > 1 and self._calls.bit_count() == 1
        before = watch(self._given) if is_due else None
        decision = self._decide(seen, rng, memory)
        if before and before.have_changed():
            self._look_for_memory(seen, as_answers(decision))
        return decision

    def _decide_watching(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        """If anything that the episodes share changes, the first of them are asked again, as they were."""
        rows = np.arange(min(len(seen), _ASKED_AGAIN))
        spare, shared = copy_memory(take_rows(memory, rows)), SharedWatch(self._given)
        same_rng = copy.deepcopy(rng)
        decision = self._decide(seen, rng, memory)
        if shared.have_changed():
            again = self._decide(seen.take(rows), same_rng, spare)
            if not np.allclose(as_answers(again), as_answers(decision)[rows], atol=1e-4):
                self._may_share_memory = False
                warnings.warn(
                    f"agent {self.name!r} changes something that all its episodes share, such as a class attribute or "
                    "a global, and answers differently when asked again. If that is a memory, its score is wrong, "
                    "since many episodes are played at once: make the memory anew in reset or initial_memory",
                    stacklevel=3,
                )
        return decision

    def _decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        with self._named_errors(seen.seat):
            decision = self._policy.decide(seen, rng, memory)
        checked = self._checked(decision, seen)
        return checked._replace(memory=check_rows(decision.memory, len(seen), self.name)) if self.remembers else checked

    def _checked(self, decision: Decision, seen: PolicyInput) -> Decision:
        """A copy, since an agent may reuse its array for its next answer."""
        return Decision(checked_strategies(decision.strategies, seen.masks, self.name).copy())

    def _warn_of_seat(self, seat: int) -> None:
        self._is_unfamiliar = False
        here, other = self._players[seat], self._players[1 - seat]
        warnings.warn(
            f"agent {self.name!r} seems to have trained only as {other}, but is asked to play {here}. To score it in "
            f"its own seat alone, enter it as {{{other!r}: model}}, or with seat={1 - seat} after sb3:",
            stacklevel=3,
        )

    def _look_for_memory(self, seen: PolicyInput, answers: Array) -> None:
        spare = np.random.default_rng(0)
        if answers_change(lambda rows: as_answers(self._decide(seen.take(rows), spare, None)), answers):
            self._is_watched = False
            warnings.warn(
                f"agent {self.name!r} changes its own state as it plays, and answers differently when asked again. "
                "If that is a memory, its score is wrong, since many episodes are played at once: give it a reset "
                "or an initial_memory method. A cache or a log in a policy that samples is harmless",
                stacklevel=3,
            )


def as_answers(decision: Decision) -> Array:
    """Numbers [n, ...] that are equal for equal decisions."""
    if decision.controls is None:
        return decision.strategies
    return np.einsum("nk,nkd->nd", decision.strategies, decision.controls)


def checked_strategies(returned: Any, legal: Array, name: str) -> Array:
    """What the agent `name` returned, as distributions [n, A] over the `legal` actions [n, A]."""
    try:
        result = np.asarray(as_array(returned), dtype=np.float64)
    except AmbiguousOutput as error:
        raise AmbiguousOutput(f"agent {name!r}: {error}") from None
    except (TypeError, ValueError):
        raise ValueError(f"agent {name!r} returned a strategy that is not an array of numbers") from None
    if result.shape != legal.shape:
        raise ValueError(f"agent {name!r} must return shape {list(legal.shape)}, got {list(result.shape)}")
    if not (valid := are_distributions(result)).all():
        raise ValueError(
            f"agent {name!r} returned {result[~valid][0].tolist()}, which is not a distribution: "
            "none may be negative, and their sum must be within 1e-4 of 1"
        )
    if (result[~legal] > 0).any():
        action = np.argwhere((result > 0) & ~legal)[0, 1]
        raise ValueError(
            f"agent {name!r} chose action {action}, which is illegal in that state. Its mask shows the legal ones"
        )
    return result
