"""What the learners of a hidden game share: a policy that reads a window of views, and a critic that sees the truth."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import torch
from torch import nn

from simaz_agent.learners.common.episodes import Episodes, Transitions
from simaz_agent.learners.common.footprint import Footprint
from simaz_agent.learners.common.networks import OPTIMIZERS, make_mlp
from simaz_agent.learners.common.policy_gradient import PolicyGradient, PolicyGradientSettings, TwoSeatNetworks
from simaz_agent.learners.common.vec_env import SelfPlayVecEnv
from simaz_agent.limits import MAX_REPEATS, MAX_WIDTH
from simaz_agent.models.network import Network
from simaz_agent.models.windows import Window, member_strategies, useful_turns
from simaz_envs.arrays import Array
from simaz_envs.core.checked import legal_masks
from simaz_envs.core.trail import NO_ACTION
from simaz_envs.hidden import HiddenGame, checked_views, has_turns, waiting_flags
from simaz_envs.settings import setting

ViewOpponent: TypeAlias = Callable[[Array, int, np.random.Generator], Array]  # From games' rows and a seat, [n, A].


@dataclass(frozen=True, kw_only=True)
class MemorySettings(PolicyGradientSettings):
    parallel_games: int = setting(512, low=1, high=1_000_000)
    rollout_steps: int = setting(16, low=2, high=10_000)
    epochs: int = setting(1, low=1, high=MAX_REPEATS)
    optimizer: str = setting("soap", choices=OPTIMIZERS)
    gae_lambda: float = setting(1.0, low=0, high=1)  # A critic that lags behind the other seat makes self-play circle.
    hidden: tuple[int, ...] = setting((64, 64), low=1, high=MAX_WIDTH)
    memory: int = setting(7, low=0, high=1_000)  # The earlier turns whose views and actions the policy reads.


class ViewEpisodes(Episodes):
    """Also holds each seat's `inputs` [2, n, size] at its latest turn. Those of a waiting player stay as they were."""

    def __init__(self, game: HiddenGame, count: int, rng: np.random.Generator, window: Window) -> None:
        super().__init__(game, count, rng)
        self._window = window
        self._begin()

    def _begin(self, kept: int = 0) -> None:
        """All but the first `kept` games are at their starts."""
        count = len(self.states) - kept
        actions = np.full((2, count), NO_ACTION)
        inputs = self._seeing(self.states[kept:], np.stack([self._window.blank(count)] * 2), actions)
        self.inputs: Array = np.concatenate([self.inputs[:, :kept], inputs], axis=1) if kept else inputs
        self._actions: Array = np.concatenate([self._actions[:, :kept], actions], axis=1) if kept else actions

    def _seeing(self, states: Array, earlier: Array, actions: Array) -> Array:
        inputs = np.empty_like(earlier)
        for seat in (0, 1) if len(states) else ():
            views = checked_views(self.game, states, seat)
            inputs[seat] = self._window.pushed(earlier[seat], views, actions[seat], seat)
            if has_turns(self.game):
                is_waiting = waiting_flags(self.game, states, seat)
                inputs[seat, is_waiting] = earlier[seat, is_waiting]
        return inputs

    def resize(self, count: int, rng: np.random.Generator) -> None:
        kept = min(count, len(self.states))
        super().resize(count, rng)
        self._begin(kept)

    def step(self, actions_1: Array, actions_2: Array, rng: np.random.Generator) -> Transitions:
        for seat, own in enumerate((actions_1, actions_2)):
            self._actions[seat] = np.where(waiting_flags(self.game, self.states, seat), self._actions[seat], own)
        step = super().step(actions_1, actions_2, rng)
        cut, ended = step.truncated, step.truncated | step.terminal
        self.cut_inputs = self._seeing(step.next_states[cut], self.inputs[:, cut], self._actions[:, cut])
        self.inputs[:, ended], self._actions[:, ended] = 0, NO_ACTION
        self.inputs = self._seeing(self.states, self.inputs, self._actions)
        return step

    def strategies(self, networks: list[Network], members: Array, games: Array, seat: int) -> Array:
        """[n, A] in the `games` [n], each played by its member of `networks`."""
        masks = legal_masks(self.game, self.states[games])[seat]
        return member_strategies(networks, members, self.inputs[seat, games], masks, seat, self.game.num_actions[0])

    def arrays(self) -> dict[str, Array]:
        stored = super().arrays()
        return stored and stored | {"episodes.inputs": self.inputs, "episodes.actions": self._actions}

    def restore(self, arrays: dict[str, Array]) -> None:
        super().restore(arrays)
        if "episodes.inputs" in arrays:
            self.inputs, self._actions = arrays["episodes.inputs"], arrays["episodes.actions"]


class _ViewVecEnv(SelfPlayVecEnv):
    """An observation is the world's features, which only the critic reads, the player's inputs, its seat and its mask.

    Its opponents are `ViewOpponent`s.
    """

    episodes: ViewEpisodes

    def _seen(self, states: Array, inputs: Array, games: Array, seats: Array) -> Array:
        world, masks = self.game.world.observe(states), self._masks(states)
        parts = [world[games], inputs[seats, games], seats[:, None], masks[seats, games]]
        return np.concatenate(parts, axis=1, dtype=np.float32)

    def reset(self) -> Array:
        return self._seen(self.episodes.states, self.episodes.inputs, self._games, self._seats)

    def _last_observations(self, step: Transitions, slots: Array) -> Array:
        games = np.cumsum(step.truncated)[self._games[slots]] - 1
        return self._seen(step.next_states[step.truncated], self.episodes.cut_inputs, games, self._seats[slots])

    def _shown_to_opponent(self, games: Array) -> Array:
        return games


class _ViewNetworks(TwoSeatNetworks):
    def __init__(self, truth: int, inputs: int, hidden: tuple[int, ...], counts: tuple[int, int], rng: Any) -> None:
        super().__init__(inputs, hidden, counts, rng)
        self.value = make_mlp((truth + inputs, *hidden, 1), rng)
        self._truth = truth

    def logits(self, strategy: nn.Module, observations: torch.Tensor) -> torch.Tensor:
        return super().logits(strategy, observations[:, self._truth :])

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        seat_at = self._truth + self._features
        return self.value(observations[:, :seat_at]) * (1 - 2 * observations[:, seat_at : seat_at + 1])


class ViewLearner(PolicyGradient):
    """Its settings include `MemorySettings`."""

    env_type = _ViewVecEnv
    episodes: ViewEpisodes
    settings: Any

    @property
    def window(self) -> Window:
        return Window.of(self.game, useful_turns(self.game, self.settings.memory))

    @classmethod
    def memory_needs(cls, settings: Any, footprint: Footprint) -> dict[str, float]:
        game = footprint.game
        wider = copy.copy(footprint)
        wider.features += Window.of(game, useful_turns(game, settings.memory)).size
        return super().memory_needs(settings, wider)

    def make_episodes(self, count: int) -> Episodes:
        return ViewEpisodes(self.game, count, self.start_rng, self.window)

    def policy_inputs(self) -> Array:
        return np.concatenate(self.episodes.inputs)

    def make_networks(self) -> TwoSeatNetworks:
        sizes = self.num_features, self.window.size
        return _ViewNetworks(*sizes, self.settings.hidden, self.game.num_actions, self.weight_rng)

    def record(self) -> dict[str, Any]:
        return super().record() | {"memory": self.window.turns}
