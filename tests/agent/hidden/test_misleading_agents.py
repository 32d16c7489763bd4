"""Agents and games that would get a wrong figure, unless they are refused or warned of."""

import gymnasium
import numpy as np
import pytest

from simaz_agent import cross_play, exact, exploit, load_agent
from simaz_envs import HiddenGame, OpenSpielHiddenGame, as_vector_env, check_game, make_game

QUIET = {"exact": True, "progress": False}


@pytest.fixture
def short():
    return make_game("dubins_fog", deadline=5)


def kuhn_policy(answer):
    import pyspiel
    from open_spiel.python.policy import Policy

    class Mine(Policy):
        def action_probabilities(self, state, player_id=None):
            return {answer(state.history(), state.current_player()): 1.0}

    return Mine(pyspiel.load_game("kuhn_poker"), [0, 1])


@pytest.mark.parametrize(
    "tool", [lambda game, one: exploit(game, one, **QUIET), lambda game, one: cross_play(game, [one])]
)
def test_an_openspiel_policy_that_reads_the_other_card_is_refused(tool):
    peeking = kuhn_policy(lambda cards, seat: int(cards[seat] > cards[1 - seat]))
    with pytest.raises(ValueError, match="reads hidden state"):
        tool(OpenSpielHiddenGame("kuhn_poker"), peeking)


def test_a_random_openspiel_policy_is_warned_of(rng):
    with pytest.warns(UserWarning, match="handed the true state"):
        cross_play(OpenSpielHiddenGame("kuhn_poker"), [kuhn_policy(lambda *_: int(rng.integers(2)))], episodes=20)


def test_poker_has_names_and_a_waiting_player_makes_no_move():
    kuhn = OpenSpielHiddenGame("kuhn_poker")
    assert kuhn.action_names == [["Pass", "Bet"]] * 2
    first = exploit(kuhn, "random", **QUIET).seats[0]["worst"]["line"][0]
    assert first["actions"][1] == "(waits)" and first["strategy"] == []


_PAST = []


class OwnList:
    def reset(self):
        self.past = []

    def __call__(self, observation):
        self.past.append(observation)
        return [0.1, 0.8, 0.1] if len(self.past) <= 2 else [0.4, 0.2, 0.4]


class ClassList:
    past = []  # noqa: RUF012
    __call__ = OwnList.__call__

    def reset(self):
        self.past.clear()


class GlobalList:
    def reset(self):
        _PAST.clear()

    def __call__(self, observation):
        _PAST.append(observation)
        return [0.1, 0.8, 0.1] if len(_PAST) <= 2 else [0.4, 0.2, 0.4]


class ClassCount:
    count = 0

    def reset(self):
        ClassCount.count = 0

    def __call__(self, observation):
        ClassCount.count += 1
        return ClassCount.count % 7 % 3


@pytest.mark.parametrize("kind", [ClassList, GlobalList, ClassCount])
def test_a_memory_that_the_episodes_share_is_warned_of(short, kind):
    with pytest.warns(UserWarning, match="all its episodes share"):
        exploit(short, kind(), **QUIET)
    with pytest.warns(UserWarning, match="all its episodes share"):
        cross_play(short, {"mine": kind()}, episodes=10)


@pytest.mark.filterwarnings("error")
def test_a_shared_log_is_harmless(short):
    class Logging(OwnList):
        log = []  # noqa: RUF012

        def __call__(self, observation):
            self.log.append(observation)
            return super().__call__(observation)

    assert exploit(short, Logging(), **QUIET).nash_conv.mean == exploit(short, OwnList(), **QUIET).nash_conv.mean


class Listing:
    def __init__(self, memories, shares):
        self.listed = memories, shares

    def initial_memory(self, n, seat, rng):
        return rng.integers(3, size=n)

    def all_initial_memories(self, seat):
        return self.listed

    def decide(self, seen, rng, memory):
        return np.eye(3)[memory], memory


@pytest.mark.parametrize("memories,shares", [([1], [1.0]), ([0, 1, 2], [0.1, 0.8, 0.1]), ([0, 1, 2, 3], [0.25] * 4)])
def test_a_wrong_list_of_memories_is_refused(short, memories, shares):
    with pytest.raises(ValueError, match=r"all_initial_memories.*must agree"):
        exploit(short, Listing(np.array(memories), shares), **QUIET)


def test_a_right_one_may_repeat_a_memory_in_another_type(short):
    listed = Listing(np.array([0, 1, 2, 2], np.int8), [1 / 3, 1 / 3, 1 / 6, 1 / 6])
    assert exploit(short, listed, **QUIET).is_exact


def test_reset_beside_decide_is_refused(short):
    class Mixed:
        reset = OwnList.reset

        def decide(self, seen, rng):
            return seen.masks / 3

    with pytest.raises(TypeError, match="reset would never be called"):
        cross_play(short, {"mine": Mixed()})


def test_a_value_over_drawn_starts_says_so(short):
    class RareStart(type(short.world)):
        def all_starts(self):
            return None

        def sample_initial(self, n, rng):
            return self._listed[(rng.random(n) < 1e-9).astype(int)]

    class Game(HiddenGame):
        view = staticmethod(short.view)

    solution = exact.solve(Game(RareStart(deadline=3)), progress=False)
    with pytest.warns(UserWarning, match="rare start may be missing"):
        assert solution.mean_value == pytest.approx(0, abs=1e-6)


def test_a_false_claim_of_perfect_recall_is_refused(short):
    class Forgetful(HiddenGame):
        has_perfect_recall = True

        def view(self, states, seat):
            return states[:, 6:7].astype(np.float32)

    with pytest.raises(ValueError, match="has_perfect_recall is set"):
        check_game(Forgetful(short.world))


def test_a_model_that_trained_with_other_settings_is_warned_of(fog):
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", gymnasium.make("simaz/DubinsFog-v0"))
    with pytest.warns(UserWarning, match="trained with other game settings: deadline is 8 there and 6 here"):
        cross_play(fog, {"mine": {0: model}, "random": "random"}, episodes=2)


@pytest.mark.parametrize(
    "preset,setting", [("large", {"attacker_starts": [(3, 1, 0)]}), ("small", {"start_separation": 9})]
)
def test_a_setting_of_the_other_kind_of_start_is_warned_of(preset, setting):
    with pytest.warns(UserWarning, match="has no effect"):
        make_game("dubins_fog", preset, **setting)


def test_every_form_has_the_state(fog):
    for env in (gymnasium.make("simaz/DubinsFog-v0", preset="small").unwrapped, as_vector_env(fog, num_envs=3)):
        observation, _ = env.reset(seed=0)
        assert np.array_equal(np.atleast_2d(env.state()), fog.world.observe(np.atleast_2d(env.game_state)))
    with pytest.raises(TypeError, match="not an observation"):
        load_agent("random", fog).act(observation[0], 0)
