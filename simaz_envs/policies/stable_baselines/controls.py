"""Models of Stable-Baselines3 and sb3-contrib as continuous policies."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from gymnasium import spaces

from simaz_envs.continuous import ContinuousGame
from simaz_envs.core.controls import Mixture
from simaz_envs.policies.policy import Decision, PolicyInput
from simaz_envs.policies.pytorch import playing, seeded_torch
from simaz_envs.policies.stable_baselines.policy import StableBaselinesPolicy


def _is_same_box(ours: spaces.Box, theirs: spaces.Space) -> bool:
    if not isinstance(theirs, spaces.Box) or ours.shape != theirs.shape:
        return False
    return np.allclose(ours.low, theirs.low) and np.allclose(ours.high, theirs.high)


@contextmanager
def _fresh_noise(network: Any, count: int) -> Iterator[None]:
    """With gSDE, `predict` keeps the last noise of training, which every episode would then share."""
    actor = getattr(network, "actor", network)
    if not getattr(actor, "use_sde", False):
        yield
        return
    before = dict(vars(actor.action_dist))
    try:
        network.reset_noise(count)
        yield
    finally:
        vars(actor.action_dist).update(before)


class StableBaselinesControls(StableBaselinesPolicy):
    """Calls the library's own `predict`, which squashes, scales and clips. It samples from the caller's seed."""

    def _check_actions(self, game: Any, name: str) -> None:
        assert isinstance(game, ContinuousGame)
        space = self._network.action_space
        self._name = name
        self._seats = [seat for seat, own in enumerate(game.action_spaces) if _is_same_box(own, space)]
        if self._inputs.action_wrappers:
            self._seats = [0, 1]
        if not self._seats:
            raise self._wrong_space(game, 0)

    def _wrong_space(self, game: Any, seat: int) -> ValueError:
        space = self._network.action_space
        advice = "If it trained behind an action wrapper, load it with that env="
        if isinstance(space, spaces.Discrete):
            advice = (
                "If it trained on the discrete game itself, add discrete=true after sb3:. If it trained on a grid, "
                "enter coarse.lift(model) with that grid"
            )
        return ValueError(
            f"agent {self._name!r} has the action space {space}, but {game.agents[seat]} has "
            f"{game.action_spaces[seat]}. {advice}"
        )

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        if seen.seat not in self._seats:
            raise self._wrong_space(seen.game, seen.seat)
        none_is_first = np.zeros(len(seen), bool)
        is_first, frames, hidden = memory or (none_is_first, (), ())
        observations, frames = self._inputs.apply(seen.observations, frames, is_first)
        before = tuple(part.swapaxes(0, 1).copy() for part in hidden) if self._is_recurrent else None
        with playing(self._network), seeded_torch(rng), _fresh_noise(self._network, len(seen)):
            actions, after = self._network.predict(observations, before, none_is_first, self._deterministic)
        if self._is_recurrent:
            hidden = tuple(part.swapaxes(0, 1) for part in after)
        controls = self._inputs.as_controls(actions)
        return Decision.of(Mixture.pure(controls), (none_is_first, frames, hidden) if self.remembers else None)
