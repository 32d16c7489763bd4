"""The learners by name. Each is one file here, with its settings, and one line below.

The files import PyTorch, so a class is only loaded when it is to train.
"""

from importlib import import_module
from typing import Any, NamedTuple

from simaz_envs.continuous import ContinuousGame
from simaz_envs.extras import needs_extra
from simaz_envs.hidden import HiddenGame
from simaz_envs.kinds import AnyGame
from simaz_envs.settings import check_choice


class Registered(NamedTuple):
    path: str  # Its file and class.
    variant_of: str | None = None  # Such a learner plays as that one does, and is no entry in a benchmark.
    learns_controls: bool = False  # In a continuous game itself. Any other learner plays on its default grid.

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

# In a continuous game, these join the others or take their place.
CONTINUOUS_LEARNERS = {
    "nash-az": Registered("continuous_nash_az.ContinuousNashAZ"),
    "ppo": Registered("continuous_ppo.ContinuousPPO", learns_controls=True),
    "sac": Registered("sac.SAC", learns_controls=True),
}
CONTINUOUS_BENCHMARK_LEARNERS = ("sm-az", *CONTINUOUS_LEARNERS)

# In a hidden game there are only these.
HIDDEN_LEARNERS = {
    "ppo": Registered("hidden.HiddenPPO"),
    "mmd": Registered("hidden.HiddenMMD"),
    "psro": Registered("hidden.HiddenPSRO"),
}


def needs_true_state(name: str, game: HiddenGame) -> TypeError:
    return TypeError(
        f"{name} needs the true state, which {game.name} hides from its players. Use {', '.join(HIDDEN_LEARNERS)}, or "
        "in Python let it play game.world, which is the same game with nothing hidden"
    )


def learner_names() -> list[str]:
    return list(LEARNERS | CONTINUOUS_LEARNERS)


def find_learner(algo: str, game: AnyGame) -> Registered:
    algo = check_choice("algorithm", algo, learner_names())
    if isinstance(game, HiddenGame):
        if algo not in HIDDEN_LEARNERS:
            raise needs_true_state(algo, game)
        return HIDDEN_LEARNERS[algo]
    if isinstance(game, ContinuousGame) and algo in CONTINUOUS_LEARNERS:
        return CONTINUOUS_LEARNERS[algo]
    if algo not in LEARNERS:
        raise ValueError(f"{algo} needs continuous actions, but those of {game.name} are discrete")
    return LEARNERS[algo]


def agent_of(algo: str) -> str:
    """The name of the agent that plays its model."""
    return (LEARNERS[algo].variant_of if algo in LEARNERS else None) or algo


def benchmark_learners(game: AnyGame) -> tuple[str, ...]:
    if isinstance(game, HiddenGame):
        return tuple(HIDDEN_LEARNERS)
    return CONTINUOUS_BENCHMARK_LEARNERS if isinstance(game, ContinuousGame) else BENCHMARK_LEARNERS
