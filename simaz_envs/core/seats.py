"""Seats and the actions that are played in them."""

import operator
from typing import Any, TypeVar

import numpy as np

from simaz_envs.arrays import Array, check_shape
from simaz_envs.core.base import BaseGame
from simaz_envs.settings import unknown

T = TypeVar("T")


def check_seat(seat: Any) -> int:
    if not isinstance(seat, int | np.integer) or seat not in (0, 1):
        raise ValueError(f"seat must be 0 or 1, got {seat!r}")
    return int(seat)


def seat_index(game: BaseGame, seat: Any) -> int:
    """0 or 1, from that number or from the player's name."""
    if not isinstance(seat, str):
        return check_seat(seat)
    if seat in game.agents:
        return game.agents.index(seat)
    if seat in ("0", "1"):  # As the keys of JSON and TOML are.
        return int(seat)
    raise unknown("seat", seat, [*game.agents, "0", "1"])


def in_seat_order(seat: int, own: T, other: T) -> tuple[T, T]:
    """Player 1's and then player 2's, where `own` belongs to `seat`."""
    return (own, other) if seat == 0 else (other, own)


def reward_sign(seat: int) -> int:
    """Player 1's rewards and values, times this, are that seat's own."""
    return 1 if seat == 0 else -1


def check_action(agent: str, action: Any, num_actions: int) -> int:
    """Accepts Python and NumPy integers, and integer arrays with no dimension."""
    try:
        index = -1 if isinstance(action, bool) else operator.index(action)
    except TypeError:
        index = -1
    if not 0 <= index < num_actions:
        raise invalid_action(agent, action, num_actions)
    return index


def check_actions(owner: str, actions: Any, count: int, num_actions: int) -> Array:
    """Return `actions` as int64 [count], each within range."""
    array = np.asarray(actions)
    if array.dtype.kind not in "iu" and array.size:
        raise ValueError(f"the actions of {owner} must be integers, got {array.dtype}")
    array = check_shape(f"the actions of {owner}", array, (count,), np.int64)
    if count and array.view(np.uint64).max() >= num_actions:  # Negative numbers wrap to huge ones.
        raise invalid_action(owner, int(array[(array < 0) | (array >= num_actions)][0]), num_actions)
    return array


def check_legal(owner: str, actions: Array, masks: Array) -> None:
    """For `actions` [n] that are within range, and their `masks` [n, A]."""
    if len(wrong := np.flatnonzero(~masks[np.arange(len(actions)), actions])):
        legal = np.flatnonzero(masks[wrong[0]]).tolist()
        raise ValueError(f"action {actions[wrong[0]]} is illegal for {owner}. Legal: {legal}")


def invalid_action(owner: str, action: object, num_actions: int) -> ValueError:
    valid = ", ".join(map(str, range(num_actions))) if num_actions <= 10 else f"0 to {num_actions - 1}"
    return ValueError(f"invalid action {action!r} for {owner}. Valid: {valid}")
