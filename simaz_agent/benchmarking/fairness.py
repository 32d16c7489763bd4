"""Notes on where the learners of a benchmark were not treated alike. Small amounts are the noise of any machine."""

from collections.abc import Iterator, Sequence

from simaz_agent.benchmarking.entries import BuiltInLearner
from simaz_agent.benchmarking.plan import Plan
from simaz_agent.records import TrainingEffort


def listed(names: Sequence[object]) -> str:
    *others, last = map(str, names)
    return f"{', '.join(others)} and {last}" if others else last


def unequal_shares(plan: Plan) -> list[str]:
    """Where a learner had more or less than its budget."""
    budget = plan.experiment.budget
    notes = []
    for learner in plan.experiment.learners:
        if efforts := [run["stages"][-1]["effort"] for run in plan.runs_of(learner.name)]:
            is_ours = isinstance(learner, BuiltInLearner)
            if budget.minutes:
                found = _in_time(efforts, 60 * budget.minutes, is_ours)
            else:
                found = _in_steps(efforts, budget.steps or 0, is_ours)
            notes += [f"{learner.name} {note}" for note in (*found, *_in_the_background(efforts))]
    return notes


def _in_the_background(efforts: Sequence[TrainingEffort]) -> Iterator[str]:
    seconds = max(effort["seconds"] for effort in efforts)
    if (behind := max(effort.get("background_seconds", 0) for effort in efforts)) > 0.1 * seconds + 0.5:
        yield f"worked for up to {behind:.1f} s in other threads while its clock was stopped"


def _in_time(efforts: Sequence[TrainingEffort], budget: float, is_ours: bool) -> Iterator[str]:
    seconds = [effort["seconds"] for effort in efforts]
    if max(seconds) > 1.1 * budget + 1:
        yield f"trained for up to {max(seconds):.0f} s of its {budget:g} s" + ("" if is_ours else "; tick more often")
    if min(seconds) < 0.9 * budget - 1:
        yield f"stopped after as little as {min(seconds):.0f} s of its {budget:g} s"
    if (cpu := sum(effort["cpu_seconds"] for effort in efforts)) > 1.3 * sum(seconds) + 1:
        yield f"used {cpu / sum(seconds):.1f} cores, where the other learners get one"
    if starved := [one for one in efforts if one["cpu_seconds"] < 0.8 * one["seconds"] - 1]:
        share = min(effort["cpu_seconds"] / effort["seconds"] for effort in starved)
        yield f"had as little as {share:.2f} of a core: the machine was busy, or it waited for something"
    if (setup := max(effort.get("setup_seconds", 0) for effort in efforts)) > 0.25 * budget + 20:
        yield f"took up to {setup:.0f} s to build, which is not counted"
    if (inside := max(effort.get("agent_seconds", 0) for effort in efforts)) > 0.1 * budget + 0.5:
        yield f"spent up to {inside:.1f} s in agent(), which is not counted"


def _in_steps(efforts: Sequence[TrainingEffort], budget: int, is_ours: bool) -> Iterator[str]:
    steps = [effort["simulator_calls"] for effort in efforts]
    if max(steps) > 1.1 * budget:
        cause = ", since one iteration takes so many" if is_ours else "; tick more often"
        yield f"took up to {max(steps):,.0f} steps of its {budget:,}{cause}"
    if min(steps) < 0.9 * budget:
        yield f"stopped after as few as {min(steps):,.0f} steps of its {budget:,}"
    if any(effort.get("counted_calls", budget) < 0.9 * min(effort["simulator_calls"], budget) for effort in efforts):
        yield "counted its own steps, since it did not use the game that it was given"
    elif any(effort.get("reported_calls", 0) > 1.1 * effort["simulator_calls"] for effort in efforts):
        yield "reported more steps than it took in the game that it was given, and only the latter count"
    if (agents := max(effort.get("agent_calls", 0) for effort in efforts)) > 0.1 * budget:
        yield f"took up to {agents:,} steps in agent(), which are not counted"


def unused_batch_sizes(plan: Plan) -> Iterator[str]:
    """A run fits its batches to its budget, which would void an ablation of their size."""
    for learner in plan.experiment.learners:
        if not isinstance(learner, BuiltInLearner):
            continue
        asked = learner.changed_settings(plan.experiment.game).get("parallel_games", 0)
        for run in plan.runs_of(learner.name)[:1] if asked else ():
            effort = run["stages"][-1]["effort"]
            games = effort["states"] / effort["iterations"] / learner.settings["rollout_steps"]
            if games < 0.8 * asked:
                played = f"played about {games:,.0f} games at once"
                yield f"{learner.name} {played} in place of its parallel_games={asked}, to fit the budget"


def unequal_conditions(plan: Plan, source: str) -> Iterator[str]:
    """`source` is the digest of our code as it is now."""
    experiment = plan.experiment
    runs = {learner.name: plan.runs_of(learner.name) for learner in experiment.learners}
    plain = [name for name, own in runs.items() if not all(run["folds"] for run in own)]
    folded = [name for name, own in runs.items() if own and name not in plain]
    if plain and folded:
        yield f"{listed(plain)} trained without the game's symmetries, which {listed(folded)} used"
    if older := [name for name, own in runs.items() if any(run["source"] != source for run in own)]:
        yield (
            f"other code of SimAZ than this trained some runs of {listed(older)}. "
            "To train those again, move them out of the folder runs"
        )
    if experiment.budget.minutes:
        everyone = [run for own in runs.values() for run in own]
        if len(processors := sorted({run["processor"] for run in everyone if run["processor"]})) > 1:
            yield f"the runs had equal time on different processors: {listed(processors)}"
        if len(ranks := sorted({run["ranks"] for run in everyone})) > 1:
            yield f"the runs had equal time on different numbers of ranks: {listed(ranks)}"
