"""Playing new episodes for replays."""

from collections.abc import Sequence

import numpy as np

from simaz_agent.evaluation.control_replays import recorder_for
from simaz_agent.evaluation.entrants import Entrant
from simaz_agent.evaluation.replays import RecordedStep, Recording
from simaz_agent.exact.solution import Solution
from simaz_agent.records import Ending
from simaz_envs.kinds import AnyGame
from simaz_envs.rollout import Rollout, Streams


def record_episodes(
    game: AnyGame,
    entrants: Sequence[Entrant],
    count: int,
    rng: np.random.Generator,
    solution: Solution | None = None,
    most_steps: int | None = None,
) -> list[Recording]:
    """New episodes between the first training seeds of two entrants."""
    recorder = recorder_for(game, [entrant.name for entrant in entrants], solution)
    players = [recorder.showing(entrant.player(seat)) for seat, entrant in enumerate(entrants)]
    length = min(game.max_cycles, most_steps or game.max_cycles)
    cut: Ending = "time_out" if length == game.max_cycles else "unfinished"

    steps: list[list[RecordedStep]] = [[] for _ in range(count)]
    recordings = {}
    for step in Rollout(game, game.sample_initial(count, rng), players, Streams.shared(rng), length):
        for row, episode in enumerate(step.episodes.tolist()):
            actions = [own[row] for own in step.actions]
            steps[episode].append(recorder.step(step.states, step.decisions, actions, step.rewards[row], row))
            if step.terminal[row] or step.number == length - 1:
                ending: Ending = "terminal" if step.terminal[row] else cut
                recordings[episode] = recorder.finish(steps[episode], ending, step.next_states[[row]])
    return [recordings[episode] for episode in range(count)]
