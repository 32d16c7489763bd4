"""What guides a search."""

from collections.abc import Callable
from dataclasses import dataclass

from simaz_envs.arrays import Array


@dataclass(frozen=True)
class Oracle:
    """Batched functions of states [n, S] that guide a search, which may call them from several threads at once.

    Args:
        value: Gives player 1's values [n]. Without it they are 0.
        regret: Gives average regrets [n, A1 + A2], player 1's actions first. Without it they are 0.
        strategy: Gives average strategies [n, A1 + A2]. Without it they are uniform.

    Example:
        >>> near_the_goal = Oracle(value=lambda states: -np.hypot(*(states[:, :2] - 5).T) / 10)
        >>> agent = load_agent("nash-az", game, model=near_the_goal)
    """

    value: Callable[[Array], Array] | None = None
    regret: Callable[[Array], Array] | None = None
    strategy: Callable[[Array], Array] | None = None
