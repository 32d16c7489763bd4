"""Every entry point verifies what it relies on in a user's game or policy, and takes what is merely unusual."""

import warnings
from dataclasses import dataclass

import numpy as np
import pytest
import torch
from torchrl.modules import MaskedCategorical, MaskedOneHotCategorical

import simaz_agent
import simaz_envs
from simaz_agent import (
    Agent,
    NashSettings,
    benchmark,
    cross_play,
    exact,
    exploit,
    format_results,
    load_agent,
    load_model,
    nash_search,
    record_episode,
    sm_mcts,
    train,
)
from simaz_envs import OpenSpielGame, PettingZooGame, as_parallel_env, check_game, fold, make_game, tabulate
from simaz_envs.core.base import BaseGame
from simaz_envs.labels import action_labels
from tests.games import Corridor, DiceGame, MatrixGame, TableGame, WalkEnv

TINY = {"iterations": 1, "parallel_games": 4, "batch_size": 8, "progress": False}
DubinsTag = type(make_game("dubins_tag"))


def starts(game, count=2):
    return game.sample_initial(count, np.random.default_rng(0))


SEARCHES = {
    "nash_search": lambda game, out: nash_search(game, starts(game)),
    "sm_mcts": lambda game, out: sm_mcts(game, starts(game), np.random.default_rng(0)),
    "load_agent": lambda game, out: load_agent("sm-mcts", game),
    "GameTree": lambda game, out: exact.GameTree(game, starts(game), 1),
    "shapley_backup": lambda game, out: exact.shapley_backup(game, starts(game), 1),
    "solve": lambda game, out: exact.solve(game),
    "tabulate": lambda game, out: tabulate(game),
    "exploit": lambda game, out: exploit(game, "random", iterations=1, episodes=4),
    "train nash-az": lambda game, out: train(game, "nash-az", out=out, **TINY),
    "train sm-az-mu": lambda game, out: train(game, "sm-az-mu", out=out, **TINY),
    "benchmark": lambda game, out: benchmark(game, out, minutes=1e-4, seeds=1, episodes=2, learners=["ppo"]),
}
PLAYS = {
    "cross_play": lambda game, out: cross_play(game, ["random"], episodes=4),
    "train ppo": lambda game, out: train(game, "ppo", out=out, **TINY),
}


class StaleExpansion(TableGame):
    def expand(self, states):
        after, rewards, terminal = super().expand(states)
        rewards[:, 1, 2] += 1
        return after, rewards, terminal


class Noisy(TableGame):
    noise = np.random.default_rng(0)

    def step(self, *move):
        after, rewards, terminal = super().step(*move)
        return after, rewards + self.noise.normal(size=len(rewards)), terminal


class Centred(TableGame):
    def step(self, *move):
        after, rewards, terminal = super().step(*move)
        return after, rewards - rewards.mean(), terminal


@pytest.mark.parametrize("entry", SEARCHES)
@pytest.mark.parametrize(("kind", "message"), [(StaleExpansion, "expand disagrees"), (Noisy, "not deterministic")])
def test_whatever_looks_ahead_refuses_a_model_that_is_not_the_game(entry, kind, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        SEARCHES[entry](kind(), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("entry", PLAYS)
def test_plain_play_refuses_only_what_spoils_it(entry, tmp_path):
    with pytest.raises(ValueError, match="mixes the rows"):
        PLAYS[entry](Centred(), None)
    with pytest.warns(UserWarning, match="not deterministic"):
        made = PLAYS[entry](Noisy(), None)
    assert "not deterministic" in (getattr(made, "metadata", None) or made.game)["caveats"][0]
    with warnings.catch_warnings(action="error", category=UserWarning):
        PLAYS[entry](StaleExpansion(), None)


def test_an_environment_only_warns():
    with pytest.warns(UserWarning, match="mixes the rows"):
        assert as_parallel_env(Centred()).reset(seed=0)


@pytest.mark.filterwarnings("error::UserWarning")
def test_what_is_only_untidy_still_works_everywhere():
    class Untidy(MatrixGame):
        weights = np.random.default_rng(0).normal(size=(64, 64)).astype(np.float32)

        def step(self, states, actions_1, actions_2):
            learned = (np.ones((len(states), 64), np.float32) @ self.weights)[:, 0]  # Rounds by the batch's size.
            return np.full_like(states, np.nan), self.payoffs[actions_1, actions_2] + learned, states[:, 0] == 0

        def observe(self, states):
            return states  # float64

    assert exact.solve(Untidy()).mean_value == pytest.approx(Untidy.weights[:, 0].sum(), abs=1e-4)
    assert cross_play(Untidy(), ["random", "sm-mcts"], episodes=2).names


class Taxed(DubinsTag):
    """Pays 5 less, in the far corner alone."""

    def step(self, states, actions_1, actions_2):
        after, rewards, terminal = super().step(states, actions_1, actions_2)
        return after, rewards - 5 * (np.asarray(states)[:, :2] > 9.9).all(axis=1), terminal


def test_a_subclass_with_its_own_step_is_what_search_sees():
    corner = np.array([[9.95, 9.95, 0, 2, 2, 0]])
    assert nash_search(Taxed(), corner, settings=NashSettings(queries=1)).value == pytest.approx(-5)
    assert "not the rules of dubins_tag" in format_results(cross_play(Taxed(), ["random"], episodes=2))
    with pytest.warns(UserWarning, match="shipped ppo learned on dubins_tag itself, but Taxed overrides step"):
        load_agent("ppo", Taxed())


def test_a_subclass_of_an_adapter_is_honoured_or_refused():
    class Tipped(OpenSpielGame):
        def step(self, *move):
            after, rewards, terminal = super().step(*move)
            return after, rewards + 3, terminal

    assert exact.solve(Tipped("matrix_rps")).mean_value == pytest.approx(3)
    with pytest.raises(ValueError, match="step is never called"):
        cross_play(Tipped("markov_soccer", discount=0.9), ["random"], episodes=2)


def test_a_step_that_is_set_on_a_built_in_game_is_noticed(dubins):
    nash_search(dubins, starts(dubins))
    dubins.step = lambda *move: (lambda after, rewards, ends: (after, rewards - 5, ends))(
        *DubinsTag.step(dubins, *move)
    )
    with pytest.raises(ValueError, match="expand disagrees with step"):
        nash_search(dubins, starts(dubins))
    env = as_parallel_env(dubins)
    env.reset(seed=0)
    assert env.step(dict.fromkeys(env.agents, 1))[1]["attacker_0"] == -5


def test_a_symmetry_that_a_subclass_breaks_is_refused():
    class Slanted(Corridor):
        def step(self, states, actions_1, actions_2):
            after, rewards, terminal = super().step(states, actions_1, actions_2)
            return after, rewards + 0.1 * actions_1, terminal

    for use in (fold, lambda game: train(game, "ppo", **TINY)):
        with pytest.raises(ValueError, match="fold is no symmetry"):
            use(Slanted())
    (game := Slanted()).symmetry = None
    assert not train(game, "ppo", **TINY).folds


def test_declared_starts_and_numbers_must_be_the_games():
    game = DiceGame()
    game.all_starts = lambda: (game.all_states(), np.array([0.5, 0.1, 0.1, 0.1, 0.1, 0.1]))
    with pytest.raises(ValueError, match="with the probabilities that all_starts gives"):
        exact.solve(game)

    class Halved(TableGame):
        num_states = 3

        def index_of(self, states):
            return states[:, 0] // 2

        def states_at(self, indices):
            return 2 * indices[:, None]

    with pytest.raises(ValueError, match="one number to states that play differently"):
        exact.solve(Halved())


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_game_may_set_its_name_settings_and_symmetry(tmp_path):
    game = Corridor()
    game.name, game.settings, game.symmetry = "hall", {"cells": 5}, "mirror"
    check_game(game)
    train(game, "ppo", out=tmp_path, **TINY)
    stored = load_model(tmp_path).metadata
    assert (stored["game"], stored["game_settings"], stored["symmetry"]) == ("hall", {"cells": 5}, "mirror")
    assert (Corridor().name, Corridor().settings, Corridor().symmetry) == ("Corridor", {}, "fold")


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("attribute", ["_wrapped", "_branch", "_distinct", "_position_bytes", "positions", "heuristic"])
def test_an_attribute_of_a_game_collides_with_nothing(attribute):
    setattr(game := MatrixGame(), attribute, np.zeros((4, 2)))
    check_game(game)
    found = exploit(game, "random", exact=True)
    assert "exactly 0.0" in found.verdict() and "worst" in found.seats[0]
    assert "worst" in exploit(game, "random", iterations=1, episodes=4).seats[0]


def test_an_attribute_that_hides_a_needed_method_is_named():
    (game := MatrixGame()).conditions = ["fog"]
    for use in (check_game, lambda game: cross_play(game, ["random"], episodes=2)):
        with pytest.raises(ValueError, match=r"hides the method Game\.conditions"):
            use(game)


class Spelling(MatrixGame):
    """A state is the word so far. Player 1 wins by spelling abb."""

    def sample_initial(self, n, rng):
        return np.full((n, 1), "start")

    def step(self, states, actions_1, actions_2):
        words = [word.removeprefix("start") + "ab"[own] for word, own in zip(states[:, 0], actions_1, strict=True)]
        words = np.array(words)
        return words[:, None], 1.0 * (words == "abb"), np.char.str_len(words) == 3

    def observe(self, states):
        return np.array([[word.count("a"), len(word), word.startswith("a")] for word in states[:, 0]], np.float32)


@pytest.mark.filterwarnings("error::UserWarning")
def test_states_may_be_text(tmp_path):
    check_game(game := Spelling())
    assert exploit(game, "random", exact=True).nash_conv.mean == pytest.approx(7 / 8)
    assert exploit(game, "random", iterations=1, episodes=20).found
    for algo in ("ppo", "nash-az"):
        train(game, algo, out=tmp_path / algo, **TINY)
        assert train(game, out=tmp_path / algo, resume=True, iterations=2).metadata["finished"]
    assert record_episode(game, "equilibrium", "sm-mcts", tmp_path / "episode.csv") == 1
    assert "start" in (tmp_path / "episode.csv").read_text()


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("names", "played"),
    [
        ((("wait", "sail"), ("rest", "watch", "patrol")), ["sail", "patrol"]),
        ({"player_0": ("wait", "sail"), "player_1": ("rest", "watch", "patrol")}, ["sail", "patrol"]),
        (("wait", "sail"), ["sail", "2"]),
    ],
)
def test_each_player_may_name_its_actions(names, played):
    (game := MatrixGame([[0, 0, 0], [1, 1, 2]])).action_names = names
    check_game(game)
    for own in (game, tabulate(game)):
        worst = exploit(own, {1: lambda observation: 2}, exact=True).seats[0]["worst"]
        assert worst["line"][0]["actions"] == played and worst["replay"]["action_names"][0] == ["wait", "sail"]


def test_what_only_illustrates_never_costs_the_scores():
    (game := MatrixGame()).action_names = (("heads",), ("heads", "tails"))
    with pytest.raises(ValueError, match="action_names must be"):
        check_game(game)
    game.positions = lambda states, seat: 1 / 0
    with pytest.warns(UserWarning, match="action_names must be"), pytest.warns(UserWarning, match="ZeroDivision"):
        assert "exactly 2.0" in exploit(game, lambda observation: 0, exact=True).verdict()


def action_played(policy):
    return (
        cross_play(MatrixGame([[0], [1], [2]]), {"it": {0: policy}, "rest": "random"}, episodes=4).returns[0, 1].mean()
    )


@pytest.mark.parametrize(
    ("returned", "action"),
    [((2, -0.1, 0.5), 2), ((np.int64(1), -0.5, 0.5), 1), ((0, 1, 0), 1), ((0, 1.0, 0.0), 1), ((0.0, 0.0, 1.0), 2)],
)
def test_a_tuple_of_numbers_is_read_where_it_can_mean_one_thing(returned, action):
    assert action_played(lambda observation: returned) == action


@pytest.mark.parametrize("returned", [(1, 0.0, 0.0), (0, 0.0, 1.0), (np.int64(1), np.float32(0), np.float32(0))])
def test_and_is_refused_where_it_can_mean_two(returned):
    with pytest.raises(ValueError, match=r"could be action \d with its log-probability"):
        action_played(lambda observation: returned)


@pytest.mark.parametrize("kind", [MaskedCategorical, MaskedOneHotCategorical])
@pytest.mark.parametrize("indices", [[2, -1, -1], [-1, 2], [2]])
def test_a_sparse_mask_of_torchrl_keeps_its_actions(kind, indices):
    assert action_played(lambda _: kind(logits=torch.zeros(3), indices=torch.tensor(indices), padding_value=-1)) == 2


def test_a_distribution_that_renumbers_its_samples_is_refused():
    class Reversed(torch.distributions.Categorical):
        def sample(self, sample_shape=()):
            return 2 - super().sample(sample_shape)

        def log_prob(self, value):
            return super().log_prob(2 - value)

    with pytest.raises(ValueError, match="not places in its probs"):
        action_played(lambda observation: Reversed(torch.tensor([1.0, 0, 0])))


def test_act_checks_a_users_agent(dubins):
    class Scores(Agent):
        def strategy(self, states, seat, rng):
            return np.array([[-3.0, 2.0, 0.5]])

    (env := as_parallel_env(dubins)).reset(seed=0)
    with pytest.raises(ValueError, match="not a distribution"):
        Scores(dubins).act(env, 0)
    (agent := Scores(dubins)).strategy = lambda states, seat, rng: np.array([[0, 0, 5]])
    assert agent.act(env, 0) == 2


def test_a_proxy_for_a_game_still_plays(dubins):
    class Proxy:
        def __getattr__(self, name):
            return getattr(dubins, name)

    with pytest.warns(UserWarning, match="rules are not checked"):
        returns = cross_play(Proxy(), {"left": lambda observation: 2}, episodes=4).returns
    assert (returns == cross_play(dubins, {"left": lambda observation: 2}, episodes=4).returns).all()


def test_a_trial_leaves_a_games_own_counters_and_generators_alone():
    class Scripted(MatrixGame):
        def __init__(self):
            super().__init__()
            self.own, self.served = np.random.default_rng(0), []

        def sample_initial(self, n, rng):
            self.served += self.own.random(n).tolist()
            return np.zeros((n, 1))

    cross_play(game := Scripted(), ["random"], episodes=4)
    assert game.served[:4] == np.random.default_rng(0).random(4).tolist()
    assert len(game.served) < 8


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the actions of walk")
@pytest.mark.parametrize("first", [1, -1])
def test_act_gives_the_environments_own_action(first):
    class Shifted(WalkEnv):
        first_action = first

        def judge(self, actions):
            won = float(actions["walker"] == first + 1)
            return {"walker": won, "watcher": -won}, self.agents

    game = PettingZooGame(env := Shifted())
    observations, infos = env.reset()
    for own in (game, tabulate(game)):
        assert load_agent("equilibrium", own).act(env, "walker", observations=observations, infos=infos) == first + 1
    (ours := as_parallel_env(game)).reset(seed=0)
    assert load_agent("equilibrium", game).act(ours, "walker") == 1


def test_seats_may_be_given_as_the_keys_of_json_are(dubins):
    as_text, as_numbers = ({"pair": {key(0): "heuristic", key(1): "random"}} for key in (str, int))
    assert (cross_play(dubins, as_text, episodes=4).returns == cross_play(dubins, as_numbers, episodes=4).returns).all()


@pytest.mark.parametrize(
    ("game", "message"),
    [
        ("classic/tictactoe-v3", "turn-based"),
        ("pettingzoo.classic.tictactoe_v3", "turn-based"),
        ("classic/no_such_game-v0", "not found"),
        ("nfg_game", "Its parameters are: filename"),
        ("tests.games", "Name the game in it"),
    ],
)
def test_a_refusal_gives_the_true_reason(game, message, simaz):
    assert message in simaz(f"eval {game} random", status=1).err


def test_a_function_may_reuse_its_array():
    reused = np.zeros(2)

    def copies_the_state(observation):
        reused[:] = observation[:2]
        return reused

    game = TableGame(size=2, num_actions=(2, 2))
    agents = {"reusing": copies_the_state, "plain": lambda observation: observation[:2].copy()}
    returns = cross_play(game, agents, episodes=20).returns
    assert (returns[0, 0] == returns[1, 1]).all()


def test_a_series_is_read_by_its_labels():
    pandas = pytest.importorskip("pandas")
    assert action_played(lambda observation: pandas.Series({2: 1.0, 0: 0.0, 1: 0.0})) == 2
    assert action_played(lambda observation: pandas.Series([2, 2]).value_counts(normalize=True)) == 2


def test_a_heuristic_must_give_actions():
    class Scripted(MatrixGame):
        def heuristic(self, states, seat):
            return np.full(len(states), -1)

    with pytest.raises(ValueError, match=r"invalid action -1 for Scripted\.heuristic"):
        cross_play(Scripted(), ["heuristic"], episodes=2)


def test_another_kind_of_game_is_refused_until_a_tool_is_adapted(tmp_path, rng):
    class Steering(BaseGame):
        def sample_initial(self, n, rng):
            return np.zeros((n, 1))

    game, envs, agent = Steering(), simaz_envs, simaz_agent
    calls = [envs.check_game, envs.fold, envs.tabulate, envs.as_parallel_env, envs.as_gymnasium_env]
    calls += [agent.train, agent.exact.solve, lambda game: agent.load_agent("random", game)]
    calls += [lambda game: agent.cross_play(game, ["random"]), lambda game: agent.exploit(game, "random")]
    calls += [lambda game: agent.benchmark(game, tmp_path), lambda game: agent.sm_mcts(game, np.zeros((1, 1)), rng)]
    calls += [lambda game: agent.record_episode(game, "random", "random", tmp_path / "a.html")]
    for call in calls:
        with pytest.raises(TypeError, match="Game"):
            call(game)


def test_action_names_may_come_from_a_dataclass_or_a_mixin():
    @dataclass
    class Fields(MatrixGame):
        action_names: tuple
        num_actions: tuple

    class Labels:
        action_names = ("heads", "tails")

    class Mixed(MatrixGame, Labels):
        pass

    for game in (Fields(Labels.action_names, (2, 2)), Mixed(), simaz_envs.fold(Mixed())):
        assert action_labels(game) == [["heads", "tails"]] * 2


def test_an_agents_own_private_names_collide_with_nothing(dubins):
    class Searching(simaz_agent.Agent):
        _visits = _visit = _read = _follow = _check = _player = None

        def strategy(self, states, seat, rng):
            return np.eye(3)[np.full(len(states), 2)]

    (env := simaz_envs.as_parallel_env(dubins)).reset(seed=0)
    assert Searching(dubins).act(env, 0) == 2
