"""The manual's tables of the settings that tuning chose."""

import json

from benchmarks.published.experiments import EXPERIMENTS, learners_of
from simaz_agent.agents import AGENTS, play_settings
from simaz_agent.learners import find_learner
from simaz_agent.records import Constants
from simaz_agent.search.double_oracle import DoubleOracleSettings
from simaz_agent.training.config import learner_settings
from simaz_envs import ContinuousGame, make_game
from simaz_envs.kinds import AnyGame


def _setting(name: str, value: object) -> str:
    if isinstance(value, list) and len(set(value)) == 1:
        return f"`{name}` {len(value)} × {value[0]}"
    return f"`{name}={value:g}`" if isinstance(value, float) else f"`{name}={json.dumps(value)}`"


def _changes(own: Constants, general: Constants) -> str:
    return ", ".join(_setting(name, value) for name, value in own.items() if value != general[name])


def _general_play(agent: str, game: AnyGame) -> Constants:
    if agent == "nash-az" and isinstance(game, ContinuousGame):
        return DoubleOracleSettings().as_dict()
    search = AGENTS[agent].search
    return search.settings_type(**search.defaults).as_dict() if search else {}


def tuned_defaults(name: str) -> list[list[str]]:
    """What differs from the general defaults."""
    game = make_game(name, EXPERIMENTS[name].preset)
    rows = [["Learner", "Training", "Play"]]
    for learner in learners_of(name):
        general = find_learner(learner, game).load().settings_type()
        training = _changes(learner_settings(learner, game, {}).as_dict(), general.as_dict())
        play = _changes(play_settings(learner, game, {}), _general_play(learner, game))
        rows.append([f"`{learner}`", training or "The general defaults", play])
    return rows
