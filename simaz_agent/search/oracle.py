"""What guides a search."""

from collections.abc import Callable
from dataclasses import dataclass

from simaz_envs.game import Array


@dataclass(frozen=True)
class Oracle:
    """Batched functions of states [n, S]. Search may call them from several threads at once.

    `value` gives player 1's value [n]. `regret` and `strategy` give average regrets and average
    strategies [n, A1 + A2], player 1's actions first. A missing part counts as 0, or as uniform.
    """

    value: Callable[[Array], Array] | None = None
    regret: Callable[[Array], Array] | None = None
    strategy: Callable[[Array], Array] | None = None
