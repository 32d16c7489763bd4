import os

import numpy as np
import pytest
from hypothesis import settings

from simaz_envs import make_game

os.environ["MPLBACKEND"] = "Agg"
os.environ["OMP_NUM_THREADS"] = "1"  # The tests already run on every core.

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(params=["dubins_tag", "sda_custody"])
def name(request):
    return request.param


@pytest.fixture(params=["standard", "paper"])
def preset(request):
    return request.param


@pytest.fixture
def dubins():
    return make_game("dubins_tag")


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
