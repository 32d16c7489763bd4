"""A continuous game as an ordinary one, and the way back for what was learned there."""

from typing import Any

from simaz_envs.checks.verify import require_observed, verify_for_environment
from simaz_envs.continuous import ContinuousGame
from simaz_envs.grid import GridGame
from simaz_envs.points import as_points
from simaz_envs.policies.lifting import Lifted
from simaz_envs.policies.seating import as_players


class DiscretizedGame(GridGame):
    """Action `a` of a player is its control `points[seat][a]`."""

    def lift(self, agent: Any) -> dict[int, Any]:
        """Make an agent of this game play the continuous one. One from `load_agent` does so without this.

        Args:
            agent: A function, an object with `strategy`, a PyTorch module, a Stable-Baselines3 model, or a dict of
                those by seat.

        Returns:
            An agent in a form that `cross_play` and the environments take.
        """
        return {seat: Lifted(player, self.points[seat]) for seat, player in as_players(agent, self, "lifted").items()}


def discretize(game: ContinuousGame, points: Any = None) -> DiscretizedGame:
    """Limit a continuous game to a few controls, so that every search, learner and exact tool can work on it.

    Args:
        game: A continuous game.
        points: Controls [K, D] for both players, or one such array for each. By default they are the game's
            `default_points`. Without those they are 7 in one dimension, 3 × 3 in two, and in more the centre and the
            ends of each axis.

    Returns:
        A `Game` with the same states, features and rewards. Its `lift(agent)` gives an agent of the original. Its
        value and every NashConv in it are those of another game, as its results say.

    Raises:
        ValueError: The points have the wrong shape, or lie outside an action space.
        TypeError: `game` is not a `ContinuousGame`.

    Example:
        >>> coarse = discretize(make_game("sda_custody", continuous_actions=True), [[-1], [-0.2], [0], [0.2], [1]])
        >>> coarse.num_actions
        (5, 5)
    """
    require_observed(game)
    if not isinstance(game, ContinuousGame):
        raise TypeError(f"discretize needs a ContinuousGame, but the actions of {game.name} are discrete already")
    verify_for_environment(game)
    return DiscretizedGame(game, as_points(game, points))
