"""Users' games in the AEC, Gymnasium and vector forms, against the ecosystem's checks and the game itself."""

import copy
import pickle
import threading

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import api_test, render_test, seed_test

from simaz_envs import (
    Game,
    PettingZooGame,
    as_aec_env,
    as_gymnasium_env,
    as_parallel_env,
    as_vector_env,
    fold,
    lookahead,
    make_game,
    tabulate,
)
from tests.games import Corridor, DiceGame, PenniesEnv, SampledDiceGame, TableGame
from tests.outsiders import Ferry


class Spelling(Game):
    """Its states are text that grows, and it cannot step or observe one that is terminal."""

    num_actions = (2, 2)

    def sample_initial(self, n, rng):
        return np.full((n, 1), "a")

    def step(self, states, actions_1, actions_2):
        assert not any(word.endswith("bb") for word in states[:, 0])
        words = [word + "ab"[action] for word, action in zip(states[:, 0], actions_1, strict=True)]
        ends = np.array([word.endswith("bb") for word in words])
        return np.array(words)[:, None], ends * (1.0 + actions_2), ends

    def observe(self, states):
        assert not any(word.endswith("bb") for word in states[:, 0])
        return np.array([[len(word), word.count("b"), word.endswith("b")] for word in states[:, 0]], np.float32)


GAMES = {
    "plain": Ferry,
    "masks": lambda: TableGame(masked=True),
    "listed chance": lambda: DiceGame(masked=True),
    "sampled chance": SampledDiceGame,
    "table": lambda: tabulate(DiceGame()),
    "folded": lambda: fold(Corridor()),
    "objects": lambda: PettingZooGame(PenniesEnv()),
    "text": Spelling,
}
every_game = pytest.mark.parametrize("make", GAMES.values(), ids=GAMES)
MODES = ["NextStep", "SameStep", "Disabled"]


class FirstLegal:
    def __init__(self, game):
        self._game = game

    def strategy(self, states, seat, rng):
        self._game.observe(states)  # Spelling refuses a terminal state.
        masks = self._game.legal_actions(states)
        actions = np.zeros(len(states), int) if masks is None else masks[seat].argmax(axis=1)
        return np.eye(self._game.num_actions[seat])[actions]


def legal_choice(masks, rng):
    return (rng.random(masks.shape) * masks).argmax(axis=-1)


def play(env, steps=12):
    """The observations and rewards of either Gymnasium form, under actions that depend only on the masks."""
    rng, seen = np.random.default_rng(0), []
    for _ in range(steps):
        observation, reward, terminated, truncated, _ = env.step(legal_choice(env.action_masks(), rng))
        seen.append((observation.tolist(), np.ravel(reward).tolist()))
        if isinstance(env, gymnasium.Env) and (terminated or truncated):
            env.reset()
    return seen


@pytest.mark.filterwarnings("ignore")  # PettingZoo has opinions on names, bounds and observations of zeros.
@every_game
def test_pettingzoo_accepts_the_aec_form(make):
    api_test(as_aec_env(make()), 30)
    seed_test(lambda: as_aec_env(make()), 30)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seat", ["ferry", 1])
def test_gymnasium_accepts_the_single_seat_form(seat):
    spec = gymnasium.envs.registration.EnvSpec("Ferry-v0", lambda **options: as_gymnasium_env(Ferry(), seat, **options))
    check_env(gymnasium.make(spec).unwrapped)


@every_game
def test_the_aec_form_pays_and_shows_what_the_parallel_form_does(make, rng):
    parallel, turns = as_parallel_env(make()), as_aec_env(make())
    observations, infos = parallel.reset(seed=1)
    turns.reset(seed=1)
    while parallel.agents:
        actions = {agent: legal_choice(parallel.action_mask(agent), rng) for agent in parallel.agents}
        for agent, action in actions.items():
            observation, *_, info = turns.last()
            np.testing.assert_equal([observation, info], [observations[agent], infos[agent]])
            turns.step(action)
        observations, rewards, terminations, truncations, infos = parallel.step(actions)
        assert (turns.rewards, turns.terminations, turns.truncations) == (rewards, terminations, truncations)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("seat", [0, 1])
@pytest.mark.parametrize("label", ["masks", "objects", "text"])
def test_the_vector_form_agrees_with_gymnasiums_own_over_single_seats(label, seat, mode, rng):
    game = GAMES[label]()
    game.max_cycles, game.starts = 4, 1  # One start, since the two forms draw theirs differently.
    ours = as_vector_env(game, 3, seat, FirstLegal(game), autoreset_mode=mode)
    theirs = gymnasium.vector.SyncVectorEnv(
        [lambda: as_gymnasium_env(game, seat, FirstLegal(game))] * 3, autoreset_mode=mode
    )
    np.testing.assert_equal(ours.reset(seed=0), theirs.reset(seed=0))
    endings = 0
    for _ in range(20):
        actions = legal_choice(ours.action_masks(), rng)
        (*found, infos), (*expected, expected_infos) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(found, expected)
        ended = found[2] | found[3]
        endings += ended.sum()
        assert infos.keys() == expected_infos.keys()
        np.testing.assert_equal(infos.get("action_mask"), expected_infos.get("action_mask"))
        np.testing.assert_equal(list(infos.get("final_obs", ())), list(expected_infos.get("final_obs", ())))
        if mode == "Disabled" and ended.any():
            observations = [env.reset(options={"reset_mask": ended})[0] for env in (ours, theirs)]
            np.testing.assert_equal(*observations)
    assert endings > 5


def test_the_vector_form_draws_chance_with_the_games_probabilities():
    game, count = DiceGame(3), 20_000
    env = as_vector_env(game, count, opponent=FirstLegal(game))
    env.reset(seed=0, options={"state": [2]})
    rewards = env.step(np.ones(count, int))[1]
    shares = [np.mean(rewards == reward) for reward in game.rewards[2, 1, 0]]
    np.testing.assert_allclose(shares, game.probabilities[2, 1, 0], atol=0.012)


@pytest.mark.parametrize("is_vector", [False, True], ids=["single", "vector"])
@every_game
def test_snapshots_copies_and_lookaheads_leave_the_episode_as_it_was(make, is_vector):
    game = make()
    env, other = (as_vector_env(game, 3, 1) if is_vector else as_gymnasium_env(game, 1) for _ in range(2))
    env.reset(seed=2)
    play(env, 2)
    snapshot, duplicate = env.clone_state(), copy.deepcopy(env)
    other.restore_state(pickle.loads(pickle.dumps(snapshot)))
    with lookahead(env):
        play(env)
    assert play(env) == play(other) == play(duplicate)


@pytest.mark.parametrize("is_vector", [False, True], ids=["single", "vector"])
def test_a_lookahead_does_not_foresee_chance(is_vector):
    game = DiceGame(sides=20)
    game.ends[:] = False
    env = as_vector_env(game, 1, 0, FirstLegal(game)) if is_vector else as_gymnasium_env(game, 0, FirstLegal(game))
    env.reset(seed=0)
    with env.lookahead():
        foreseen = play(env, 5)
    assert play(env, 5) != foreseen


@pytest.mark.parametrize("is_vector", [False, True], ids=["single", "vector"])
def test_an_illegal_action_changes_nothing(is_vector):
    game = Corridor()
    env, twin = (as_vector_env(game, 2, 1) if is_vector else as_gymnasium_env(game, 1) for _ in range(2))
    for one in (env, twin):
        one.reset(seed=0, options={"state": [0, 2]})
    with pytest.raises(ValueError, match=r"action 2 is illegal for player_1. Legal: \[0, 1\]"):
        env.step(np.array([1, 2]) if is_vector else 2)
    assert play(env) == play(twin)


def test_the_first_players_illegal_action_is_refused_on_its_own_turn():
    game = TableGame(masked=True)
    game.masks[0][:] = [True, False]
    (env := as_aec_env(game)).reset(seed=0)
    with pytest.raises(ValueError, match="illegal for player_0"):
        env.step(1)
    assert env.agent_selection == "player_0"


@pytest.mark.parametrize("form", [as_aec_env, as_gymnasium_env, lambda game: as_vector_env(game, 2)])
def test_the_users_game_is_neither_copied_nor_changed(form):
    game = Ferry()
    game.lock = threading.Lock()
    env = form(game)
    env.max_cycles = 1
    assert copy.deepcopy(env).game is game and game.max_cycles == 8


def test_the_default_opponent_is_the_heuristic_if_there_is_one():
    assert [as_gymnasium_env(game).opponent for game in (make_game("dubins_tag"), Ferry())] == ["heuristic", "random"]


def test_a_built_in_game_plays_as_under_its_id():
    game = make_game("sda_custody", "paper")
    ours = [as_gymnasium_env(game, 1, "random"), as_vector_env(game, 2, 1, "random")]
    options = {"preset": "paper", "seat": 1, "opponent": "random"}
    theirs = [gymnasium.make("simaz/SDACustody-v0", **options), gymnasium.make_vec("simaz/SDACustody-v0", 2, **options)]
    for env, registered in zip(ours, theirs, strict=True):
        np.testing.assert_equal(env.reset(seed=0), registered.reset(seed=0))
        assert play(env) == play(registered.unwrapped)


def magenta_pixels(frame):
    return int((frame == [255, 0, 255]).all(axis=2).sum())


def test_every_form_renders_the_games_own_scene():
    render_test(lambda render_mode=None: as_aec_env(Ferry(), render_mode=render_mode), {"human": lambda _: True})
    env = as_gymnasium_env(Ferry(), render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    with env.lookahead():
        env.step(1)
        assert magenta_pixels(env.render()) > 1.5 * magenta_pixels(first) > 0
    assert np.array_equal(env.render(), first)
    (envs := as_vector_env(Ferry(), 2, render_mode="rgb_array")).reset(seed=0)
    assert [magenta_pixels(frame) for frame in envs.render()] == [magenta_pixels(first)] * 2


@pytest.mark.parametrize(
    ("make", "kind", "message"),
    [
        (lambda: as_parallel_env(TableGame(), render_mode="rgb_array"), ValueError, "does not write draw_scene"),
        (lambda: as_vector_env(Ferry(), 2, render_mode="human"), ValueError, "unknown render_mode"),
        (lambda: as_gymnasium_env(Ferry(), "fery"), ValueError, "Did you mean 'ferry'"),
        (lambda: as_gymnasium_env(Ferry(), opponent="heuristic"), ValueError, "no heuristic"),
        (lambda: as_gymnasium_env("dubins_tag"), TypeError, "expected a Game"),
        (lambda: as_gymnasium_env(Ferry), TypeError, "the class Ferry. Call it"),
        (lambda: as_vector_env(Ferry(), 0), ValueError, "num_envs"),
        (lambda: as_vector_env(Ferry(), 2).reset(options={"state": [0.5, 5]}), ValueError, "holds int64"),
        (lambda: as_gymnasium_env(Ferry()).reset(options={"state": [0]}), ValueError, "has 2 entries"),
    ],
)
def test_misuse_is_named(make, kind, message):
    with pytest.raises(kind, match=message):
        make()


def test_a_registered_game_takes_gymnasiums_time_limit():
    spec = gymnasium.envs.registration.EnvSpec(
        "Ferry-v0", as_gymnasium_env, vector_entry_point=as_vector_env, kwargs={"game": Ferry()}, max_episode_steps=1
    )
    for env, action in ((gymnasium.make(spec), 0), (gymnasium.make_vec(spec, 1), np.zeros(1, int))):
        env.reset(seed=0)
        assert env.step(action)[3]


def test_masks_that_begin_after_the_start_are_kept():
    class Tired(Ferry):
        def legal_actions(self, states):
            may_sail = np.column_stack([np.ones(len(states), bool), states[:, 0] == 0])
            return None if may_sail.all() else (may_sail, np.ones((len(states), 2), bool))

    for env, sail in ((as_gymnasium_env(Tired()), 1), (as_vector_env(Tired(), 1), np.ones(1, int))):
        env.reset(seed=0)
        env.step(sail)
        assert env.action_masks().ravel().tolist() == [True, False]
        with pytest.raises(ValueError, match="illegal for ferry"):
            env.step(sail)


def test_a_tables_observation_space_stays_as_it_was_released():
    assert np.isinf(as_parallel_env(tabulate(Ferry())).observation_space("ferry").high).all()
