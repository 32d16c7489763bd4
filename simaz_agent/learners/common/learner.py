"""What a training run asks of a learner."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
import torch
from torch import nn

from simaz_agent.cluster import Cluster
from simaz_agent.learners.common.episodes import Episodes
from simaz_agent.learners.common.footprint import Footprint
from simaz_agent.models.network import Network
from simaz_envs.arrays import Array
from simaz_envs.kinds import in_full_view
from simaz_envs.settings import Settings, setting
from simaz_envs.transforms.folding import fold

StateSampler: TypeAlias = Callable[[int, np.random.Generator], Array]


@dataclass(frozen=True, kw_only=True)
class LearnerSettings(Settings):
    fold: bool = setting(True)  # Learn on one representative of each state, where the game has symmetries.


class Setup(NamedTuple):
    """All that a learner is given."""

    game: Any  # A `Game`, for a `ControlLearner` a continuous one, and for a `ViewLearner` a hidden one.
    settings: Any  # Of its `settings_type`.
    seed: int
    cluster: Cluster = Cluster()
    threads: int | None = None  # For search.
    sample_states: StateSampler | None = None
    first_games: int | None = None  # To begin with, where the run fits their number to its budget.
    is_warm: bool = False  # Whether the run started from a model.


class Learner(ABC):
    """Everything that changes lives in `modules`, `optimizer` and `arrays()`, so a run can resume exactly."""

    settings_type: ClassVar[type[LearnerSettings]]
    sized_like: ClassVar[Mapping[str, str]] = {}  # For each setting of layer sizes, the network that it describes.
    modules: nn.Module
    optimizer: torch.optim.Optimizer
    play_seconds: float | None = None  # Of the last iteration, the part that grows with the games, if not all.
    play_calls: int | None = None  # Likewise of its simulator calls: those that every iteration makes.
    calls_left: float = math.inf  # What this rank may still spend, as an iteration begins.

    def __init__(self, setup: Setup) -> None:
        self.settings, self.cluster, self.threads = setup.settings, setup.cluster, setup.threads
        self.symmetry = setup.game.symmetry if self.settings.fold else None
        self.game = self.folded(setup.game) if self.symmetry else setup.game
        self.weight_rng = np.random.default_rng([setup.seed, 0])  # The same on every rank.
        self.start_rng = np.random.default_rng([setup.seed, 1, self.cluster.rank])
        self.probe = self.game.sample_initial(1, self.start_rng)
        self.num_features = in_full_view(self.game).observe(self.probe).shape[1]
        self.is_paced = setup.first_games is not None
        self.is_warm = setup.is_warm
        self.most_games = self.cluster.share(self.settings.parallel_games)
        self.episodes = self.make_episodes(min(setup.first_games or self.most_games, self.most_games))

    def make_episodes(self, count: int) -> Episodes:
        return Episodes(self.game, count, self.start_rng)

    def folded(self, game: Any) -> Any:
        return fold(game)

    @classmethod
    def check(cls, setup: Setup) -> None:
        """Refuse what it cannot do, before anything is made or written."""
        if setup.sample_states is not None:
            raise ValueError("this learner chooses its own states, so it takes no sample_states")

    @classmethod
    def memory_needs(cls, settings: Any, footprint: Footprint) -> dict[str, float]:
        """One rank's bytes, by the settings that cause them."""
        return {}

    @classmethod
    def most_calls_per_game(cls, setup: Setup) -> int:
        """The most simulator calls that one of the parallel games adds to an iteration's play."""
        return int(setup.settings.rollout_steps)

    @classmethod
    def play_share(cls, setup: Setup, iterations: int) -> float:
        """The share of the simulator calls to plan for play, in a run of so many `iterations`."""
        return 1.0

    @abstractmethod
    def iterate(self, progress: float, rng: np.random.Generator) -> dict[str, float]:
        """Play and learn once, at `progress` in [0, 1). Metrics include `states` and `simulator_calls`."""

    def resize(self, games: int, rng: np.random.Generator) -> None:
        """Play this many games at once from now on, at most `most_games`."""
        self.episodes.resize(games, rng)

    @abstractmethod
    def networks(self) -> dict[str, Network]:
        """The networks to play with, in the game's own units."""

    def networks_to_adopt(self, mixtures: Array | None) -> dict[str, Network]:
        """Networks with the names and sizes that `adopt` needs. `mixtures` [2, K] is given for a population."""
        return self.networks()

    def adopt(self, networks: Mapping[str, Network], mixtures: Array | None) -> None:
        """Start from these, which are in the game's own units. Every rank calls this, before the first iteration."""
        raise ValueError(f"{type(self).__name__} cannot start from a model, so it takes no init")

    def record(self) -> dict[str, Any]:
        """What else its model needs in order to play, as JSON."""
        return {"symmetry": self.symmetry} if self.symmetry else {}

    @abstractmethod
    def arrays(self) -> dict[str, Array]:
        """This rank's own state."""

    @abstractmethod
    def restore(self, arrays: dict[str, Array]) -> None:
        """The inverse of `arrays`."""


def interpolate(start: float, end: float, progress: float) -> float:
    return start + (end - start) * progress
