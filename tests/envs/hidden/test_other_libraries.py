"""Hidden and turn-based games of OpenSpiel and PettingZoo, in every form of environment."""

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo import test as checks

from simaz_envs import (
    OpenSpielHiddenGame,
    PettingZooHiddenGame,
    as_aec_env,
    as_gymnasium_env,
    as_parallel_env,
    as_vector_env,
    check_game,
    dubins_tag_v0,
)
from tests.hidden_games import Glimpses

pyspiel = pytest.importorskip("pyspiel")

GOOFSPIEL = "goofspiel(num_cards=4,imp_info=True,points_order=descending)"
RULES = ["kuhn_poker", "leduc_poker", GOOFSPIEL, "phantom_ttt"]


@pytest.mark.parametrize("rules", RULES)
def test_the_aec_form_is_openspiels_own_game(rules, rng):
    env = as_aec_env(OpenSpielHiddenGame(rules))
    for seed in range(20):
        env.reset(seed=seed)
        totals = dict.fromkeys(env.agents, 0.0)
        for name in env.agent_iter():
            observation, reward, ended, _, info = env.last()
            totals[name] += reward
            if ended:
                env.step(None)
                continue
            state, seat = env.game_state[0].handle, env.possible_agents.index(name)
            assert state.current_player() in (seat, pyspiel.PlayerId.SIMULTANEOUS)
            assert np.array_equal(observation, [*state.information_state_tensor(seat), seat])
            assert np.flatnonzero(info["action_mask"]).tolist() == state.legal_actions(seat)
            env.step(rng.choice(state.legal_actions(seat)))
        assert sum(totals.values()) == 0 and (rules != "kuhn_poker" or abs(totals["player_0"]) in (1, 2))


@pytest.mark.parametrize("rules", [*RULES[:3], None])
@pytest.mark.filterwarnings("ignore:.*(infinity|alternative render|render modes|Observation numpy array is all zeros)")
def test_conformance(rules):
    game = OpenSpielHiddenGame(rules) if rules else Glimpses()
    check_game(game)
    checks.api_test(as_aec_env(game), 100)
    checks.parallel_api_test(as_parallel_env(game), 100)
    if rules in ("kuhn_poker", None):  # Gymnasium's check knows no masks.
        check_env(as_gymnasium_env(game, 1 if rules else 0), skip_render_check=True)


class Counter:
    """Tries the lowest cell that it has not tried, and keeps how often it was asked."""

    def __init__(self):
        self.asked = []

    def initial_memory(self, n, seat, rng):
        return np.zeros(n, int)

    def decide(self, seen, rng, memory):
        self.asked += zip(memory.tolist(), seen.last_actions.tolist(), strict=True)
        return np.eye(9)[seen.masks.argmax(axis=1)], memory + 1


@pytest.mark.parametrize("attempts", [[4, 5], [4, 0, 5]])
def test_a_waiting_player_cannot_count_the_others_attempts(attempts):
    env = as_gymnasium_env(OpenSpielHiddenGame("phantom_ttt"), 0, counter := Counter())
    env.reset(seed=0)
    for action in attempts:
        env.step(action)
    assert counter.asked == [(0, -1), (1, 0)]


def test_a_seat_is_stepped_only_at_its_own_turns():
    """Player 2 always bets or calls, and player 1 plays at random."""
    kuhn = OpenSpielHiddenGame("kuhn_poker")
    single, returns = as_gymnasium_env(kuhn, 1), []
    for seed in range(1500):
        assert single.reset(seed=seed)[0][:-1].any()
        _, reward, ended, _, _ = single.step(1)
        returns.append(reward)
        assert ended
    vector = as_vector_env(kuhn, 500, 1, autoreset_mode="SameStep")
    assert vector.reset(seed=0)[0][:, :-1].any(axis=1).all()
    steps = [vector.step(np.ones(500, int)) for _ in range(3)]
    assert all(step[2].all() and step[0][:, :-1].any(axis=1).all() for step in steps)
    assert [np.mean(returns), np.mean([step[1] for step in steps])] == pytest.approx([0.25, 0.25], abs=0.15)


def test_a_turn_based_vector_restores():
    env = as_vector_env(OpenSpielHiddenGame("leduc_poker"), 8, 1)
    env.reset(seed=0)
    snapshot, lines = env.clone_state(), []
    for _ in range(2):
        lines.append([env.step(env.action_masks().argmax(axis=1))[0] for _ in range(8)])
        env.restore_state(snapshot)
    assert np.array_equal(*lines)


def test_each_pettingzoo_player_sees_its_own_observation():
    simple_push = pytest.importorskip("mpe2.simple_push_v3")
    env = simple_push.parallel_env(max_cycles=5)
    game = PettingZooHiddenGame(env, zero_sum=True, discount=0.9)
    observations, infos = env.reset(seed=3)
    states = game.states_of(env, observations=observations, infos=infos)
    assert all(np.array_equal(game.view(states, seat)[0], observations[name]) for seat, name in enumerate(game.agents))
    ours = as_parallel_env(game)
    assert [ours.observation_space(name).shape[0] for name in game.agents] == [9, 20] and not game.world.caveats


def test_what_cannot_be_hidden_is_refused():
    with pytest.raises(ValueError, match="needs Discrete actions"):
        PettingZooHiddenGame(dubins_tag_v0.parallel_env(continuous_actions=True))
    with pytest.raises(ValueError, match="3 players"):
        OpenSpielHiddenGame("kuhn_poker(players=3)")
    with pytest.warns(UserWarning, match="no information state tensor"):
        OpenSpielHiddenGame("dark_chess(board_size=4)")
