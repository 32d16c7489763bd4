"""A continuous game whose players are limited to finite sets of controls."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.continuous import ContinuousGame, bounds_of
from simaz_envs.core.abilities import Folded
from simaz_envs.core.base import BaseGame, Transition, assignable
from simaz_envs.core.controls import check_controls
from simaz_envs.core.hooks import hooks_of
from simaz_envs.core.seats import check_actions
from simaz_envs.core.trail import NO_ACTION, Trail, stack_actions
from simaz_envs.game import Game
from simaz_envs.kinds import AnyGame, ObservedGame
from simaz_envs.points import Points, as_points, control_label, mirror_places
from simaz_envs.recast import Recast
from simaz_envs.wrapper import original_of

POINTS = "points"  # Their key in the settings.


def grid_name(name: str) -> str:
    """Another one, so that nothing that was measured on a grid passes for the continuous game's."""
    return f"{name} on a grid"


def is_grid_name(name: str) -> bool:
    return name.endswith(grid_name(""))


class GridGame(Recast, Game):
    """Action `a` of a player is its control `points[seat][a]`."""

    source_game: ContinuousGame

    def __init__(self, source: ContinuousGame, points: Points) -> None:
        super().__init__(source)
        self.points = points
        self.num_actions = (len(points[0]), len(points[1]))
        self.action_names = [list(map(control_label, own)) for own in points]
        self.has_trusted_expand = source.has_trusted_expand
        self.caveats += (
            f"the players have only {len(points[0])} and {len(points[1])} points of their action spaces, so every "
            f"figure, NashConv included, is of that discrete game and not of {source.name}",
        )

    @assignable
    def name(self) -> str:
        return grid_name(self.source_game.name)

    @assignable
    def settings(self) -> dict[str, Any]:
        return {**self.source_game.settings, POINTS: [own.tolist() for own in self.points]}

    def unlike(self, settings: Mapping[str, Any]) -> str:
        return self.source_game.unlike({key: value for key, value in settings.items() if key != POINTS})

    def _controls(self, count: int, *actions: Array) -> list[Array]:
        by_seat = zip(self.agents, actions, self.points, strict=True)
        return [points[check_actions(agent, own, count, len(points))] for agent, own, points in by_seat]

    def step(self, states: Array, actions_1: Array, actions_2: Array) -> Transition:
        return self.source_game.step(states, *self._controls(len(states), actions_1, actions_2))

    def sample_step(self, states: Array, actions_1: Array, actions_2: Array, rng: np.random.Generator) -> Transition:
        first, second = self._controls(len(states), actions_1, actions_2)
        return self.source_game.sample_step(states, first, second, rng)

    def expand(self, states: Array) -> Transition:
        return hooks_of(self.source_game).own_expansion(states, self.points) or super().expand(states)

    def own_action(self, seat: int, action: Any, /) -> Any:
        return hooks_of(self.source_game).own_action(seat, self.points[seat][action].copy())

    def heuristic(self, states: Array, seat: int) -> Array:
        """The point that is nearest to the continuous game's choice."""
        source = self.source_game
        chosen = source.heuristic(states, seat)
        chosen = check_controls(f"{source.name}.heuristic", chosen, (len(states),), bounds_of(source)[seat])
        return np.linalg.norm(chosen[:, None] - self.points[seat], axis=2).argmin(axis=1)

    @cached_property
    def _maps(self) -> list[Array] | None:
        """For each player [2, K]: its actions as they are, and in a mirror image. None unless all images are points."""
        if (column := hooks_of(self.source_game).mirrored_control) is None:
            return None
        places = [mirror_places(own, column) for own in self.points]
        if places[0] is None or places[1] is None:
            return None
        return [np.stack([np.arange(len(own)), own]) for own in places if own is not None]

    @property
    def symmetry(self) -> str | None:
        return self.source_game.symmetry if self._maps else None

    def fold(self, states: Array) -> Folded:
        if not self._maps:
            return super().fold(states)
        representatives, is_mirrored = hooks_of(self.source_game).own_mirror(states)
        first, second = (own.take(is_mirrored, axis=0) for own in self._maps)
        return representatives, first, second

    def _source_trail(self, trail: Trail) -> Trail:
        moves = [
            None if NO_ACTION in joint else [own[action] for own, action in zip(self.points, joint, strict=True)]
            for joint in trail.actions
        ]
        return trail._replace(actions=stack_actions(moves, (self.points[0].shape[1], self.points[1].shape[1])))


def points_in(game: AnyGame, played: BaseGame) -> Points | None:
    """The controls of `game` that the actions of `played` stand for. None unless it is a discrete form of `game`."""
    if not (isinstance(game, ContinuousGame) and isinstance(played, Game)):
        return None
    if isinstance(played := original_of(played), GridGame):
        return played.points if played.source_game.name == game.name else None
    discrete = discrete_form(game)
    return discrete[1] if discrete and discrete[0].name == played.name else None


def discrete_form(game: AnyGame) -> tuple[Game, Points] | None:
    """The discrete game that a built-in continuous one extends, with the points of its actions. None for any other."""
    return hooks_of(game).own_discrete_form()


def as_discrete(game: ObservedGame) -> Game:
    """`game`, or a continuous one on its default grid."""
    return GridGame(game, as_points(game)) if isinstance(game, ContinuousGame) else game


def has_points(game: AnyGame, settings: Mapping[str, Any]) -> bool:
    """Whether the actions of `game` mean what they did in the game of the same name that had these `settings`."""
    return not isinstance(grid := original_of(game), GridGame) or settings.get(POINTS) == grid.settings[POINTS]
