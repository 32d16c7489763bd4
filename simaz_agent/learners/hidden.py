"""PPO, magnetic mirror descent and PSRO with a memory, for hidden games."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from simaz_agent.learners.common.views import MemorySettings, ViewLearner, ViewOpponent
from simaz_agent.learners.mmd import MMD, MMDSettings
from simaz_agent.learners.ppo import PPO, PPOSettings
from simaz_agent.learners.psro import PSRO, PSROSettings
from simaz_agent.models.network import Network
from simaz_agent.models.windows import Window, WindowPolicy
from simaz_envs.arrays import Array
from simaz_envs.policies.policy import Policy


@dataclass(frozen=True, kw_only=True)
class HiddenPPOSettings(MemorySettings, PPOSettings):
    pass


@dataclass(frozen=True, kw_only=True)
class HiddenMMDSettings(HiddenPPOSettings, MMDSettings):
    pass


@dataclass(frozen=True, kw_only=True)
class HiddenPSROSettings(MemorySettings, PSROSettings):
    pass


class HiddenPPO(ViewLearner, PPO):
    settings_type = HiddenPPOSettings

    def _play_past(self, member: int, games: Array, seat: int, rng: np.random.Generator) -> Array:
        return self.episodes.strategies(self._pool, np.full(len(games), member), games, seat)

    def opponents(self) -> list[ViewOpponent]:
        return [partial(self._play_past, member) for member in range(len(self._pool))]


class HiddenMMD(HiddenPPO, MMD):
    settings_type = HiddenMMDSettings


class _Pairings(WindowPolicy):
    """`members` [n, 2] says who plays each seat of each episode."""

    def __init__(self, window: Window, networks: list[Network], members: Array) -> None:
        super().__init__(window, networks)
        self._members, self.remembers = members, True

    def _draw_members(self, n: int, seat: int, rng: np.random.Generator) -> Array:
        return self._members[:, seat]


class HiddenPSRO(ViewLearner, PSRO):
    settings_type = HiddenPSROSettings

    def opponents(self) -> list[ViewOpponent]:
        def play(games: Array, seat: int, rng: np.random.Generator) -> Array:
            return self.episodes.strategies(self._members, self.opposing_members(seat, rng), games, seat)

        return [play]

    def pairings(self, members: Array) -> Policy:
        return _Pairings(self.window, self._members, members)
