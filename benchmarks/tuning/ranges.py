"""The values that each setting may take in tuning."""

from typing import NamedTuple, TypeAlias

from simaz_agent.records import Constants

Ranges: TypeAlias = dict[str, list[object]]

_HIDDEN: list[object] = [[64] * 3, [64] * 5, [96] * 4, [128] * 3]
_POLICY_GRADIENT: Ranges = {
    "optimizer": ["adam", "soap"],
    "learning_rate": [1.5e-3, 3e-3, 6e-3, 1e-2],
    "hidden": _HIDDEN,
    "entropy": [0.02, 0.05, 0.1, 0.2],
    "final_entropy": [0.002, 0.01, 0.02, 0.05, 0.1],
    "gae_lambda": [0.2, 0.5, 0.7, 0.9],
    "epochs": [1, 2, 4],
    "batch_size": [512, 1024, 2048, 4096],
    "parallel_games": [256, 512, 1024],
    "rollout_steps": [8, 16, 32],
    "clip_range": [0.1, 0.2, 0.4],
}
_REGRESSION: Ranges = {
    "learning_rate": [2e-3, 4e-3, 8e-3, 1.2e-2],
    "hidden": _HIDDEN,
    "batch_size": [512, 1024, 2048],
    "gradient_steps": [8, 16, 32, 64],
    "parallel_games": [512, 1024, 2048, 4096],
}
_FITTED: Ranges = _REGRESSION | {"replay_size": [16_384, 32_768, 65_536], "priority": [0.0, 0.3, 0.6, 0.8]}

TRAINING: dict[str, Ranges] = {
    "sm-az": _FITTED
    | {
        "depth": [1, 2],
        "queries": [100, 300, 1000],
        "search_exploration": [0.005, 0.02, 0.05, 0.1],
        "exploration": [0.05, 0.1, 0.2, 0.3],
        "final_exploration": [0.02, 0.05, 0.1, 0.2],
        "ema_decay": [0.0, 0.5],
    },
    "nash-az": _FITTED
    | {
        "queries": [1, 3],
        "exploration": [0.05, 0.1, 0.15, 0.25, 0.4],
        "exploration_spread": [0.0, 2.0, 4.0],
        "trace_decay": [0.0, 0.5, 0.8, 0.95],
        "tremble": [0.0, 0.01],
    },
    "ppo": _POLICY_GRADIENT | {"opponents": ["latest", "pool"]},
    "mmd": _POLICY_GRADIENT | {"kl_weight": [0.0125, 0.05, 0.2, 0.8]},
    "nash-dqn": _REGRESSION
    | {
        "rollout_steps": [4, 8, 16],
        "replay_size": [32_768, 65_536, 131_072, 262_144],
        "exploration": [0.2, 0.35, 0.5, 0.8],
        "final_exploration": [0.05, 0.15, 0.3, 0.5],
        "target_rate": [0.5, 1.0],
        "dueling": [True, False],
    },
    "psro": _POLICY_GRADIENT
    | {"response_iterations": [10, 30, 60], "exploration": [0.1, 0.5, 0.9], "table_episodes": [256, 512, 2048]},
}

# How the searches play while their training is tuned: one move ahead, which is quick to measure.
ONE_MOVE_AHEAD: dict[str, Constants] = {
    "sm-az": {"depth": 1, "queries": 1000, "exploration": 0.02, "prior_mass": 2.5},
    "nash-az": {"queries": 1},
}

# The trials of play. Those of `nash-az` change its defaults, and keep its 50 queries.
PLAY: dict[str, list[Constants]] = {
    "sm-az": [
        {"depth": 1, "queries": 1000, "exploration": 0.02, "prior_mass": 2.5},
        {"depth": 1, "queries": 4000, "exploration": 0.005, "prior_mass": 2.5},
        {"depth": 1, "queries": 300, "exploration": 0.02, "prior_mass": 25.0},
        {"depth": 2, "queries": 2000, "exploration": 0.05, "prior_mass": 2.5},
        {"depth": 2, "queries": 2000, "exploration": 0.02, "prior_mass": 25.0},
        {"depth": 3, "queries": 600, "exploration": 0.05, "prior_mass": 25.0},
    ],
    "nash-az": [
        {},
        {"temperature": 0.002},
        {"temperature": 0.01},
        {"smoothing": 0.25},
        {"margin": 0.3},
        {"depth": 3},
    ],
}

# In a continuous game, `sm-az` has the ranges above.
_CONTINUOUS_NASH_AZ = {
    name: values for name, values in TRAINING["nash-az"].items() if name not in ("tremble", "queries")
}
CONTINUOUS_TRAINING: dict[str, Ranges] = {
    "sm-az": TRAINING["sm-az"],
    "nash-az": _CONTINUOUS_NASH_AZ | {"rounds": [0, 1]},
    "ppo": TRAINING["ppo"]
    | {
        "entropy": [0.0, 0.005, 0.02, 0.05],
        "final_entropy": [0.0, 0.005, 0.02],
        "deviation": [0.2, 0.4, 0.7, 1.5],
    },
    "sac": _REGRESSION
    | {
        "batch_size": [256, 512, 1024],
        "rollout_steps": [4, 8, 16],
        "replay_size": [32_768, 65_536, 131_072, 262_144],
        "target_rate": [0.02, 0.1, 0.3],
        "temperature": [0.002, 0.02, 0.1],
        "target_entropy": [-1.0, 0.0, 0.4],
        "final_target_entropy": [-3.0, -2.0, -1.0, 0.0],
        "actor_interval": [1, 2, 4],
    },
}
CONTINUOUS_ONE_MOVE_AHEAD = ONE_MOVE_AHEAD | {"nash-az": {"rounds": 1, "candidates": 6, "refinements": 1}}
CONTINUOUS_PLAY = PLAY | {
    "nash-az": [
        {"rounds": 0, "queries": 3},
        {"rounds": 1, "candidates": 8, "refinements": 2},
        {"rounds": 2, "candidates": 8, "refinements": 2},
        {"rounds": 2, "candidates": 8, "refinements": 2, "temperature": 0.005},
        {"rounds": 4, "candidates": 8, "refinements": 3, "tolerance": 1e-3},
        {"rounds": 1, "candidates": 6, "refinements": 1, "queries": 2},
    ]
}

_WITH_MEMORY: Ranges = {
    "memory": [0, 2, 7],
    "hidden": [[32] * 2, [48] * 2, [64] * 2, [64] * 3],
    "gae_lambda": [0.7, 0.9, 1.0],
}
_IN_SELF_PLAY: Ranges = {
    "learning_rate": [5e-4, 1e-3, 2e-3, 4e-3],
    "entropy": [0.2, 0.3, 0.45],
    "final_entropy": [0.015, 0.03, 0.06],
    "averaging": [0.0, 0.1, 0.2, 0.3],
}
HIDDEN_TRAINING: dict[str, Ranges] = {
    "ppo": TRAINING["ppo"] | _WITH_MEMORY | _IN_SELF_PLAY,
    "mmd": TRAINING["mmd"] | _WITH_MEMORY | _IN_SELF_PLAY,
    "psro": TRAINING["psro"] | _WITH_MEMORY,
}

# An observer's view holds more of its past than a car's does, and it has 25 actions.
_IN_TRACKING: Ranges = {
    "memory": [0, 1, 2, 4],
    "learning_rate": [1e-3, 2e-3, 3e-3, 6e-3],
    "entropy": [0.03, 0.06, 0.1, 0.2],
    "final_entropy": [0.015, 0.03, 0.06, 0.1],
}
TRACKING_TRAINING = {learner: HIDDEN_TRAINING[learner] | _IN_TRACKING for learner in ("ppo", "mmd")}


class Space(NamedTuple):
    """All that is tried in one kind of game, by learner."""

    training: dict[str, Ranges]
    one_move_ahead: dict[str, Constants]
    play: dict[str, list[Constants]]


DISCRETE = Space(TRAINING, ONE_MOVE_AHEAD, PLAY)
CONTINUOUS = Space(CONTINUOUS_TRAINING, CONTINUOUS_ONE_MOVE_AHEAD, CONTINUOUS_PLAY)
HIDDEN = Space(HIDDEN_TRAINING, {}, {})
TRACKING = Space(TRACKING_TRAINING, {}, {})
