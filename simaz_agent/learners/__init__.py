"""The learners by name. Each is one file here, with its settings, and one line below.

The files import PyTorch, so a class is only loaded when it is to train.
"""

from importlib import import_module
from typing import Any, NamedTuple

from simaz_envs.extras import needs_extra


class Registered(NamedTuple):
    path: str  # Its file and class.
    variant_of: str | None = None  # Such a learner plays as that one does, and is no entry in a benchmark.

    def load(self) -> Any:
        module, _, name = self.path.rpartition(".")
        with needs_extra("agent", "Training"):
            return getattr(import_module(f"{__name__}.{module}"), name)


# A learner plays its strategy network under its own name, unless `agents.py` says otherwise.
LEARNERS = {
    "sm-az": Registered("sm_az.SMAZ"),
    "sm-az-mu": Registered("sm_az.SMAZMu", variant_of="sm-az"),
    "nash-az": Registered("nash_az.NashAZ"),
    "ppo": Registered("ppo.PPO"),
    "mmd": Registered("mmd.MMD"),
    "nash-dqn": Registered("nash_dqn.NashDQN"),
    "psro": Registered("psro.PSRO"),
}
DEFAULT_LEARNER = "sm-az"
BENCHMARK_LEARNERS = tuple(name for name, learner in LEARNERS.items() if not learner.variant_of)
