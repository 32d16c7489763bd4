"""What a player cannot see changes nothing that it is given."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import assume, given
from hypothesis import strategies as st

from simaz_agent import load_agent
from simaz_envs import HiddenGame, as_aec_env, as_gymnasium_env, as_parallel_env, as_vector_env, check_game, make_game
from simaz_envs.games.dubins_fog.game import DubinsFog
from tests.hidden_games import Glimpses, LeakingMasks, RandomWorld

FOG = make_game("dubins_fog", "small")
poses = st.tuples(st.integers(0, 20), st.integers(0, 20), st.integers(-4, 3)).map(
    lambda pose: [pose[0] / 2, pose[1] / 2, pose[2] * np.pi / 4]
)
moves = st.lists(st.integers(0, 2), min_size=3, max_size=3)


class SlowFog(DubinsFog):
    """It does not take the fast path."""


class Recorder:
    """Plays `actions` in turn, and keeps all that it is given."""

    def __init__(self, actions):
        self.actions, self.given = actions, []

    def decide(self, seen, rng):
        self.given.append(seen)
        return np.eye(3)[[self.actions[len(self.given) - 1]]]


def in_order(seat, own, other):
    return (other, own) if seat else (own, other)


def through_parallel(game, seat, start, own, other):
    env, name = as_parallel_env(game), game.agents[seat]
    agents = [load_agent(kind, game) for kind in ("heuristic", "mmd")]
    shown = [[part[name] for part in env.reset(seed=0, options={"state": start})]]
    for joint in zip(*in_order(seat, own, other), strict=True):
        shown.append([env.observe(name), env.action_mask(name), [agent.act(env, name) for agent in agents]])
        shown.append([part[name] for part in env.step(dict(zip(game.agents, joint, strict=True)))])
    return shown


def through_aec(game, seat, start, own, other):
    env, shown = as_aec_env(game), []
    env.reset(seed=0, options={"state": start})
    for joint in zip(*in_order(seat, own, other), strict=True):
        for mover, action in enumerate(joint):
            shown += [list(env.last())] if mover == seat else []
            env.step(action)
    return shown


def through_gymnasium(game, seat, start, own, other):
    env = as_gymnasium_env(game, seat, Recorder(other))
    return [list(env.reset(seed=0, options={"state": start})), *([*env.step(one), env.action_masks()] for one in own)]


def through_vector(game, seat, start, own, other):
    env = as_vector_env(game, 1, seat, Recorder(other))
    return [list(env.reset(seed=0, options={"state": start})), *(list(env.step(np.array([one]))) for one in own)]


def as_the_opponent(game, seat, start, own, other):
    env = as_gymnasium_env(game, 1 - seat, opponent := Recorder(own))
    env.reset(seed=0, options={"state": start})
    for action in other:
        env.step(action)
    return [list(seen) for seen in opponent.given]


def stays_unseen(start, first, second):
    states = np.array([[*start, 0, 0]])
    for joint in zip(first, second, strict=True):
        is_seen = FOG.view(states, 0)[0, 4]
        states, _, ended = FOG.step(states, *np.array(joint)[:, None])
        if is_seen or ended[0] or FOG.view(states, 0)[0, 4]:
            return False
    return True


@pytest.mark.parametrize("game", [FOG, SlowFog("small")], ids=["fast", "general"])
@given(seat=st.integers(0, 1), own=st.tuples(poses, moves), others=st.tuples(*[st.tuples(poses, moves)] * 2))
def test_an_unseen_car_changes_nothing(game, seat, own, others):
    lines = []
    for pose, actions in others:
        start = np.concatenate(in_order(seat, own[0], pose))
        assume(stays_unseen(start, *in_order(seat, own[1], actions)))
        forms = (through_parallel, through_aec, through_gymnasium, through_vector, as_the_opponent)
        lines.append([form(game, seat, start, own[1], actions) for form in forms])
    assert data_equivalence(*lines, exact=True)


def test_the_fast_path_shows_what_the_general_one_does(rng):
    fast, general = as_parallel_env(FOG), as_parallel_env(SlowFog("small"))
    for seed in range(40):
        assert data_equivalence(fast.reset(seed=seed), general.reset(seed=seed), exact=True)
        while fast.agents:
            actions = dict(zip(fast.agents, rng.choice(3, 2, p=[0.1, 0.8, 0.1]).tolist(), strict=True))
            assert data_equivalence(fast.step(actions), general.step(actions), exact=True)
            assert np.array_equal(fast.state(), general.state()) and fast.state() in fast.state_space


def test_the_state_is_for_critics():
    env = as_parallel_env(FOG)
    env.reset(seed=0)
    assert np.array_equal(env.state(), FOG.world.observe(env.game_state[None])[0])


class Peeker:
    def strategy(self, states, seat, rng):
        return np.full((len(states), 3), 1 / 3)


def test_nothing_that_reads_the_state_may_play():
    with pytest.raises(TypeError, match=r"decides by the true state.*game\.world"):
        gymnasium.make("simaz/DubinsFog-v0", opponent=Peeker())
    searcher, env = load_agent("sm-mcts", FOG.world), as_parallel_env(FOG)
    env.reset(seed=0)
    with pytest.raises(ValueError, match=r"true state.*game\.world"):
        searcher.act(env, 0)
    with pytest.raises(ValueError, match="true state"):
        as_gymnasium_env(FOG, opponent=[searcher, "random"])


def test_an_agent_of_a_clearer_game_sees_only_as_far_as_this_one_allows():
    def first_moves(agent):
        env = as_gymnasium_env(FOG, 0, agent)
        env.reset(seed=0, options={"state": [1, 8, 0, 5, 8, -np.pi / 2]})
        return env.step(1), env.unwrapped.game_state

    with pytest.warns(UserWarning, match="sensor_range"):
        clear = first_moves(load_agent("heuristic", make_game("dubins_fog", "small", sensor_range=100)))
    assert data_equivalence(clear, first_moves("heuristic"), exact=True)


def test_a_hidden_game_does_not_inherit_the_heuristic_of_its_world():
    class Blind(HiddenGame):
        world = FOG.world

        def view(self, states, seat):
            return np.zeros((len(states), 1), np.float32)

    with pytest.raises(ValueError, match="no heuristic"):
        as_gymnasium_env(Blind(), opponent="heuristic")


class Noisy(Glimpses):
    def view(self, states, seat):
        return super().view(states, seat) + np.random.default_rng().random(dtype=np.float32)


class Mixing(Glimpses):
    def view(self, states, seat):
        return super().view(states, seat) + np.float32(len(states))


class BothWait(Glimpses):
    def is_waiting(self, states, seat):
        return np.ones(len(states), bool)


@pytest.mark.parametrize(
    "kind,message",
    [
        (LeakingMasks, "legal actions of player_1 differ"),
        (Noisy, "view is random"),
        (Mixing, "mixes the rows"),
        (BothWait, "both players at once"),
    ],
)
def test_check_game_names_the_fault(kind, message):
    check_game(Glimpses())
    with pytest.raises(ValueError, match=message):
        check_game(kind())


def test_the_rules_belong_in_the_world():
    with pytest.raises(TypeError, match="step belongs in the Game that is its world"):
        type("Wrong", (Glimpses,), {"step": lambda *_: None})
    game = Glimpses()
    game.world = RandomWorld
    with pytest.raises(TypeError, match="world of Glimpses must be a Game"):
        check_game(game)
