import pytest

from simaz_envs import make_game


@pytest.fixture
def tag():
    return make_game("dubins_tag", continuous_actions=True)
