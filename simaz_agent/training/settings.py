"""Every learner's settings. This module does not import PyTorch, so mistakes are reported at once."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from simaz_agent.limits import MAX_DEPTH, MAX_QUERIES, MAX_REPEATS
from simaz_envs.game import Game
from simaz_envs.settings import Settings, setting, unknown

_MAX_ROWS = 100_000_000
_MAX_WIDTH = 8_192
_OPTIMIZERS = ("adam", "soap")


@dataclass(frozen=True, kw_only=True)
class FittedSettings(Settings):
    """Shared by the learners that fit networks to search results."""

    parallel_games: int = setting(1024, low=1, high=1_000_000)
    rollout_steps: int = setting(4, low=1, high=10_000)  # Moves in each game per iteration.
    replay_size: int = setting(65_536, low=1, high=_MAX_ROWS)
    gradient_steps: int = setting(32, low=1, high=MAX_REPEATS)  # per iteration
    batch_size: int = setting(512, low=1, high=1_000_000)
    optimizer: str = setting("adam", choices=_OPTIMIZERS)
    learning_rate: float = setting(3e-3, above=0)  # Falls linearly to 1% of this.
    max_gradient_norm: float = setting(0.5, above=0)
    hidden: tuple[int, ...] = setting((64, 64, 64), low=1, high=_MAX_WIDTH)  # The value network's.
    prior_hidden: tuple[int, ...] = setting((64, 64), low=1, high=_MAX_WIDTH)  # The other networks'.
    prior_interval: int = setting(2, low=1)  # They train on one gradient step in this many.
    strategy_loss_weight: float = setting(0.5, low=0)
    depth: int = setting(5, low=1, high=MAX_DEPTH)


@dataclass(frozen=True, kw_only=True)
class SMAZSettings(FittedSettings):
    queries: int = setting(16, low=2, high=MAX_QUERIES)
    exploration: float = setting(0.3, low=0, high=1)  # In search and in play; falls linearly.
    final_exploration: float = setting(0.1, low=0, high=1)
    ema_decay: float = setting(0.5, low=0, below=1)  # Per iteration; 0 turns the averaged oracle off.
    regret_loss_weight: float = setting(0.1, low=0)


@dataclass(frozen=True, kw_only=True)
class NashAZSettings(FittedSettings):
    parallel_games: int = setting(4096, low=1, high=1_000_000)
    replay_size: int = setting(32_768, low=1, high=_MAX_ROWS)
    batch_size: int = setting(1024, low=1, high=1_000_000)
    optimizer: str = setting("soap", choices=_OPTIMIZERS)
    learning_rate: float = setting(4e-3, above=0)
    hidden: tuple[int, ...] = setting((64,) * 5, low=1, high=_MAX_WIDTH)
    prior_hidden: tuple[int, ...] = setting((64, 64, 64), low=1, high=_MAX_WIDTH)
    prior_interval: int = setting(8, low=1)
    queries: int = setting(1, low=1, high=MAX_QUERIES)  # Expansions per target.
    exploration: float = setting(0.25, low=0, high=1)  # The mean over games and seats.
    exploration_spread: float = setting(2.0, low=0, high=100)  # 0 gives them all the same rate.
    trace_decay: float = setting(0.8, low=0, high=1)  # Lambda of the multi-step targets.
    tremble: float = setting(0.0, low=0, below=1)  # The targets' chance that a move is random.


@dataclass(frozen=True, kw_only=True)
class PPOSettings(Settings):
    parallel_games: int = setting(256, low=1, high=1_000_000)
    rollout_steps: int = setting(32, low=2, high=10_000)
    epochs: int = setting(2, low=1, high=MAX_REPEATS)
    batch_size: int = setting(2048, low=2, high=1_000_000)
    optimizer: str = setting("adam", choices=_OPTIMIZERS)
    learning_rate: float = setting(6e-3, above=0)  # Falls linearly to 0.
    entropy: float = setting(0.1, low=0)  # Falls linearly.
    final_entropy: float = setting(0.02, low=0)
    clip_range: float = setting(0.2, above=0)
    gae_lambda: float = setting(0.7, low=0, high=1)
    value_loss_weight: float = setting(0.5, low=0)
    max_gradient_norm: float = setting(0.5, above=0)
    hidden: tuple[int, ...] = setting((64, 64, 64), low=1, high=_MAX_WIDTH)
    opponents: str = setting("latest", choices=("latest", "pool"))
    pool_share: float = setting(0.5, above=0, high=1)  # Of the games, those against a past policy.
    pool_size: int = setting(16, low=1, high=10_000)
    pool_interval: int = setting(20, low=1)  # Iterations between additions.


ALGORITHMS: dict[str, type[Settings]] = {
    "sm-az": SMAZSettings,
    "sm-az-mu": SMAZSettings,
    "nash-az": NashAZSettings,
    "ppo": PPOSettings,
}

# Where tuning found something better than the general defaults; see docs/training.md.
_TUNED: dict[tuple[str | None, ...], dict[str, Any]] = {
    ("nash-az", "dubins_tag", "paper"): {"tremble": 0.025},
    ("nash-az", "sda_custody"): {"exploration": 0.2},
    ("ppo", "sda_custody", "paper"): {"optimizer": "soap", "learning_rate": 3e-3},
    # From one fixed start, a policy with little entropy forgets all but its own line of play.
    ("ppo", "dubins_tag", "paper"): {"entropy": 0.2, "final_entropy": 0.1, "opponents": "pool", "pool_interval": 10},
}


def learner_settings(algo: str, game: Game, overrides: Mapping[str, Any]) -> Settings:
    if not isinstance(algo, str) or algo not in ALGORITHMS:
        raise unknown("algorithm", algo, ALGORITHMS)
    tuned = (_TUNED.get(key, {}) for key in ((algo, game.name), (algo, game.name, game.preset)))
    return ALGORITHMS[algo].from_mapping(*tuned, overrides)
