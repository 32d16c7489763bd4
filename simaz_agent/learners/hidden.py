"""PPO, magnetic mirror descent and PSRO with a memory, for hidden games."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from simaz_agent.learners.common.learner import Setup
from simaz_agent.learners.common.networks import export_mlp
from simaz_agent.learners.common.policy_gradient import pack_pool, unpack_pool
from simaz_agent.learners.common.views import MemorySettings, ViewLearner, ViewOpponent
from simaz_agent.learners.mmd import MMD, MMDSettings
from simaz_agent.learners.ppo import PPO, PPOSettings
from simaz_agent.learners.psro import PSRO, PSROSettings
from simaz_agent.models.network import Network
from simaz_agent.models.windows import Window, WindowPolicy
from simaz_envs.arrays import Array
from simaz_envs.policies.policy import Policy
from simaz_envs.settings import setting


@dataclass(frozen=True, kw_only=True)
class HiddenPPOSettings(MemorySettings, PPOSettings):
    learning_rate: float = setting(1e-3, above=0)
    entropy: float = setting(0.3, low=0)
    final_entropy: float = setting(0.03, low=0)
    averaging: float = setting(0.2, low=0, high=1)  # The stored weights are a mean over about this share of the run.


@dataclass(frozen=True, kw_only=True)
class HiddenMMDSettings(HiddenPPOSettings, MMDSettings):
    pass


@dataclass(frozen=True, kw_only=True)
class HiddenPSROSettings(MemorySettings, PSROSettings):
    pass


def _toward(old: Array, new: Array, rate: float) -> Array:
    return (1 - rate) * old + rate * new


class HiddenPPO(ViewLearner, PPO):
    """Self-play circles around a mixed equilibrium, so the mean of its late weights is safer than its last."""

    settings_type = HiddenPPOSettings

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._mean = export_mlp(self.modules.strategy)

    def iterate(self, progress: float, rng: np.random.Generator) -> dict[str, float]:
        rate = 1 / (1 + self.settings.averaging * self._iterations)
        metrics = super().iterate(progress, rng)
        pairs = zip(self._mean.layers, export_mlp(self.modules.strategy).layers, strict=True)
        self._mean = Network([(_toward(old[0], new[0], rate), _toward(old[1], new[1], rate)) for old, new in pairs])
        return metrics

    def networks(self) -> dict[str, Network]:
        return super().networks() | ({"strategy": self._mean} if self._iterations else {})

    def arrays(self) -> dict[str, Array]:
        return super().arrays() | pack_pool([self._mean], "mean")

    def restore(self, arrays: dict[str, Array]) -> None:
        super().restore(arrays)
        [self._mean] = unpack_pool(arrays, 1, self.settings.hidden, "mean")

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
