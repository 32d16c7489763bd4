"""Every member of `Game` on every wrapper: it is the inner game's, unless the wrapper exists to change it."""

import copy
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from simaz_envs import Game, PettingZooGame, check_game, fold, make_game, tabulate
from simaz_envs.core.abilities import has_heuristic, has_scene
from simaz_envs.core.base import Origin
from simaz_envs.core.hooks import Hooks, innermost
from simaz_envs.core.trail import Moment, Trail
from simaz_envs.wrapper import Wrapper, to_innermost
from tests.games import Corridor, PenniesEnv, TableGame


class Complete(Corridor):
    """It has no member of `Game` at its default, so a wrapper that drops one shows."""

    agents, action_names = ("runner", "guard"), (["west", "east"], ["west", "stay", "east"])
    name, settings, preset, version = "complete", {"walls": 2}, "short", 3
    value_scale, feature_limit, caveats = 2.0, 1.0, ("a caveat",)
    thread_safe = has_slow_step = has_trusted_expand = True
    symmetry, num_states = "mirror", 25
    _simaz_origin = Origin("complete", {})
    forgotten = 0

    def index_of(self, states):
        return 5 * states[:, 0] + states[:, 1] + 12

    def states_at(self, indices):
        return np.stack(np.divmod(indices, 5), axis=1) - 2

    def start_weights(self, states):
        return 1.0 * (np.abs(states[:, 0]) < 2)

    def idle_actions(self, states, successors):
        return np.zeros((len(states), 5), bool)

    def forget(self):
        self.forgotten += 1

    def as_stored(self, settings):
        (stored := copy.copy(self)).settings = settings
        return stored

    def unlike(self, settings):
        return f"unlike {settings}"

    def heuristic(self, states, seat):
        return (states[:, 0] > states[:, 1]).astype(int)

    def states_of(self, env):
        return env.where

    def endings(self, next_states, rewards):
        return {"caught": next_states[:, 0] == next_states[:, 1]}

    def conditions(self, states):
        return {"near": np.abs(states[:, 0] - states[:, 1]) < 2}

    def positions(self, states, seat):
        return states[:, [seat, seat]]

    def draw_scene(self, axes, trail):
        axes.append(("scene", trail.states.tolist()))

    def draw_chart(self, axes, trail):
        axes.append(("chart", trail.states.tolist()))

    def describe_scene(self, trail):
        return str(trail.states.tolist())

    def describe_rules(self):
        return "Walls stop both players."


WRAPPERS = {
    "plain": Wrapper,
    "fold": fold,
    "tabulate": tabulate,
    "tabulate(fold)": lambda game: tabulate(fold(game)),
    "fold(tabulate)": lambda game: fold(tabulate(game)),
}
# Representatives, so that every wrapper has them. One move mirrors the state, one is caught and one gets out.
STATES, MOVES = np.array([[0, 2], [1, 0], [1, -2]]), (np.array([0, 0, 1]), np.array([1, 1, 1]))


def from_innermost(game, states):
    return game.from_inner(from_innermost(game.inner, states)) if isinstance(game, Wrapper) else states


def classes_of(game, states):
    """The same for all mirror images, in any wrapper."""
    return Corridor().fold(to_innermost(game, states))[0]


def outcome(game, reached, rewards, terminal):
    return classes_of(game, reached[~terminal]), rewards, terminal


def listed_outcomes(game, states):
    shares, *rest = game.chance_outcomes(states, *MOVES)
    return shares, outcome(game, *rest)


def shares_by_class(game, states, weights):
    shares = np.bincount(Complete().index_of(classes_of(game, states)), weights, 25)
    return (shares / shares.sum()).round(12)


def endings(game, states):
    reached, rewards, terminal = game.step(states, *MOVES)
    return game.endings(reached[terminal], rewards[terminal])


def forgetting(game, states):
    before = innermost(game).forgotten
    game.forget()
    return innermost(game).forgotten - before


def trail(states):
    return Trail.of([Moment(step, tuple(state)) for step, state in enumerate(states)])


def drawing(method, game, states):
    getattr(game, method)(axes := [], trail(states))
    return axes


def start_weights(game, states):
    everywhere = game.states_at(np.arange(game.num_states))
    weights = game.start_weights(everywhere)
    return None if weights is None else shares_by_class(game, everywhere, weights)


def drawn_starts(game, states):
    starts = game.sample_initial(20_000, np.random.default_rng(0))
    return (15 * shares_by_class(game, starts, None)).round()


def attribute(name):
    return lambda game, states: getattr(game, name)


ATTRIBUTES = """
    agents num_actions discount max_cycles value_scale has_chance name settings preset version caveats _simaz_origin
    num_states is_tabulated symmetry feature_limit action_names thread_safe has_slow_step has_trusted_expand
"""
PROBES = {name: attribute(name) for name in ATTRIBUTES.split()} | {
    "sample_initial": drawn_starts,
    "all_starts": lambda game, states: shares_by_class(game, *game.all_starts()),
    "start_weights": start_weights,
    "step": lambda game, states: outcome(game, *game.step(states, *MOVES)),
    "sample_step": lambda game, states: outcome(game, *game.sample_step(states, *MOVES, np.random.default_rng(0))),
    "chance_outcomes": listed_outcomes,
    "expand": lambda game, states: outcome(game, *game.expand(states)),
    "observe": lambda game, states: game.observe(states),
    "legal_actions": lambda game, states: game.legal_actions(states),
    "check_states": lambda game, states: to_innermost(game, game.check_states(states.tolist())),
    "index_of": lambda game, states: to_innermost(game, game.states_at(game.index_of(states))),
    "states_at": lambda game, states: game.index_of(game.states_at(np.arange(3))),
    "fold": lambda game, states: game.fold(game.step(states, *MOVES)[0][:1])[1].tolist(),
    "idle_actions": lambda game, states: game.idle_actions is not None,
    "forget": forgetting,
    "as_stored": lambda game, states: (game.as_stored({"walls": 1}).settings, game.settings),
    "unlike": lambda game, states: game.unlike({"walls": 1}),
    "heuristic": lambda game, states: (has_heuristic(game), game.heuristic(states, 0)),
    "states_of": lambda game, states: to_innermost(game, game.states_of(SimpleNamespace(where=STATES))),
    "endings": endings,
    "conditions": lambda game, states: game.conditions(states),
    "positions": lambda game, states: game.positions(states, 1),
    "draw_scene": lambda game, states: (has_scene(game), drawing("draw_scene", game, states)),
    "draw_chart": partial(drawing, "draw_chart"),
    "describe_scene": lambda game, states: game.describe_scene(trail(states)),
    "describe_rules": lambda game, states: game.describe_rules(),
}

NO_SYMMETRY = {"symmetry": None, "fold": [[0, 1]]}
FOLDED = NO_SYMMETRY | {"name": "folded complete"}
TABLE = NO_SYMMETRY | {"is_tabulated": True, "start_weights": None}
TABLE |= {"has_slow_step": False, "has_trusted_expand": False, "idle_actions": False}
CHANGES = {
    "plain": {},
    "fold": FOLDED | {"num_states": 13},
    "tabulate": TABLE | {"num_states": 15},
    "tabulate(fold)": FOLDED | TABLE | {"num_states": 8},
    "fold(tabulate)": FOLDED | TABLE | {"num_states": 15},
}


def members_of(kind):
    declared = {name for base in kind.__mro__ for name in vars(base).get("__annotations__", {})}
    return {name for name in {*dir(kind), *declared} if not name.startswith(("__", "_abc"))}


def test_every_member_and_every_wrapper_is_covered():
    assert set(PROBES) == members_of(Game)
    ours = {kind for kind in Wrapper.__subclasses__() if kind.__module__.startswith("simaz_envs")}
    assert {type(wrap(Complete())) for wrap in WRAPPERS.values()} == {Wrapper, *ours}


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_every_member_is_the_inner_games_or_is_changed_on_purpose(wrapper):
    game = Complete()
    wrapped = WRAPPERS[wrapper](game)
    for member, probe in PROBES.items():
        expected = CHANGES[wrapper].get(member, probe(game, STATES))
        found = probe(wrapped, from_innermost(wrapped, STATES))
        np.testing.assert_equal(found, expected, err_msg=member)


def test_every_hook_is_forwarded(rng):
    game = PettingZooGame(PenniesEnv())
    game.is_proven = False
    game.own_action = lambda seat, index: index + 10
    game.own_text = lambda states: "a position"
    game.group_states = lambda states: "groups"
    game.own_branches = lambda states, sampling: "branches"
    wrapped, states = Wrapper(Wrapper(game)), game.sample_initial(1, rng)
    calls = dict.fromkeys(("own_text", "own_keys", "own_contents", "group_states"), (states,))
    calls |= {"own_action": (0, 1), "own_branches": (states, None)}
    constants = {"is_proven", "move_cost", "state_bytes"}
    for_continuous_games = {"source_game", "mirrored_control", "own_mirror", "own_expansion", "own_discrete_form"}
    for_hidden_games = {"own_view_text", "own_strategies", "action_layout"}  # No wrapper takes one.
    assert members_of(Hooks) == {*calls, *constants, *for_continuous_games, *for_hidden_games, "wrapped_game"}
    assert innermost(wrapped) is game
    for name in constants:
        assert getattr(wrapped, name) == getattr(game, name) != getattr(Hooks, name)
    for name, arguments in calls.items():
        assert getattr(wrapped, name)(*arguments) == getattr(game, name)(*arguments) is not None


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_a_wrapper_adds_no_ability_and_leaves_the_inner_game_alone(wrapper):
    game = TableGame(masked=True)
    wrapped = WRAPPERS[wrapper](game)
    check_game(wrapped)
    assert not has_heuristic(wrapped) and not has_scene(wrapped) and not hasattr(wrapped, "config")
    wrapped.max_cycles = 3
    assert game.max_cycles == 30


def test_a_folded_built_in_game_keeps_its_configuration(name):
    game = make_game(name)
    assert (fold(game).config, fold(game).feature_names) == (game.config, game.feature_names)


def test_a_table_draws_no_stand_in_for_the_state_in_which_play_ended():
    table = tabulate(Complete())
    start = table.from_original(STATES[1:2])
    end, _, terminal = table.step(start, np.array([0]), np.array([1]))
    moments = [Moment(0, tuple(start[0])), Moment(1, tuple(end[0]), (0, 1), -1.0, bool(terminal[0]))]
    assert table.describe_scene(Trail.of(moments)) == "[[1, 0]]"
