"""Spelling out what earlier formats had no settings for, so that their runs resume and repeat as they were."""

from collections.abc import Mapping
from typing import Any

from simaz_agent.records import Constants

# By learner, the values with which it trains as it did up to version 5.
_LATER_SETTINGS: dict[str, Constants] = {
    "sm-az": {"search_exploration": "same"},
    "sm-az-mu": {"search_exploration": "same"},
    "nash-az": {"gap_loss_weight": 0.0, "fits_values": True},
}


def with_later_settings(algo: Any, settings: Mapping[str, Any]) -> Constants:
    """`settings` are all that some release had."""
    later = _LATER_SETTINGS.get(str(algo), {})
    return {**settings, **{key: value for key, value in later.items() if key not in settings}}


def without_later_settings(algo: str, settings: Mapping[str, Any]) -> Constants:
    """The inverse, so that a stored run keeps its key."""
    later = _LATER_SETTINGS.get(algo, {})
    return {key: value for key, value in settings.items() if key not in later or value != later[key]}


def _from_version_1(values: Constants) -> Constants:
    nash_az = {"exploration_spread": 0.0, "tremble": 0.0} if values.get("algo") == "nash-az" else {}
    return {"optimizer": "adam"} | nash_az | values


def _from_version_3(values: Constants) -> Constants:
    """A file that names no learner is no run's, so it may go with any."""
    fitted = {"priority": 0.0} if values.get("algo") in ("sm-az", "sm-az-mu", "nash-az") else {}
    nash_az = {"overlap": False} if values.get("algo") == "nash-az" else {}
    return {"fold": False} | fitted | nash_az | values


def _from_version_5(values: Constants) -> Constants:
    """An experiment's file has the settings in a table for each learner."""
    if not isinstance(learners := values.get("learners"), list):
        return with_later_settings(values.get("algo"), values)
    return values | {"learners": list(map(_learner_from_version_5, learners))}


def _learner_from_version_5(table: Any) -> Any:
    if not (isinstance(table, dict) and isinstance(table.get("options"), dict)):
        return table
    return table | {"options": with_later_settings(table.get("learner"), table["options"])}


def migrate(values: Constants, version: int) -> Constants:
    """The content of a configuration file of that format version, as today's would have it."""
    if version == 1:
        values = _from_version_1(values)
    if version < 4:
        values = _from_version_3(values)
    return _from_version_5(values) if version < 6 else values
