import codecs
import errno
import json
import math
import os

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from simaz_agent import cross_play, load_agent, load_model, train
from simaz_agent.exact import GameTree
from simaz_agent.learners import BENCHMARK_LEARNERS
from simaz_agent.learners.common.episodes import Episodes
from simaz_agent.learners.common.learner import Setup
from simaz_agent.learners.common.vec_env import SelfPlayVecEnv
from simaz_agent.learners.nash_az import NashAZ, NashAZSettings
from simaz_agent.learners.ppo import PPO, PPOSettings
from simaz_agent.training.lock import locked
from simaz_envs import make_game
from tests.games import TableGame

TINY = {"parallel_games": 16, "rollout_steps": 4, "batch_size": 32, "hidden": [8], "progress": False}


def weights(model):
    return [part.tolist() for name in sorted(model.networks) for layer in model.networks[name].layers for part in layer]


def test_a_tiny_sm_az_run_beats_unguided_search(dubins):
    model = train(dubins, "sm-az", iterations=20, parallel_games=256, progress=False)
    results = cross_play(dubins, [load_agent("sm-az", dubins, model=model), "sm-mcts"], episodes=200)
    assert results.seat_balanced("sm-az", "sm-mcts").mean > 0.3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algo", "agent", "settings"),
    [
        ("nash-az", "nash-az", {}),
        ("nash-az", "nash-az-policy", {}),
        ("ppo", "ppo", {"batch_size": 256}),
        (
            "ppo",
            "ppo",
            {"batch_size": 256, "opponents": "pool", "pool_interval": 3, "pool_size": 4},
        ),
    ],
)
def test_learners_approach_the_equilibrium_of_a_masked_game(algo, agent, settings, rng):
    game = TableGame(1, size=9, layers=3, num_actions=(3, 4), masked=True)
    if algo == "ppo":  # Its last iterate circles a mixed equilibrium, so give it a pure one.
        game.rewards = game.rewards[:, :, :1] + game.rewards[:, :1, :]
        game.successors[:], game.ends[:] = game.successors[:, :1, :1], game.ends[:, :1, :1]
    model = train(
        game, algo, iterations=25, parallel_games=64, rollout_steps=8, hidden=[32], progress=False, **settings
    )
    tree = GameTree(game, game.all_states()[:3], 3)
    player = load_agent(agent, game, model=model, **({"queries": 1} if agent == "nash-az" else {}))
    learned, blind = (
        tree.nash_gap([one.strategy(tree.states[tree.inner], seat, rng) for seat in (0, 1)])
        for one in (player, load_agent("random", game))
    )
    assert learned < blind / 3


@pytest.mark.parametrize("tremble", [0.0, 0.5])
def test_nash_az_learns_the_value_of_the_trembling_game(tremble):
    game = TableGame(size=3, layers=3, num_actions=(2, 2))
    game.ends[:2], game.rewards[:] = False, [[1, 1], [-1, -1]]  # Player 1 errs on half of its slips.
    settings = {"parallel_games": 64, "batch_size": 128, "replay_size": 1024, "hidden": [16], "exploration": 0.5}
    model = train(game, "nash-az", iterations=25, tremble=tremble, progress=False, **settings)
    expected = (1 - tremble) * np.cumsum(game.discount ** np.arange(3))[::-1]
    np.testing.assert_allclose(model.oracle(game).value(game.all_states()), expected, atol=0.03)


def test_exploration_varies_over_games_and_seats_around_its_mean(dubins, rng):
    learner = NashAZ(Setup(dubins, NashAZSettings(exploration=0.2, hidden=(2,)), 0))
    pure = np.eye(3)[np.zeros(len(learner.episodes.states), dtype=int)]
    actions, mixtures = learner.episodes.explore((pure, pure), learner.exploration, rng)
    shares = 3 * np.array(mixtures)[:, :, 1]
    assert shares.min() < 0.001 and shares.max() > 0.55 and abs(np.corrcoef(shares)[0, 1]) < 0.06
    assert shares.mean() == pytest.approx(0.2, abs=0.01)
    assert np.mean(np.array(actions) != 0) == pytest.approx(0.2 * 2 / 3, abs=0.015)


def test_truncated_episodes_are_bootstrapped_in_one_call_and_no_others(rng):
    game, asked = make_game("sda_custody", max_cycles=2), []
    episodes = Episodes(game, 2, rng)
    episodes.ages[:] = [1, 0]
    env = SelfPlayVecEnv(episodes, np.ones((2, 2), bool), lambda seen: asked.append(seen) or np.array([3, 5]), rng)
    after, rewards, _ = game.step(episodes.states, [0, 1], [2, 2])
    _, paid, done, infos = env.step(np.array([0, 1, 2, 2]))
    assert done.tolist() == [True, False] * 2 and not any(infos)  # Or Stable-Baselines3 would bootstrap again.
    assert [seen.tolist() for seen in asked] == [[[*game.observe(after)[0], seat, 1, 1, 1] for seat in (0, 1)]]
    expected = np.r_[rewards, -rewards] / game.value_scale + game.discount * np.array([3, 0, 5, 0])
    np.testing.assert_allclose(paid, expected, rtol=1e-6)


def test_ppo_bootstraps_past_the_time_limit():
    game = TableGame(size=1, num_actions=(2, 2))
    game.rewards[:], game.ends[:], game.max_cycles, game.discount = 1, False, 2, 0.5
    model = train(game, "ppo", iterations=60, **TINY)
    assert model.oracle(game).value(game.all_states()) == pytest.approx(2, abs=0.05)  # Without it, about 1.25.


def test_exported_ppo_is_the_policy_that_was_trained(rng):
    game = TableGame(num_actions=(2, 4), masked=True)
    learner = PPO(Setup(game, PPOSettings(parallel_games=8), 0))
    learner.iterate(0, rng)
    trained = learner.modules.forward_actor(torch.tensor(learner.env.reset())).softmax(dim=1).detach().numpy()
    from simaz_agent.models.model import network_strategy

    play = network_strategy(game, learner.networks()["strategy"])
    np.testing.assert_allclose(trained[:8, :2], play(learner.episodes.states, 0, rng), atol=1e-6)
    np.testing.assert_allclose(trained[8:], play(learner.episodes.states, 1, rng), atol=1e-6)


class Faulty(TableGame):
    """Calls `fault` on step number `at` of training, which begins with `forget`."""

    name = "TableGame"
    steps = -math.inf

    def forget(self):
        self.steps = 0

    def step(self, *arguments):
        self.steps += 1
        if self.steps == self.at:
            self.fault()
        return super().step(*arguments)


def faulty(fault, at=14):
    game = Faulty()
    game.fault, game.at = fault, at
    return game


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algo", "settings"),
    [
        ("sm-az", {"queries": 2}),
        ("sm-az-mu", {"queries": 2}),
        ("nash-az", {}),
        ("ppo", {"opponents": "pool", "pool_interval": 1}),
        ("ppo", {"optimizer": "soap"}),
    ],
)
@pytest.mark.parametrize("number", [2, 15, 1], ids=["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_saves_and_the_resumed_run_ends_the_same(algo, settings, number, tmp_path):
    options = {"iterations": 6, "seed": 3, **TINY, **settings}
    with pytest.raises(KeyboardInterrupt, match="--resume"):
        train(faulty(lambda: os.kill(os.getpid(), number)), algo, out=tmp_path, **options)
    assert not load_model(tmp_path).metadata["finished"]
    resumed = train(TableGame(), out=tmp_path, resume=True, progress=False)
    assert weights(resumed) == weights(load_model(tmp_path)) == weights(train(TableGame(), algo, **options))


def test_a_crash_loses_only_the_work_since_the_checkpoint(tmp_path):
    with pytest.raises(ZeroDivisionError):
        train(faulty(lambda: 1 / 0, at=30), "nash-az", out=tmp_path, iterations=6, **TINY)
    train(TableGame(), out=tmp_path, resume=True, progress=False)
    rows = [json.loads(line) for line in (tmp_path / "metrics.jsonl").read_text().splitlines()]
    assert [row["iteration"] for row in rows] == [1, 2, 3, 4, 5, 6]
    events = EventAccumulator(str(tmp_path / "tensorboard")).Reload().Scalars("value_loss")
    assert [event.value for event in events] == pytest.approx([row["value_loss"] for row in rows])


def test_a_full_disk_keeps_the_last_checkpoint(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    options = {"iterations": 6, "checkpoint_seconds": 0, **TINY}
    with pytest.raises(OSError, match=r"could not write .*No space left"):
        train(faulty(lambda: monkeypatch.setattr(os, "fsync", full), at=30), "nash-az", out=tmp_path, **options)
    monkeypatch.undo()
    assert (tmp_path / "checkpoint.safetensors").exists() and not list(tmp_path.rglob("*.partial"))
    resumed = train(TableGame(), out=tmp_path, resume=True, progress=False)
    assert weights(resumed) == weights(train(TableGame(), "nash-az", **options))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("algo", BENCHMARK_LEARNERS)
def test_divergence_stops_the_run_and_keeps_the_checkpoint(algo, tmp_path):
    game = TableGame()
    train(game, algo, out=tmp_path, iterations=2, **TINY)
    before = (tmp_path / "checkpoint.safetensors").read_bytes()
    game.rewards[:] = 1e300
    with pytest.raises(FloatingPointError, match="diverged in iteration 3"):
        train(game, out=tmp_path, iterations=4, resume=True, checkpoint_seconds=0, progress=False)
    assert (tmp_path / "checkpoint.safetensors").read_bytes() == before


def test_folders_are_protected(tmp_path):
    game = TableGame()
    with locked(tmp_path), pytest.raises(FileExistsError, match="in use by another run"):
        train(game, out=tmp_path, iterations=1, **TINY)
    train(game, out=tmp_path, iterations=1, **TINY)
    with pytest.raises(FileExistsError, match="not empty"):
        train(game, out=tmp_path, iterations=1, **TINY)
    with pytest.raises(ValueError, match="queries is 100 there and 9 here"):
        train(game, out=tmp_path, resume=True, queries=9)
    with pytest.raises(ValueError, match="holds a sm-az run"):
        train(game, "ppo", out=tmp_path, resume=True)
    (tmp_path / "checkpoint.safetensors").write_bytes(b"short")
    with pytest.raises(ValueError, match="truncated"):
        train(game, out=tmp_path, resume=True)


def test_a_saved_configuration_repeats_the_run_and_touches_no_global_state(dubins, tmp_path):
    before = torch.get_rng_state().tolist(), str(np.random.get_state()), torch.get_num_threads()  # noqa: NPY002
    first = train(dubins, "ppo", out=tmp_path, iterations=2, seed=5, **TINY)
    assert weights(train(dubins, config=tmp_path / "config.toml", progress=False)) == weights(first)
    assert weights(train(dubins, config=tmp_path / "config.toml", seed=6, progress=False)) != weights(first)
    assert before == (torch.get_rng_state().tolist(), str(np.random.get_state()), torch.get_num_threads())  # noqa: NPY002
    with pytest.raises(ValueError, match="another game: preset is 'standard' there"):
        train(make_game("dubins_tag", "paper"), config=tmp_path / "config.toml")


CONFIG = "# café\niterations = 1\nparallel_games = 4\ngradient_steps = 1\nreplay_size = 1000\n"


@pytest.mark.parametrize(
    "raw",
    [
        codecs.BOM_UTF8 + CONFIG.encode(),
        CONFIG.replace("\n", "\r\n").encode(),
        CONFIG.encode("utf-16"),
        CONFIG.encode("utf-16-be"),
        CONFIG.replace("1000", "1e3").encode(),
        CONFIG.replace("_", "-").encode(),
    ],
)
def test_configurations_as_people_save_them(raw, tmp_path):
    (tmp_path / "run.toml").write_bytes(raw)
    settings = train(TableGame(), config=tmp_path / "run.toml", progress=False).metadata["settings"]
    assert (settings["parallel_games"], repr(settings["replay_size"])) == (4, "1000")


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (b"lerning_rate = 0.1", "Did you mean 'learning_rate'"),
        (b"batch_size = 1\nbatch-size = 2", "given twice"),
        (b"", "holds no settings"),
        (b"queries = ", "not valid TOML"),
        (CONFIG.encode("cp1252"), "line 1: not UTF-8"),
        (b"format_version = 99", "Upgrade"),
        (b"minutes = 1\niterations = 1", "not both"),
        (b"algo = 'dqn'", "sm-az, sm-az-mu, nash-az, ppo"),
    ],
)
def test_bad_configurations(raw, message, tmp_path):
    (tmp_path / "run.toml").write_bytes(raw)
    with pytest.raises(ValueError, match=message):
        train(TableGame(), config=tmp_path / "run.toml", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
