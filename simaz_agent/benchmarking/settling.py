"""Filling in what the user has left to the benchmark, as any earlier call in the folder did."""

import math
from dataclasses import replace

from simaz_agent.agents import AGENTS
from simaz_agent.benchmarking.entries import built_in_agents
from simaz_agent.benchmarking.evaluation_size import EvaluationSize, size_evaluation
from simaz_agent.benchmarking.experiment import Experiment
from simaz_agent.benchmarking.folder import BenchmarkFolder
from simaz_agent.benchmarking.nash_conv import NashConvMeter
from simaz_agent.cluster import Cluster, join_cluster
from simaz_agent.evaluation.cross_play import check_size
from simaz_agent.tracking import has_burn_plans
from simaz_envs.hidden import HiddenGame


def try_solving(experiment: Experiment, meter: NashConvMeter, cluster: Cluster) -> tuple[bool, list[str]]:
    """Whether there is a leaderboard, and a note if one was to be expected. An unfit game shows before any training."""
    may_be_finite = experiment.game.num_states is not None or isinstance(experiment.game, HiddenGame)
    is_expected = experiment.exact is None and may_be_finite and cluster.size == 1
    if not (experiment.exact or is_expected):
        return False, []
    try:
        meter.prepare()
    except ValueError as error:
        if experiment.exact:
            raise
        if has_burn_plans(experiment.game):  # Its table of guarantees takes the place of a leaderboard.
            return False, []
        return False, [f"there is no leaderboard, since {error}"]
    return True, []


def settle(experiment: Experiment, folder: BenchmarkFolder, is_exact: bool) -> tuple[Experiment, list[str]]:
    """The experiment with nothing left open, and notes on what was lowered. The folder records the choices."""
    size = folder.choices["evaluation"] = _size(experiment, folder.choices["evaluation"])
    episodes = size["episodes_per_seed"] * len(experiment.seeds)
    check_size(experiment.game, len(experiment.names), episodes)
    learners = [folder.with_first_settings(learner) for learner in experiment.learners]
    folder.save()
    settled = replace(
        experiment,
        learners=learners,
        episodes=episodes,
        exploit_episodes=size["episodes"],
        depth=size["depth"],
        exact=is_exact,
        has_guarantees=has_burn_plans(experiment.game) and experiment.exact is not False and join_cluster().size == 1,
    )
    if episodes == size["episodes"]:
        return settled, size["notes"]
    each = f"each seed has {size['episodes_per_seed']:,} episodes, as in the first call"
    return settled, [*size["notes"], f"{each}, which makes {episodes:,} in place of {size['episodes']:,}"]


def _size(experiment: Experiment, earlier: EvaluationSize | None) -> EvaluationSize:
    """An earlier call's size stands, so that adding a seed or a rival changes no episode."""
    asked = [experiment.episodes, experiment.depth]
    if earlier and earlier["asked"] == asked:
        return earlier
    kinds = [*experiment.fixed_agents, *(kind for _, kind, _ in built_in_agents(experiment.learners))]
    seats = 2 * sum(bool(AGENTS[kind].search) for kind in kinds) * len(experiment.names)
    minutes, seeds = experiment.budget.minutes, len(experiment.seeds)
    seconds = minutes and 60 * minutes * seeds * len(experiment.learners)
    episodes, depth, notes = size_evaluation(experiment.game, seats, seconds, experiment.episodes, experiment.depth)
    each = max(math.ceil(episodes / seeds), 2)
    return {"asked": asked, "episodes": each * seeds, "episodes_per_seed": each, "depth": depth, "notes": notes}
