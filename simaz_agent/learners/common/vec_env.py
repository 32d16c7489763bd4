"""Self-play as a Stable-Baselines3 `VecEnv` over the batched `Game`."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv

from simaz_agent.learners.common.episodes import Episodes, Transitions
from simaz_envs.arrays import Array
from simaz_envs.core.checked import legal_masks
from simaz_envs.policies.basic import StrategyFunction, sample_actions

Critic: TypeAlias = Callable[[Array], Array]  # From observations [k, size] to values [k].


class SelfPlayVecEnv(VecEnv):
    """Each slot is one seat of one game. Its observation is the features, the seat and the legal-action mask.

    `is_learner` [2, games] marks the slots. The games with a free seat are shared out among
    `opponents`. Rewards are divided by the game's value scale.

    A truncated episode's last reward includes the discounted value that `critic` gives its last observation.
    Stable-Baselines3 would add that itself, but with one network call for each episode.
    """

    def __init__(self, episodes: Episodes, is_learner: Array, critic: Critic, rng: np.random.Generator) -> None:
        self.episodes, self.game, self.rng = episodes, episodes.game, rng
        self.opponents: list[StrategyFunction] = []
        self._is_learner, self._critic = is_learner, critic
        self._seats, self._games = np.nonzero(is_learner)  # [slots]
        size = self.reset().shape[1]
        super().__init__(len(self._seats), spaces.Box(-np.inf, np.inf, (size,)), self._action_space())

    def _action_space(self) -> spaces.Space:
        return spaces.Discrete(max(self.game.num_actions))

    def _masks(self, states: Array) -> Array:
        """[2, n, A], padded for the seat that has fewer actions."""
        masks = np.zeros((2, len(states), max(self.game.num_actions)), dtype=np.float32)
        for seat, legal in enumerate(legal_masks(self.game, states)):
            masks[seat, :, : legal.shape[1]] = legal
        return masks

    def _observations(self, states: Array, games: Array, seats: Array) -> Array:
        parts = [self.game.observe(states)[games], seats[:, None], self._masks(states)[seats, games]]
        return np.concatenate(parts, axis=1, dtype=np.float32)

    def reset(self) -> Array:
        """Games restart by themselves, so this only reports where they stand."""
        return self._observations(self.episodes.states, self._games, self._seats)

    def _last_observations(self, step: Transitions, slots: Array) -> Array:
        """Of the `slots` whose episodes `step` has truncated."""
        return self._observations(step.next_states[self._games[slots]], np.arange(len(slots)), self._seats[slots])

    def _shown_to_opponent(self, games: Array) -> Array:
        return self.episodes.states[games]

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def _opponents_of(self, seat: int) -> Iterator[tuple[StrategyFunction, Array]]:
        """Each opponent that takes this seat, with its games."""
        free = np.flatnonzero(~self._is_learner[seat])
        for index, opponent in enumerate(self.opponents):
            if len(games := free[index :: len(self.opponents)]):
                yield opponent, games

    def _joint_actions(self) -> list[Array]:
        joint = np.zeros(self._is_learner.shape, dtype=np.int64)  # [2, games]
        for seat in (0, 1):
            for opponent, games in self._opponents_of(seat):
                joint[seat, games] = sample_actions(opponent(self._shown_to_opponent(games), seat, self.rng), self.rng)
        joint[self._seats, self._games] = self._actions
        return list(joint)

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        joint = self._joint_actions()
        step = self.episodes.step(joint[0], joint[1], self.rng)
        rewards = step.rewards[self._games] * (1 - 2 * self._seats) / self.game.value_scale
        rewards = rewards.astype(np.float32)
        if len(cut := np.flatnonzero(step.truncated[self._games])):
            rewards[cut] += self.game.discount * self._critic(self._last_observations(step, cut))
        return self.reset(), rewards, (step.terminal | step.truncated)[self._games], [{}] * self.num_envs

    def close(self) -> None:
        pass

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [None if attr_name == "render_mode" else getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise NotImplementedError("the slots are not separate environments")

    def env_method(self, method_name: str, *method_args: Any, indices: Any = None, **method_kwargs: Any) -> list[Any]:
        raise NotImplementedError("the slots are not separate environments")

    def env_is_wrapped(self, wrapper_class: type, indices: Sequence[int] | Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
