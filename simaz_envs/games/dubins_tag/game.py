"""Dubins Tag behind the `Game` interface."""

import math
from typing import Any

import numpy as np

from simaz_envs.game import Array, check_seat
from simaz_envs.games.compiled import CompiledGame
from simaz_envs.games.dubins_tag import features, rules
from simaz_envs.games.dubins_tag.config import PRESETS, DubinsTagConfig
from simaz_envs.settings import check_count
from simaz_envs.units import DEGREES, warn_if_suspect

_MAX_REDRAWS = 10_000


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)


class DubinsTag(CompiledGame):
    """A state is the attacker's x, y and heading, then the defender's."""

    name = "dubins_tag"
    title = "Dubins Tag"
    agents = ("attacker_0", "defender_0")
    action_names = ("right", "straight", "left")
    state_size = 6
    presets = PRESETS
    config_type = DubinsTagConfig
    rule_set = rules
    features = features
    config: DubinsTagConfig

    def __init__(self, preset: str = "standard", **settings: Any) -> None:
        super().__init__(preset, **settings)
        self.value_scale = max(self.config.goal_reward, self.config.tag_penalty)
        if self.config.start == "fixed":
            self.check_start(self.config.fixed_start)

    def _constants(self) -> dict[str, float]:
        config = self.config
        copied = ("arena_width", "arena_height", "goal_radius", "tag_radius", "goal_reward", "tag_penalty")
        constants = {name: getattr(config, name) for name in copied}
        constants["goal_x"], constants["goal_y"] = config.goal_center
        constants["feature_length"] = 0.25 * max(config.arena_width, config.arena_height)
        for car in ("attacker", "defender"):
            turn = getattr(config, f"{car}_turn_rate") * config.dt
            stride = getattr(config, f"{car}_speed") * config.dt
            constants[f"{car}_turn"] = turn
            constants[f"{car}_straight"] = stride
            constants[f"{car}_bent"] = stride * (2 + math.cos(turn / 2)) / 3
        return constants

    def check_start(self, state: Any) -> Array:
        start = super().check_start(state)
        for agent, pose in zip(self.agents, start.reshape(2, 3), strict=True):
            if not self.config.contains(pose[0], pose[1]):
                raise ValueError(f"{agent} starts outside the arena, at ({pose[0]}, {pose[1]})")
            warn_if_suspect(f"the heading of {agent}", pose[2], DEGREES, "rad")
        start[2::3] = [math.remainder(heading, math.tau) for heading in start[2::3]]
        return start

    def sample_initial(self, n: int, rng: np.random.Generator) -> Array:
        config, n = self.config, check_count("n", n, low=0)
        if config.start == "fixed":
            return np.tile(config.fixed_start, (n, 1))
        low, high = [0, 0, -math.pi] * 2, [config.arena_width, config.arena_height, math.pi] * 2
        states, missing = np.empty((n, 6)), np.arange(n)
        for redraw in range(_MAX_REDRAWS):
            states[missing] = drawn = rng.uniform(low, high, (len(missing), 6))
            near_goal = np.hypot(*(drawn[:, :2] - config.goal_center).T) < config.start_goal_distance
            crowded = np.hypot(*(drawn[:, :2] - drawn[:, 3:5]).T) < config.start_separation
            missing = missing[near_goal | crowded]
            if not len(missing):
                return states
            if len(missing) == n and redraw * n > _MAX_REDRAWS:
                break
        raise ValueError("start_goal_distance and start_separation leave no room for a start in the arena")

    def heuristic(self, states: Array, seat: int) -> Array:
        states, config = self.check_states(states), self.config
        away = states[:, :2] - states[:, 3:5]  # from the defender to the attacker
        if check_seat(seat) == 0:
            urgency = np.maximum(1 - np.linalg.norm(away, axis=1, keepdims=True) / config.evasion_radius, 0)
            wanted = _unit(config.goal_center - states[:, :2]) + urgency * _unit(away)
        else:
            wanted = away
        turn = (config.attacker_turn_rate, config.defender_turn_rate)[seat] * config.dt
        headings = states[:, 3 * seat + 2, None] + turn * np.array([-1, 0, 1])  # [n, 3]
        return np.argmax(np.cos(headings) * wanted[:, :1] + np.sin(headings) * wanted[:, 1:], axis=1)

    def endings(self, next_states: Array, rewards: Array) -> dict[str, Array]:
        return {"goal": rewards > 0, "tag": rewards < 0}
