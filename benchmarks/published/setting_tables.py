"""The manual's tables of the settings that tuning chose."""

import json

from benchmarks.published.experiments import EXPERIMENTS
from simaz_agent.agents import AGENTS, play_settings
from simaz_agent.learners import BENCHMARK_LEARNERS, LEARNERS
from simaz_agent.records import Constants
from simaz_agent.training.config import learner_settings
from simaz_envs import make_game


def _setting(name: str, value: object) -> str:
    if isinstance(value, list) and len(set(value)) == 1:
        return f"`{name}` {len(value)} × {value[0]}"
    return f"`{name}={value:g}`" if isinstance(value, float) else f"`{name}={json.dumps(value)}`"


def _changes(own: Constants, general: Constants) -> str:
    return ", ".join(_setting(name, value) for name, value in own.items() if value != general[name])


def tuned_defaults(name: str) -> list[list[str]]:
    """What differs from the general defaults."""
    game = make_game(name, EXPERIMENTS[name].preset)
    rows = [["Learner", "Training", "Play"]]
    for learner in BENCHMARK_LEARNERS:
        general = LEARNERS[learner].load().settings_type()
        training = _changes(learner_settings(learner, game, {}).as_dict(), general.as_dict())
        play = ""
        if search := AGENTS[learner].search:
            play = _changes(play_settings(learner, game, {}), search.settings_type(**search.defaults).as_dict())
        rows.append([f"`{learner}`", training or "The general defaults", play])
    return rows
