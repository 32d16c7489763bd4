"""Refusing a faulty benchmark before anything is trained or written."""

import warnings

import numpy as np

from simaz_agent.benchmarking.evaluation_size import DEFAULT_EPISODES
from simaz_agent.benchmarking.experiment import Experiment
from simaz_agent.benchmarking.identities import GAME, Survey
from simaz_agent.benchmarking.resources import Resources
from simaz_agent.benchmarking.runs import file_stem
from simaz_agent.cluster import Cluster
from simaz_agent.evaluation.cross_play import check_size, try_out
from simaz_agent.evaluation.matches import count_seeds
from simaz_agent.search.forest import count_threads
from simaz_envs.checks.members import OUTCOME_METHODS, TRAINING_METHODS
from simaz_envs.checks.verify import require_game, verify_for_play, verify_for_search
from simaz_envs.extras import needs_extra
from simaz_envs.grid import as_discrete
from simaz_envs.hidden import HiddenGame


def check_experiment(experiment: Experiment) -> None:
    experiment.check_names()
    if experiment.sweep and not experiment.guests:
        raise ValueError("in a sweep the learners play only the agents that you enter, so give at least one of those")
    stems = [file_stem(learner.name).casefold() for learner in experiment.learners]
    if len(set(stems)) < len(stems):
        raise ValueError("two learners' names differ only in case, which many file systems cannot tell apart")
    if not isinstance(game := experiment.game, HiddenGame):
        if experiment.exact:
            require_game(game)
        verify_for_search(as_discrete(game))
    verify_for_play(experiment.game, (*OUTCOME_METHODS, *TRAINING_METHODS))
    check_size(experiment.game, len(experiment.names), experiment.episodes or DEFAULT_EPISODES)
    with needs_extra("agent", "The benchmark"):
        import threadpoolctl  # noqa: F401
        import torch  # noqa: F401


def admit(experiment: Experiment, surveyed: Survey) -> None:
    """Any fault of a user's agent must show before the training, not after."""
    for entrant in surveyed.guests.values():
        count_seeds([entrant, entrant._replace(by_seed=entrant.by_seed[:1] * len(experiment.seeds))])
        try_out(entrant, experiment.game.sample_initial(2, np.random.default_rng(0)))
    reusable = [GAME, *(learner.name for learner in experiment.own_learners if learner.can_reload)]
    for name in reusable:
        if surveyed.fingerprints[name] is None:
            subject = "the game" if name == GAME else f"the learner {name!r}"
            warnings.warn(f"we cannot tell whether {subject} has changed, so every call trains anew", stacklevel=4)


def check_resources(experiment: Experiment, resources: Resources, cluster: Cluster) -> None:
    cores = count_threads(None)
    if experiment.budget.minutes and resources.executor is None and (resources.jobs or 1) > cores:
        crowding = f"{resources.jobs} jobs must share {cores} cores, so a learner gets less than its minutes"
        warnings.warn(f"{crowding}. Use fewer jobs, or a budget in steps", stacklevel=4)
    if cluster.size == 1:
        return
    if experiment.exploit_minutes or experiment.exact or experiment.own_learners:
        raise ValueError("exploitability and users' learners run on one rank; add them afterwards, without torchrun")
    if resources.has_workers:
        raise ValueError("under torchrun the ranks share each job, so leave out jobs and executor")
