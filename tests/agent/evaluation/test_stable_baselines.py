"""Models as their own library trains, saves and plays them. Our score must be the score of its `predict`."""

import warnings
from functools import cache, partial

import gymnasium
import numpy as np
import pytest
import supersuit
import torch
from gymnasium import spaces, wrappers
from sb3_contrib import QRDQN, MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable.utils import get_action_masks
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import A2C, DQN, PPO, SAC
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecMonitor, VecNormalize

from simaz_agent import cross_play, exploit, load_agent, load_results, record_episode
from simaz_agent.cli import main
from simaz_envs import as_gymnasium_env, make_game, sda_custody_v0
from tests.games import TableGame
from tests.outsiders import Ferry

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SDA, STEPS = "simaz/SDACustody-v0", 12
GAME = make_game("sda_custody", max_cycles=STEPS)
START = [0, 7.3e6, -7400, 0, 1e6, 7.1e6, -7400, 1000]


class FixedStart(type(GAME)):
    """From one start, greedy play must agree to the last digits, and not just within error bars."""

    def sample_initial(self, n, rng):
        return np.tile(np.array(START, dtype=float), (n, 1))


FIXED = FixedStart(max_cycles=STEPS)


def vector(seat=0, wrap=lambda env: env, count=2):
    return DummyVecEnv([lambda: wrap(gymnasium.make(SDA, seat=seat, max_cycles=STEPS))] * count)


def trained(kind, env, **options):
    """A few updates, and then larger weights, so that the actions depend on every input."""
    policy = "MlpLstmPolicy" if kind is RecurrentPPO else "MlpPolicy"
    if kind in (DQN, QRDQN):
        options |= {"learning_starts": 16, "buffer_size": 200}
    else:
        options |= {"n_steps": 32} | ({} if kind is A2C else {"batch_size": 32, "n_epochs": 1})
    if kind is RecurrentPPO:
        options["policy_kwargs"] = {"lstm_hidden_size": 16, "n_lstm_layers": 2}
    model = kind(policy, env, seed=0, **options).learn(64)
    with torch.no_grad():
        for weight in model.policy.parameters():
            weight.normal_(0, 2.5 / weight.shape[-1] ** 0.5 if weight.ndim == 2 else 0.01)
        if kind is RecurrentPPO:  # The past must outweigh the present.
            model.policy.lstm_actor.weight_hh_l0 *= 4
            model.policy.lstm_actor.weight_hh_l1 *= 4
    return model


def own_loop(model, env, deterministic=True, fixed=True):
    """The utility of one episode in each of the vector's environments."""
    if statistics := model.get_vec_normalize_env():
        statistics.training = statistics.norm_reward = False
    env.set_options({"state": START} if fixed else {})
    observations, memory, running = env.reset(), None, np.ones(env.num_envs, bool)
    utility, starts = np.zeros(env.num_envs), running.copy()
    for step in range(STEPS):
        masks = {"action_masks": get_action_masks(env)} if isinstance(model, MaskablePPO) else {}
        actions, memory = model.predict(observations, memory, starts, deterministic, **masks)
        observations, rewards, starts, _ = env.step(actions)
        utility, running = utility + 0.98**step * rewards * running, running & ~starts
    return utility


def ours(agent, seat=0, game=FIXED, episodes=3):
    results = cross_play(game, {"mine": {seat: agent}, "other": {1 - seat: "heuristic"}}, episodes=episodes)
    return -results.returns[1, 0] if seat else results.returns[0, 1]


def greedy(model):
    return partial(model.predict, deterministic=True)


def never_coast_when_high(env):
    return np.array([True, env.unwrapped.game_state[1] < 0, True])


def frozen_normaliser(env):
    env = wrappers.NormalizeObservation(env)
    env.reset(seed=0)
    for _ in range(STEPS - 1):
        env.step(1)
    env.update_running_mean = False
    return env


SETUPS = {
    "plain": (PPO, vector),
    "VecNormalize": (PPO, lambda: VecMonitor(VecNormalize(vector()))),
    "rewards normalised": (PPO, lambda: VecNormalize(vector(), norm_obs=False)),
    "MaskablePPO": (MaskablePPO, vector),
    "own masks": (MaskablePPO, lambda: vector(wrap=lambda env: ActionMasker(env, never_coast_when_high))),
    "RecurrentPPO": (RecurrentPPO, lambda: VecNormalize(vector())),
    "DQN": (DQN, vector),
    "DQN behind VecNormalize": (DQN, lambda: VecNormalize(vector())),
    "QRDQN": (QRDQN, vector),
    "stack, then normalise": (A2C, lambda: VecNormalize(VecFrameStack(vector(), 3))),
    "normalise, then stack": (PPO, lambda: VecFrameStack(VecNormalize(vector()), 3)),
    "Gymnasium's stack": (PPO, lambda: vector(wrap=lambda env: wrappers.FrameStackObservation(env, 3))),
    "Gymnasium's normaliser": (PPO, lambda: vector(wrap=frozen_normaliser)),
    "rescaled": (PPO, lambda: vector(wrap=lambda env: wrappers.RescaleObservation(env, np.float32(0), np.float32(9)))),
}


@cache
def setup(name):
    kind, make_env = SETUPS[name]
    return trained(kind, env := make_env()), env


@pytest.mark.parametrize("name", SETUPS)
def test_a_live_model_plays_as_in_its_own_loop(name):
    model, env = setup(name)
    np.testing.assert_allclose(ours(greedy(model)), own_loop(model, env)[0], rtol=1e-5)


def test_the_recurrent_model_needs_its_memory():
    model, env = setup("RecurrentPPO")
    forgetful = ours(lambda seen: model.predict(env.normalize_obs(seen), deterministic=True)[0])
    assert abs(forgetful[0] - own_loop(model, env)[0]) > 0.1


def saved(name, folder):
    model, _ = setup(name)
    model.save(folder / "model.zip")
    spec = f"sb3:path={folder / 'model.zip'}" + ",frame_stack=3" * ("stack" in name)
    if statistics := model.get_vec_normalize_env():
        statistics.save(folder / "vecnormalize.pkl")
        spec += f",normalize={folder / 'vecnormalize.pkl'}"
    return spec


@pytest.mark.parametrize(
    "name", [name for name in SETUPS if name not in ("own masks", "Gymnasium's normaliser", "rescaled")]
)
def test_a_saved_model_plays_as_in_its_own_loop(name, tmp_path):
    spec = saved(name, tmp_path)
    before = torch.get_rng_state()
    returns = ours(spec + ",deterministic=true")
    assert before.equal(torch.get_rng_state())
    np.testing.assert_allclose(returns, own_loop(*setup(name))[0], rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [PPO, MaskablePPO, RecurrentPPO, DQN])
@pytest.mark.parametrize("seat", [0, 1])
def test_sampled_play_agrees_within_the_error_bars(kind, seat):
    model = trained(kind, VecNormalize(vector(seat)))
    many = VecNormalize(vector(seat, count=100), training=False, norm_reward=False)
    many.obs_rms = model.get_vec_normalize_env().obs_rms
    theirs = np.concatenate([own_loop(model, many, deterministic=kind is DQN, fixed=False) for _ in range(3)])
    mine = ours(model, seat, GAME, episodes=1500)
    assert abs(mine.mean() - theirs.mean()) < 3 * np.hypot(mine.std() / 1500**0.5, theirs.std() / 300**0.5)


def test_a_pair_plays_as_in_a_pettingzoo_loop(tmp_path, capsys):
    pair = {"observer_0": setup("plain")[0], "target_0": trained(PPO, vector(1))}
    env, utility = sda_custody_v0.parallel_env(max_cycles=STEPS), 0
    observations, _ = env.reset(options={"state": START})
    while env.agents:
        actions = {name: model.predict(observations[name], deterministic=True)[0] for name, model in pair.items()}
        discount = 0.98 ** env.clone_state().steps
        observations, rewards, *_ = env.step(actions)
        utility += discount * rewards["observer_0"]
    results = cross_play(FIXED, {"pair": {name: greedy(model) for name, model in pair.items()}}, episodes=2)
    assert results.utility("pair", "pair").mean == pytest.approx(utility)

    for name, model in pair.items():
        model.save(tmp_path / name)
    specs = [f"sb3:path={tmp_path / name}.zip,seat={name},name=pair" for name in pair]
    assert main(["eval", "sda_custody", *specs, "--episodes=20", "--out", str(tmp_path / "out")]) == 0
    expected = cross_play(make_game("sda_custody"), {"pair": pair}, episodes=20).returns
    np.testing.assert_array_equal(load_results(tmp_path / "out").returns, expected)
    assert "warning" not in capsys.readouterr().err


def test_a_bare_model_still_plays_both_seats_but_warns():
    model, _ = setup("VecNormalize")
    with pytest.warns(UserWarning, match="trained only as observer_0"):
        results = cross_play(GAME, {"mine": model, "predict": model.predict}, episodes=8)
    assert (results.returns == results.returns[0, 0]).all()
    both = cross_play(GAME, {"mine": {0: model, 1: model}}, episodes=8)
    np.testing.assert_array_equal(both.returns[0, 0], results.returns[0, 0])


@pytest.mark.parametrize("name", ["VecNormalize", "RecurrentPPO", "DQN behind VecNormalize"])
def test_missing_statistics_are_refused(name, tmp_path):
    spec, kind = saved(name, tmp_path), SETUPS[name][0]
    load = partial(kind.load, tmp_path / "model.zip")
    for agent in (load(), load().predict, spec.partition(",")[0], load(env=VecNormalize(vector()))):
        with pytest.raises(ValueError, match=r"VecNormalize.* statistics"):
            ours(agent)
    restored = load(env=VecNormalize.load(tmp_path / "vecnormalize.pkl", vector()))
    np.testing.assert_allclose(ours(greedy(restored)), own_loop(*setup(name))[0], rtol=1e-5)
    if kind is not DQN:  # Loading into an environment erases the evidence that would justify a refusal.
        with pytest.warns(UserWarning, match="without its statistics"):
            ours(load(env=vector()))


@pytest.mark.parametrize("name", ["plain", "DQN", "rewards normalised"])
def test_a_model_that_needs_no_statistics_is_not_refused(name, tmp_path, recwarn):
    saved(name, tmp_path)
    returns = ours(greedy(SETUPS[name][0].load(tmp_path / "model.zip")))
    np.testing.assert_allclose(returns, own_loop(*setup(name))[0], rtol=1e-5)
    assert len(recwarn) == (name == "rewards normalised")


@pytest.mark.parametrize(
    ("name", "message"),
    [("rescaled", "never gives"), ("Gymnasium's normaliser", "never gives"), ("Gymnasium's stack", "frame_stack")],
)
def test_wrappers_that_a_file_does_not_hold_are_missed(name, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        ours(saved(name, tmp_path).partition(",")[0])


class HalvesInStep(gymnasium.Wrapper):
    def step(self, action):
        observation, *rest = self.env.step(action)
        return observation / 2, *rest


def test_wrappers_that_cannot_be_followed():
    with pytest.raises(ValueError, match="cannot rebuild"):
        ours(trained(PPO, vector(wrap=HalvesInStep)))
    noise = np.random.default_rng(0)
    model = PPO("MlpPolicy", vector(wrap=lambda env: wrappers.TransformAction(env, lambda action: 2 - action, None)))
    with pytest.warns(UserWarning, match="actions may mean something else"):
        ours(model)
    noisy = vector(wrap=lambda env: wrappers.TransformObservation(env, lambda x: x + noise.normal(0, 0.1), None))
    with pytest.warns(UserWarning, match="draws noise"):
        ours(PPO("MlpPolicy", noisy))


def both_seats(env):
    single = supersuit.pettingzoo_env_to_vec_env_v1(env)
    envs = supersuit.concat_vec_envs_v1(single, 1, base_class="stable_baselines3")
    return PPO("MlpPolicy", envs, n_steps=8, batch_size=16, policy_kwargs={"ortho_init": False})


@pytest.mark.parametrize("wrap", [lambda env: env, supersuit.frame_stack_v1, supersuit.frame_stack_v2])
def test_one_model_for_both_seats_through_supersuit(wrap):
    with torch.random.fork_rng():
        torch.manual_seed(0)
        model = both_seats(env := wrap(sda_custody_v0.parallel_env(max_cycles=STEPS)))
    observations, utility = env.reset(options={"state": START})[0], 0
    while env.agents:
        discount = 0.98**env.unwrapped.episode_step
        observations, rewards, *_ = env.step({name: greedy(model)(observations[name])[0] for name in env.agents})
        utility += discount * rewards["observer_0"]
    assert cross_play(FIXED, {"mine": greedy(model)}, episodes=2).returns[0, 0, 0] == pytest.approx(utility)


class OwnSingleSeat(gymnasium.Env):
    observation_space, action_space = spaces.Box(-1, 1, (32,)), spaces.Discrete(3)

    def __init__(self, sign):
        self.game, self.signs = sda_custody_v0.parallel_env(), np.float32([sign] + [1] * 31)

    def reset(self, seed=None, options=None):
        return self.game.reset(seed)[0]["observer_0"] * self.signs, {}

    def step(self, action):
        observation, *rest = (part["observer_0"] for part in self.game.step({"observer_0": action, "target_0": 1}))
        return observation * self.signs, *rest


def test_changed_observations_are_noticed_in_other_peoples_environments():
    assert np.isfinite(ours(trained(PPO, OwnSingleSeat(1)))).all()
    delayed = both_seats(supersuit.delay_observations_v0(sda_custody_v0.parallel_env(), 1))
    for model in (trained(PPO, OwnSingleSeat(-1)), delayed):
        with pytest.raises(ValueError, match="cannot rebuild"):
            ours(model)


def test_the_training_environment_and_the_model_are_left_as_they_were(tmp_path):
    env = VecNormalize(vector(wrap=lambda env: wrappers.ClipReward(Monitor(env, str(tmp_path / "log")), 0, 1), count=1))
    model = trained(PPO, env)

    def state():
        log, inner = (tmp_path / "log.monitor.csv").read_text(), env.envs[0].unwrapped
        return log, inner.clone_state(), env.obs_rms.count, model.policy.training

    before = state()
    ours(model)
    assert state() == before


class MaskedTable(gymnasium.Env):
    game = TableGame(masked=True, num_actions=(4, 3))
    observation_space, action_space = spaces.Box(0, 1, (7,)), spaces.Discrete(4)

    def observe(self):
        return np.append(self.game.observe(self.state)[0], np.float32(0))

    def reset(self, seed=None, options=None):
        super().reset(seed=seed)
        self.state = self.game.sample_initial(1, self.np_random)
        return self.observe(), {}

    def action_masks(self):
        return self.game.legal_actions(self.state)[0][0]

    def step(self, action):
        reply = self.game.legal_actions(self.state)[1].argmax(axis=1)
        self.state, reward, ends = self.game.step(self.state, np.array([action]), reply)
        return self.observe(), reward[0], bool(ends[0]), False, {}


def test_maskable_ppo_gets_the_games_masks(rng, tmp_path):
    model, game = trained(MaskablePPO, MaskedTable()), MaskedTable.game
    model.save(tmp_path / "model")
    observations = np.c_[np.eye(6), np.zeros(6)]
    expected = model.predict(observations, action_masks=game.masks[0], deterministic=True)[0]
    strategies = load_agent(f"sb3:{tmp_path / 'model'},normalize=false", game).strategy(game.all_states(), 0, rng)
    assert (strategies.argmax(axis=1) == expected).all() and not strategies[~game.masks[0]].any()
    assert np.isfinite(cross_play(game, {"mine": {0: model}, "random": "random"}, episodes=50).returns[0, 1]).all()


@pytest.mark.slow
def test_a_recurrent_model_wherever_an_agent_is_accepted(tmp_path):
    spec = saved("RecurrentPPO", tmp_path) + ",seat=0,deterministic=true"
    agent, expected = load_agent(spec, GAME), own_loop(*setup("RecurrentPPO"))[0]
    opposed = gymnasium.make(SDA, seat=1, opponent=agent, max_cycles=STEPS)
    both = sda_custody_v0.parallel_env(max_cycles=STEPS)
    for _ in range(2):  # The second episode starts with a fresh memory.
        opposed.reset(options={"state": START}), both.reset(options={"state": START})
        rewards = []
        while both.agents:
            own = both.step({"observer_0": agent.act(both, "observer_0"), "target_0": 1})[1]["observer_0"]
            rewards.append([own, -opposed.step(1)[1]])
        np.testing.assert_allclose(0.98 ** np.arange(len(rewards)) @ rewards, expected, rtol=1e-5)
    assert record_episode(FIXED, spec, "heuristic", tmp_path / "film.gif") == pytest.approx(expected, rel=1e-5)
    assert exploit(FIXED, spec, iterations=1, episodes=8).worst_case.mean < expected + 1e-6
    with pytest.raises(ValueError, match="plays only observer_0"):
        gymnasium.make(SDA, seat=0, opponent=agent, max_cycles=STEPS)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("model.zip", "sb3:path=model.zip"),
        ("sb3:seat=0", "needs a saved model"),
        ("sb3:path=missing.zip", "no file missing.zip"),
        ("sb3:path=vecnormalize.pkl", "not a model saved by"),
        ("sb3:path=model.zip,normalise=vecnormalize.pkl", "Did you mean 'normalize'"),
        ("sb3:path=model.zip,normalize=model.zip", "not a file from VecNormalize.save"),
        ("sb3:path=model.zip,normalize=vecnormalize.pkl,seat=2", "seat must be 0 or 1"),
        ("sb3:path=model.zip,normalize=vecnormalize.pkl,seat=0", "no agent plays target_0"),
    ],
)
def test_mistakes_on_the_command_line(spec, message, tmp_path, monkeypatch, capsys):
    saved("VecNormalize", tmp_path)
    monkeypatch.chdir(tmp_path)
    assert main(["eval", "sda_custody", spec]) == 1 and message in capsys.readouterr().err


def test_a_model_for_another_game(tmp_path):
    for agent in (setup("plain")[0], saved("plain", tmp_path), saved("VecNormalize", tmp_path)):
        with pytest.raises(ValueError, match="dubins_tag"):
            cross_play(make_game("dubins_tag"), {"mine": agent})


def test_statistics_that_were_set_by_hand_are_used():
    envs = VecNormalize(DummyVecEnv([lambda: gymnasium.make(SDA)]), training=False, norm_reward=False)
    envs.obs_rms.mean[:], envs.obs_rms.var[:] = 0.25, 0.01
    model = PPO("MlpPolicy", envs, n_steps=8, batch_size=8, n_epochs=1, seed=0).learn(8)
    model.policy.action_net.weight.data *= 500

    def by_hand(observation):
        return model.predict(envs.normalize_obs(observation), deterministic=True)[0]

    agents = {"ours": {0: partial(model.predict, deterministic=True)}, "theirs": {0: by_hand}, "rival": "heuristic"}
    returns = cross_play(GAME, agents, episodes=8).returns
    assert (returns[0, 2] == returns[1, 2]).all()


def test_continuous_actions_behind_a_wrapper_are_refused_with_the_reason():
    binned = wrappers.TransformAction(gymnasium.make(SDA), lambda thrust: round(thrust[0] + 1), spaces.Box(-1, 1))
    with pytest.raises(ValueError, match=r"action space Box.*enter a function"):
        cross_play(GAME, {"sac": {0: SAC("MlpPolicy", binned, buffer_size=8)}, "rival": "heuristic"}, episodes=2)


def test_a_saved_model_gets_a_warning_where_no_wrapper_could_show(tmp_path):
    from stable_baselines3 import PPO

    bounded, unbounded = Ferry(), Ferry()
    unbounded.feature_limit = np.inf

    def saved(game, wrap):
        model = PPO("MlpPolicy", wrap(as_gymnasium_env(game)), n_steps=64, n_epochs=1, seed=0).learn(64)
        model.save(tmp_path / "model.zip")
        return f"sb3:path={tmp_path / 'model.zip'},seat=0"

    with pytest.warns(UserWarning, match="Ferry has no feature_limit"):
        load_agent(saved(unbounded, gymnasium.wrappers.NormalizeObservation), unbounded)
    with warnings.catch_warnings(action="error", category=UserWarning):
        load_agent(saved(unbounded, lambda env: env) + ",normalize=false", unbounded)
        load_agent(saved(bounded, lambda env: env), bounded)


@pytest.mark.parametrize("seat", [0, 1])
def test_a_feature_limit_below_one_bounds_the_features_and_not_the_seat(seat, tmp_path):
    from stable_baselines3 import PPO

    class Faint(Ferry):
        feature_limit = 0.1

        def observe(self, states):
            return super().observe(states) / 10

    def saved(scale):
        env = as_gymnasium_env(Faint(), seat=seat)
        env = gymnasium.wrappers.TransformObservation(env, lambda seen: seen * [scale, scale, 1], env.observation_space)
        PPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(64).save(tmp_path / "model.zip")
        return f"sb3:path={tmp_path / 'model.zip'},seat={seat}"

    with warnings.catch_warnings(action="error", category=UserWarning):
        load_agent(saved(scale=1), Faint())
    with pytest.raises(ValueError, match="observations that the game never gives"):
        load_agent(saved(scale=9), Faint())
