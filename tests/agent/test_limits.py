"""What would run out of memory or time is refused before anything is made."""

import pytest

from simaz_agent import benchmark, cross_play, exploit, record_episode, train
from simaz_agent.learners import LEARNERS
from simaz_envs import make_game
from tests.games import TableGame


@pytest.fixture(autouse=True)
def a_machine_of_24_gib(monkeypatch):
    monkeypatch.setenv("SIMAZ_MAX_GB", "19.3")


@pytest.mark.parametrize(
    ("algo", "settings", "named"),
    [
        *((algo, {"hidden": [8192] * 8}, "hidden with 8 layers of up to 8,192") for algo in LEARNERS if algo != "psro"),
        ("psro", {"hidden": [8192] * 4}, "population_size=64"),
        ("sm-az", {"prior_hidden": [8192] * 8}, "prior_hidden"),
        ("nash-az", {"replay_size": 1e8}, "replay_size=100,000,000"),
        ("ppo", {"parallel_games": 1e6, "rollout_steps": 1e4}, "parallel_games=1,000,000 times rollout_steps=10,000"),
        ("sm-az-mu", {"parallel_games": 1e5, "rollout_steps": 1e4}, "rollout_steps"),
        ("sm-az", {"batch_size": 1e6, "hidden": [8192]}, "batch_size=1,000,000 times hidden"),
        ("ppo", {"opponents": "pool", "pool_size": 1e4, "hidden": [1024] * 2}, "pool_size"),
    ],
)
def test_training(algo, settings, named, dubins, tmp_path):
    with pytest.raises(ValueError, match=f"{named}.* GB of memory, but the limit here is 19.3 GB"):
        train(dubins, algo, out=tmp_path / "run", **settings)
    assert not (tmp_path / "run").exists()


def test_cross_play(dubins, tmp_path):
    with pytest.raises(ValueError, match=r"9 agents .*episodes=10,000,000.* limit here is 19.3 GB"):
        cross_play(dubins, dict.fromkeys("abcdefghi", "random"), episodes=1e7)
    with pytest.raises(ValueError, match="episodes=10,000,000"):
        benchmark(dubins, tmp_path / "out", episodes=1e7)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_episodes_that_need_not_end(name, tmp_path):
    game = make_game(name, max_cycles=1e12)
    for request in (
        lambda: cross_play(game, ["heuristic"], episodes=2),
        lambda: exploit(game, "heuristic"),
        lambda: benchmark(game, tmp_path),
        lambda: record_episode(game, "heuristic", "heuristic", tmp_path / "film.gif"),
        lambda: train(game, "sm-az-mu"),
        lambda: cross_play(make_game(name, max_cycles=1e6), ["heuristic"], episodes=1e6),
    ):
        with pytest.raises(ValueError, match=r"max_cycles.*limit"):
            request()


def test_a_huge_time_limit_is_harmless_in_a_game_that_ends():
    game = TableGame(size=6, layers=3)
    game.max_cycles = 10**12
    assert cross_play(game, ["random"], episodes=5).outcome("terminal", "random", "random").mean == 1


def test_the_limit_follows_the_machine_and_the_variable(dubins, monkeypatch):
    monkeypatch.delenv("SIMAZ_MAX_GB")
    monkeypatch.setattr("os.sysconf", lambda name: 1000 if name == "SC_PAGE_SIZE" else 400_000)
    with pytest.raises(ValueError, match=r"limit here is 0.3 GB"):
        train(dubins, replay_size=1e6)
    monkeypatch.setenv("SIMAZ_MAX_GB", "lots")
    with pytest.raises(ValueError, match="SIMAZ_MAX_GB must be"):
        train(dubins)
