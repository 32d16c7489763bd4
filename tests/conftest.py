import gc
import os
import sys

import numpy as np
import pytest
from hypothesis import settings

from simaz_envs import make_game
from simaz_envs.core.base import versioned_name
from simaz_envs.games import GAMES
from simaz_envs.games.dubins_tag.game import DubinsTag

os.environ["MPLBACKEND"] = "Agg"
os.environ["OMP_NUM_THREADS"] = "1"  # The tests already run on every core.

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def own_cache(tmp_path_factory):
    os.environ["SIMAZ_CACHE_DIR"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(autouse=True)
def few_scenes(request, monkeypatch):
    """Drawing a report's replays takes seconds, so only the tests that are marked `scenes` do it."""
    if "simaz_agent" in sys.modules and not request.node.get_closest_marker("scenes"):
        monkeypatch.setattr("simaz_agent.viewer.pictures.game_to_draw", lambda replay, drawn: None)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def pytest_collection_finish():
    """The libraries' objects live as long as the process, so the collector need not walk them again and again."""
    gc.freeze()


def pytest_generate_tests(metafunc):
    """A test that asks for `name`, or for `name` and `preset`, runs on every built-in `Game`, or its `EVERY_GAME`."""
    games = getattr(metafunc.module, "EVERY_GAME", GAMES)
    marked = {key.strip() for mark in metafunc.definition.iter_markers("parametrize") for key in names_in(mark)}
    wanted = {"name", "preset"} & set(metafunc.fixturenames) - marked
    if wanted == {"name"}:
        metafunc.parametrize("name", games)
    elif wanted == {"preset"}:  # A test of one game.
        metafunc.parametrize("preset", ["standard", "paper"])
    elif wanted:
        metafunc.parametrize("name,preset", [(name, preset) for name, kind in games.items() for preset in kind.presets])


def names_in(mark):
    return mark.args[0].split(",") if isinstance(mark.args[0], str) else mark.args[0]


@pytest.fixture
def dubins():
    return make_game("dubins_tag")


@pytest.fixture
def fog():
    return make_game("dubins_fog", "small")


@pytest.fixture
def sda():
    return make_game("sda_custody")


@pytest.fixture
def simaz(capsys, tmp_path, monkeypatch):
    """Runs a command line, given as one string or as words, in an empty folder."""
    from simaz_agent.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SIMAZ_TRACEBACK", raising=False)

    def run(line, *words, status=0):
        try:
            code = main([*line.split(), *words])
        except SystemExit as stop:
            code = stop.code
        printed = capsys.readouterr()
        assert code == status, printed.err
        return printed

    return run


@pytest.fixture
def toy_versions(monkeypatch):
    """Versions 0 and 1 of `toy_tag`, as built-in games. Version 1 pays double, and has the same settings."""

    def doubled(game):
        constants = DubinsTag._constants(game)
        return constants | {key: 2 * constants[key] for key in ("goal_reward", "tag_penalty")}

    ours = {"__module__": "simaz_envs.games.toy_tag"}
    old = type("ToyTag", (DubinsTag,), ours | {"name": "toy_tag", "gymnasium_name": "ToyTag"})
    new = type("ToyTagV1", (old,), ours | {"version": 1, "_constants": doubled})
    for kind in (old, new):
        monkeypatch.setitem(GAMES, versioned_name(kind.name, kind.version), kind)
    return old, new
