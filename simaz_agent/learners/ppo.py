"""Self-play PPO."""

from dataclasses import dataclass

import numpy as np

from simaz_agent.learners.common.footprint import Footprint
from simaz_agent.learners.common.learner import Setup
from simaz_agent.learners.common.networks import export_mlp
from simaz_agent.learners.common.policy_gradient import PolicyGradient, PolicyGradientSettings, pack_pool, unpack_pool
from simaz_agent.models.model import network_strategy
from simaz_agent.models.network import Network
from simaz_envs.arrays import Array
from simaz_envs.policies.basic import StrategyFunction
from simaz_envs.settings import setting


@dataclass(frozen=True, kw_only=True)
class PPOSettings(PolicyGradientSettings):
    opponents: str = setting("latest", choices=("latest", "pool"))
    pool_share: float = setting(0.5, above=0, high=1)  # Of the games, those against a past policy.
    pool_size: int = setting(16, low=1, high=10_000)
    pool_interval: int = setting(20, low=1)  # Iterations between additions.


class PPO(PolicyGradient):
    """Proximal policy optimisation (Schulman et al., 2017), against itself or against a pool of its past."""

    settings_type = PPOSettings
    settings: PPOSettings

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._pool: list[Network] = []
        self._iterations = 0

    @classmethod
    def memory_needs(cls, settings: PPOSettings, footprint: Footprint) -> dict[str, float]:
        pool = 4 * settings.pool_size * footprint.weights(settings.hidden) if settings.opponents == "pool" else 0
        return super().memory_needs(settings, footprint) | {
            f"pool_size={settings.pool_size:,} copies of the network": pool
        }

    def learner_seats(self) -> Array:
        """Against the pool, the learner has each seat in half of the games."""
        games = np.arange(len(self.episodes.states))
        share = self.settings.pool_share if self.settings.opponents == "pool" else 0
        return (games >= share * len(games)) | (games % 2 == np.array([[0], [1]]))

    def opponents(self) -> list[StrategyFunction]:
        return [network_strategy(self.game, network) for network in self._pool]

    def iterate(self, progress: float, rng: np.random.Generator) -> dict[str, float]:
        settings, pool = self.settings, self._pool
        if settings.opponents == "pool" and self._iterations % settings.pool_interval == 0:
            if len(pool) < settings.pool_size:
                pool.append(export_mlp(self.modules.strategy))
            else:
                pool[rng.integers(len(pool))] = export_mlp(self.modules.strategy)
        self._iterations += 1
        return super().iterate(progress, rng)

    def arrays(self) -> dict[str, Array]:
        return super().arrays() | {"counts": np.array([self._iterations, len(self._pool)])} | pack_pool(self._pool)

    def restore(self, arrays: dict[str, Array]) -> None:
        super().restore(arrays)
        self._iterations, members = map(int, arrays["counts"])
        self._pool = unpack_pool(arrays, members, self.settings.hidden)
