"""Random play that holds a hidden game's views, turns and masks to their contracts."""

import numpy as np

from simaz_envs.arrays import Array, check_shape, row_bytes
from simaz_envs.checks.faults import BrokenPlay
from simaz_envs.checks.moves import as_numbers
from simaz_envs.core.checked import legal_masks
from simaz_envs.hidden import PASS, HiddenGame, leaking_masks, view_sizes, waiting_flags
from simaz_envs.policies.basic import RandomPolicy
from simaz_envs.rollout import self_play


def check_views(game: HiddenGame, episodes: int, steps: int, seed: int, is_strict: bool) -> None:
    """`is_strict` adds the faults that the tools can bear."""
    rng = np.random.default_rng([seed, 7])
    sizes = view_sizes(game)
    knowledge = [_Knowledge(episodes) for _ in game.agents]
    for step in self_play(game, game.sample_initial(episodes, rng), RandomPolicy(), rng, min(game.max_cycles, steps)):
        masks = legal_masks(game, step.states)
        waiting = [waiting_flags(game, step.states, seat) for seat in (0, 1)]
        _check_turns(waiting, masks)
        for seat, known in enumerate(knowledge):
            views = _checked_view(game, step.states, seat, sizes[seat], is_strict)
            rows = ~waiting[seat]
            if not known.add(step.episodes[rows], views[rows], masks[seat][rows], step.actions[seat][rows]):
                raise BrokenPlay(leaking_masks(game, seat))
    # An adapter goes by what its library says.
    is_declared = game.has_perfect_recall and not type(game).__module__.startswith("simaz_envs.")
    if is_declared and any(known.has_repeated_view() for known in knowledge):
        raise BrokenPlay(
            "has_perfect_recall is set, but a player had the same view after different views or actions of its own. "
            "Our learners would get no memory of those, so leave it out"
        )


def _check_turns(waiting: list[Array], masks: tuple[Array, Array]) -> None:
    if (waiting[0] & waiting[1]).any():
        raise BrokenPlay("is_waiting is true of both players at once")
    for flags, legal in zip(waiting, masks, strict=True):
        if (legal[flags] != (np.arange(legal.shape[1]) == PASS)).any():
            raise BrokenPlay(f"while a player is waiting, its only legal action must be {PASS}")


def _checked_view(game: HiddenGame, states: Array, seat: int, size: int, is_strict: bool) -> Array:
    before = as_numbers(game.world, states)
    views = check_shape("the result of view", game.view(states, seat), (len(states), size)).copy()
    if not np.array_equal(as_numbers(game.world, states), before):
        raise BrokenPlay("view changed the states that it was given")
    if not np.isfinite(views).all():
        raise ValueError("view returned non-finite numbers")
    if not np.array_equal(game.view(states, seat), views):
        raise BrokenPlay("view is random. Draw any noise by the world's chance, and keep it in the state")
    if not np.allclose(game.view(states[-1:], seat), views[-1:], rtol=1e-4, atol=1e-5):
        raise BrokenPlay("view mixes the rows of a batch: a state gave another view on its own")
    if is_strict and views.dtype != np.float32:
        raise ValueError(f"view must return float32, got {views.dtype}")
    if is_strict and np.abs(views).max(initial=0) > game.feature_limit:
        raise ValueError(f"a view holds {np.abs(views).max():g}, but feature_limit is {game.feature_limit:g}")
    return views


class _Knowledge:
    """One player's information sets in several episodes, with the mask that it had in each."""

    def __init__(self, episodes: int) -> None:
        self._past = [(-1, -1)] * episodes  # The last set, and the action there.
        self._sets: dict[tuple[tuple[int, int], bytes], tuple[int, bytes]] = {}

    def has_repeated_view(self) -> bool:
        return len({view for _, view in self._sets}) < len(self._sets)

    def add(self, episodes: Array, views: Array, masks: Array, actions: Array) -> bool:
        """One more turn in each of `episodes`. Returns whether every set has had the same mask each time."""
        seen = row_bytes(np.pad(views, ((0, 0), (0, 1)))).tolist()  # A view may have no numbers at all.
        for episode, view, mask, action in zip(episodes, seen, row_bytes(masks).tolist(), actions, strict=True):
            number, earlier_mask = self._sets.setdefault((self._past[episode], view), (len(self._sets), mask))
            if mask != earlier_mask:
                return False
            self._past[episode] = number, int(action)
        return True
