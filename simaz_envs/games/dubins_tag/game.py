"""Dubins Tag behind the `Game` interface."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.core.abilities import Folded
from simaz_envs.core.seats import check_seat
from simaz_envs.games.compiled import CompiledGame
from simaz_envs.games.dubins_tag import features, mirrors, rules
from simaz_envs.games.dubins_tag.config import PRESETS, ArenaConfig, DubinsTagConfig
from simaz_envs.games.dubins_tag.motion import bent_stride
from simaz_envs.settings import check_count
from simaz_envs.units import DEGREES, warn_if_suspect

_MAX_REDRAWS = 10_000


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)


class TagGame(CompiledGame):
    """What Dubins Tag shares with its lattice. A state is the attacker's x, y and heading, then the defender's."""

    agents = ("attacker_0", "defender_0")
    action_names = ("right", "straight", "left")
    state_size = 6
    features = features
    config: ArenaConfig

    def __init__(self, preset: str = "standard", **settings: Any) -> None:
        super().__init__(preset, **settings)
        self._scale_values_by(max(self.config.goal_reward, self.config.tag_penalty))
        if self.config.start == "fixed":
            self.check_start(self.config.fixed_start)

    def _constants(self) -> dict[str, float]:
        config = self.config
        copied = ("arena_width", "arena_height", "goal_radius", "tag_radius", "goal_reward", "tag_penalty")
        constants = {name: getattr(config, name) for name in copied}
        constants["goal_x"], constants["goal_y"] = config.goal_center
        constants["feature_length"] = 0.25 * max(config.arena_width, config.arena_height)
        return constants

    @property
    def symmetry(self) -> str | None:
        return ", ".join(f"mirror in {name}" for name, holds in mirrors.of(self.config).items() if holds) or None

    def fold(self, states: Array) -> Folded:
        states, config = self.check_states(states), self.config
        folded, actions = np.empty_like(states), np.empty((len(states), 3), np.int8)
        mirrors.fold(config.arena_width, config.arena_height, *mirrors.of(config).values(), states, folded, actions)
        return folded, actions, actions

    def check_start(self, state: Any) -> Array:
        start = super().check_start(state)
        for agent, pose in zip(self.agents, start.reshape(2, 3), strict=True):
            if not self.config.contains(pose[0], pose[1]):
                raise ValueError(f"{agent} starts outside the arena, at ({pose[0]}, {pose[1]})")
            warn_if_suspect(f"the heading of {agent}", pose[2], DEGREES, "rad")
        start[2::3] = [math.remainder(heading, math.tau) for heading in start[2::3]]
        return start

    @abstractmethod
    def _draw_poses(self, n: int, rng: np.random.Generator) -> Array:
        """Uniform states [n, 6]."""

    @abstractmethod
    def _turn(self, seat: int) -> float:
        """In one step, in radians."""

    def _may_start(self, states: Array) -> Array:
        is_far = np.hypot(*(states[:, :2] - self.config.goal_center).T) >= self.config.start_goal_distance
        return is_far & (np.hypot(*(states[:, :2] - states[:, 3:5]).T) >= self.config.start_separation)

    def sample_initial(self, n: int, rng: np.random.Generator) -> Array:
        config, n = self.config, check_count("n", n, low=0)
        if config.start == "fixed":
            return np.tile(config.fixed_start, (n, 1))
        states, missing = np.empty((n, 6)), np.arange(n)
        for redraw in range(_MAX_REDRAWS):
            states[missing] = drawn = self._draw_poses(len(missing), rng)
            missing = missing[~self._may_start(drawn)]
            if not len(missing):
                return states
            if len(missing) == n and redraw * n > _MAX_REDRAWS:
                break
        raise ValueError("start_goal_distance and start_separation leave no room for a start in the arena")

    def heuristic(self, states: Array, seat: int) -> Array:
        return self.steer(self.check_states(states), check_seat(seat))

    def steer(self, states: Array, seat: int) -> Array:
        """The heuristic's actions [n], for any poses [n, 6]."""
        config = self.config
        away = states[:, :2] - states[:, 3:5]  # from the defender to the attacker
        if seat == 0:
            urgency = np.maximum(1 - np.linalg.norm(away, axis=1, keepdims=True) / config.evasion_radius, 0)
            wanted = _unit(config.goal_center - states[:, :2]) + urgency * _unit(away)
        else:
            wanted = away
        headings = states[:, 3 * seat + 2, None] + self._turn(seat) * np.array([-1, 0, 1])  # [n, 3]
        return np.argmax(np.cos(headings) * wanted[:, :1] + np.sin(headings) * wanted[:, 1:], axis=1)

    def endings(self, next_states: Array, rewards: Array) -> dict[str, Array]:
        return {"goal": rewards > 0, "tag": rewards < 0}

    def positions(self, states: Array, seat: int) -> Array:
        return self.check_states(states)[:, 3 * check_seat(seat) :][:, :2]


class DubinsTag(TagGame):
    name = "dubins_tag"
    title = "Dubins Tag"
    gymnasium_name = "DubinsTag"
    presets = PRESETS
    config_type = DubinsTagConfig
    rule_set = rules
    config: DubinsTagConfig

    def _constants(self) -> dict[str, float]:
        config, constants = self.config, super()._constants()
        for car in ("attacker", "defender"):
            turn = getattr(config, f"{car}_turn_rate") * config.dt
            stride = getattr(config, f"{car}_speed") * config.dt
            constants[f"{car}_turn"] = turn
            constants[f"{car}_straight"] = stride
            constants[f"{car}_bent"] = bent_stride(stride, turn)
        return constants

    def _draw_poses(self, n: int, rng: np.random.Generator) -> Array:
        high = [self.config.arena_width, self.config.arena_height, math.pi]
        return rng.uniform([0, 0, -math.pi] * 2, high * 2, (n, 6))

    def _turn(self, seat: int) -> float:
        return (self.config.attacker_turn_rate, self.config.defender_turn_rate)[seat] * self.config.dt
