"""All that decides a benchmark's results, and nothing of how it is run."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from simaz_agent.agents import AGENTS, available_agents
from simaz_agent.benchmarking.entries import BuiltInLearner, Learner, OwnLearner, built_in_agents, read_learners
from simaz_agent.evaluation.entrants import named
from simaz_agent.evaluation.matches import check_episodes
from simaz_agent.learners import benchmark_learners
from simaz_agent.limits import MAX_DEPTH
from simaz_agent.records import Constants
from simaz_agent.specs import as_spec
from simaz_agent.training.config import Budget
from simaz_envs.kinds import AnyGame
from simaz_envs.settings import check_count, check_flag, check_real, check_seed

DEFAULT_MINUTES, DEFAULT_SEEDS = 5.0, 3
KEYS = (
    *("minutes", "steps", "seeds", "seed", "episodes", "depth"),
    *("exact", "exploit_minutes", "sweep", "learners", "agents"),
)


@dataclass(frozen=True)
class Experiment:
    game: AnyGame
    budget: Budget
    seeds: range
    learners: list[Learner]
    guests: dict[str, Any]  # The agents that enter as they are.
    # None leaves each of these three to the benchmark, until `Experiment` is settled against its folder.
    episodes: int | None
    depth: int | None
    exact: bool | None
    exploit_minutes: float
    sweep: bool = False  # The learners are measured only once trained, and play only the guests.
    exploit_episodes: int = 0  # Once it is settled.
    has_guarantees: bool = False  # Likewise.

    @classmethod
    def resolve(cls, game: AnyGame, *layers: Mapping[str, Any]) -> "Experiment":
        """Merge mappings of `KEYS`. Later layers win, and None means not given."""
        values: dict[str, Any] = {}
        for layer in layers:
            given = {key: value for key, value in layer.items() if value is not None}
            if "minutes" in given or "steps" in given:
                values |= {"minutes": None, "steps": None}
            values |= given
        if isinstance(values.get("seeds"), list | tuple | range):
            raise ValueError("seeds is how many there are, and seed is the first of them")
        seeds = check_count("seeds", values.get("seeds", DEFAULT_SEEDS), low=1)
        first_seed = check_seed(values.get("seed", 0))
        sweep = check_flag("sweep", values.get("sweep", False))
        learners = read_learners(values.get("learners", benchmark_learners(game)), game)
        if sweep:
            learners = [replace(one, is_alone=True) if isinstance(one, BuiltInLearner) else one for one in learners]
        return cls(
            game=game,
            budget=_budget(values.get("minutes"), values.get("steps")),
            seeds=range(first_seed, first_seed + seeds),
            episodes=check_episodes(values["episodes"], seeds) if "episodes" in values else None,
            depth=check_count("depth", values["depth"], low=1, high=MAX_DEPTH) if "depth" in values else None,
            exact=check_flag("exact", values["exact"]) if "exact" in values else None,
            exploit_minutes=check_real("exploit_minutes", values.get("exploit_minutes", 0.0), low=0),
            guests=named(values.get("agents", ())),
            learners=learners,
            sweep=sweep,
        )

    @property
    def own_learners(self) -> list[OwnLearner]:
        return [learner for learner in self.learners if isinstance(learner, OwnLearner)]

    @property
    def fixed_agents(self) -> list[str]:
        """Ours that need no training."""
        return [] if self.sweep else [name for name in available_agents(self.game) if not AGENTS[name].learner]

    @property
    def names(self) -> list[str]:
        """Of the cross-play's agents, in its order."""
        ours = [name for name, _, _ in built_in_agents(self.learners)]
        return [*self.fixed_agents, *ours, *(learner.name for learner in self.own_learners), *self.guests]

    @property
    def episodes_per_seed(self) -> int:
        assert self.episodes
        return self.episodes // len(self.seeds)

    def learner(self, name: str) -> Learner:
        return next(learner for learner in self.learners if learner.name == name)

    def play_of(self, learner: str, agent: str) -> Constants:
        """The settings of the search of a learner's agent. Empty unless it is one of ours that searches."""
        entered = self.learner(learner)
        return entered.play_of(agent, self.game) if isinstance(entered, BuiltInLearner) else {}

    def own_learner(self, name: str) -> OwnLearner:
        return next(learner for learner in self.own_learners if learner.name == name)

    def check_names(self) -> None:
        names = self.names
        for name, kind, learner in built_in_agents(self.learners):
            if name == learner.name and (cheapest := cheapest_search(name, kind)):
                names.append(cheapest[0])
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"the benchmark already has an agent named {repeated[0]!r}; give yours another name")


def cheapest_search(name: str, kind: str) -> tuple[str, int] | None:
    """The name and the queries of an agent's second row on the leaderboard, if it has one."""
    search = AGENTS[kind].search
    if not (search and search.cheapest):
        return None
    label = (
        f"{name} playing with queries={search.cheapest['queries']}" if ":" in name else as_spec(name, search.cheapest)
    )
    return label, search.cheapest["queries"]


def _budget(minutes: Any, steps: Any) -> Budget:
    if minutes is None and steps is None:
        return Budget(minutes=DEFAULT_MINUTES)
    return Budget.of(minutes, None, steps)
