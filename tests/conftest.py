import os

import numpy as np
import pytest
from hypothesis import settings

from simaz_envs import make_game

os.environ["MPLBACKEND"] = "Agg"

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
