"""The memory that a training run needs at its peak, which is while it writes a checkpoint."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from simaz_envs.game import Game
from simaz_envs.memory_limit import check_memory

_FLOAT = 4  # bytes
_WEIGHT_COPIES = 14  # With the gradient, two moments, an average, the exported networks and the checkpoint's buffers.
_STORED_COPIES = 3  # Of whatever goes into a checkpoint.


def _weights(inputs: int, hidden: Sequence[int], outputs: int) -> int:
    return sum((fan_in + 1) * fan_out for fan_in, fan_out in pairwise((inputs, *hidden, outputs)))


def _layers(name: str, hidden: Sequence[int]) -> str:
    return f"{name} with {len(hidden):,} layers of up to {max(hidden, default=0):,} units"


def check_footprint(game: Game, settings: Any, ranks: int) -> None:
    """Refuse `settings` that one of `ranks` processes could not hold."""
    start = game.sample_initial(1, np.random.default_rng(0))
    features, actions = game.observe(start).shape[1], sum(game.num_actions)
    games, steps, batch = settings.parallel_games, settings.rollout_steps, settings.batch_size / ranks
    per_sample = 2 * start.nbytes + _FLOAT * (4 * features + 8 * actions + 2 * int(np.prod(game.num_actions)))
    value, hidden = _weights(features, settings.hidden, 1), _layers("hidden", settings.hidden)
    needs = {f"parallel_games={games:,} times rollout_steps={steps:,}": games * steps * per_sample / ranks}
    if hasattr(settings, "replay_size"):
        priors = 2 * _weights(features, settings.prior_hidden, actions)
        row = _FLOAT * (features + 3 * actions + 1)
        needs[hidden] = _FLOAT * _WEIGHT_COPIES * value
        needs[_layers("prior_hidden", settings.prior_hidden)] = _FLOAT * _WEIGHT_COPIES * priors
        needs[f"replay_size={settings.replay_size:,}"] = _STORED_COPIES * row * settings.replay_size / ranks
        units = max(sum(settings.hidden), sum(settings.prior_hidden))
    else:
        needs[hidden] = _FLOAT * _WEIGHT_COPIES * 2 * value
        if settings.opponents == "pool":
            needs[f"pool_size={settings.pool_size:,} copies of {hidden}"] = 4 * _FLOAT * value * settings.pool_size
        units, batch = 2 * sum(settings.hidden), min(batch, 2 * games * steps / ranks)
        needs[f"parallel_games={games:,} times {hidden}"] = 4 * _FLOAT * games * max(settings.hidden, default=0) / ranks
    needs[f"batch_size={settings.batch_size:,} times {hidden}"] = 2 * _FLOAT * batch * (features + units)
    check_memory(needs)
