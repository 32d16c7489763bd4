"""Whole finite games and exact NashConv, against linear programs, OpenSpiel and published values."""

import numpy as np
import pytest

from simaz_agent import Oracle, cross_play, exact, exploit, load_agent
from simaz_agent.exact import GameTree
from simaz_envs import OpenSpielGame, make_game, tabulate
from simaz_envs.games.dubins_grid.game import DubinsGrid
from tests.agent.test_own_games import openspiel_nash_conv
from tests.games import DiceGame, SampledDiceGame, TableGame, backed_up


class Fixed:
    """Plays a table of strategies [N, A] for each seat, and notes where it is asked."""

    def __init__(self, tables):
        self.tables, self.asked = tables, (set(), set())

    def strategy(self, states, seat, rng):
        self.asked[seat].update(states[:, 0].tolist())
        return self.tables[seat][states[:, 0]]


def random_agent(game, seed):
    rng, masks = np.random.default_rng(seed), game.masks or (1, 1)
    tables = [rng.random((game.size, count)) ** 3 * mask for count, mask in zip(game.num_actions, masks, strict=True)]
    return Fixed([table / table.sum(axis=1, keepdims=True) for table in tables])


def plain_best_response(game, fixed, seat):
    """The responder's values [N], by value iteration in NumPy."""
    values, legal = np.zeros(game.size), game.masks[seat] if game.masks else True
    for _ in range(200):
        payoffs = (1 - 2 * seat) * game.rewards + game.discount * ~game.ends * values[game.successors]
        payoffs = (payoffs * game.probabilities).sum(axis=-1) if payoffs.ndim == 4 else payoffs
        values = np.where(legal, np.einsum("nba,nb->na" if seat else "nab,nb->na", payoffs, fixed), -np.inf).max(axis=1)
    return values


class Numbered(DiceGame):
    num_states = 6

    def index_of(self, states):
        return 5 - states[:, 0]

    def states_at(self, indices):
        return 5 - indices[:, None]

    def all_starts(self):
        return self.all_states(), np.full(6, 1 / 6)


@pytest.mark.parametrize("kind", [TableGame, DiceGame, Numbered])
@pytest.mark.parametrize("seed", range(4))
def test_values_and_best_responses_against_plain_iteration(kind, seed):
    game = kind(seed, masked=seed % 2, num_actions=(3, 4))
    solution, agent = exact.solve(game), random_agent(game, seed)
    values = solution.value(game.all_states())
    assert np.abs(backed_up(game, values) - values).max() / (1 - game.discount) <= solution.error_bound <= 1e-6
    expected = sum(plain_best_response(game, agent.tables[1 - seat], seat).mean() for seat in (0, 1))
    found = exploit(game, agent, exact=solution).nash_conv
    assert abs(found.mean - expected) < 2 * found.interval and (found.standard_error == 0) == (kind is Numbered)
    assert abs(exploit(game, solution, exact=True).nash_conv.mean) < 1e-5


def test_one_seat_gets_its_worst_case():
    agent = random_agent(game := Numbered(), 0)
    found = exploit(game, {1: agent}, exact=True)
    assert found.nash_conv is None and "one seat" in found.verdict()
    assert found.worst_case.mean == pytest.approx(-plain_best_response(game, agent.tables[1], 0).mean(), abs=1e-5)


def test_an_agent_is_asked_only_where_a_reply_can_lead():
    game = TableGame(size=400, layers=4)
    game.starts, first = 1, [np.eye(count)[np.zeros(400, int)] for count in game.num_actions]
    exploit(game, agent := Fixed(first), exact=True)
    for seat in (0, 1):
        reached = level = {0}
        while level:
            moves = [(state, 0, own) if seat == 0 else (state, own, 0) for state in level for own in range(3 - seat)]
            reached |= (level := {int(game.successors[move]) for move in moves if not game.ends[move]} - reached)
        assert agent.asked[seat] == reached


def test_a_random_agent_is_judged_by_its_mean_from_both_sides():
    game, gaps = Numbered(1), []
    mixed = random_agent(game, 0)
    truth = exploit(game, mixed, exact=True).nash_conv.mean

    class Drawing:
        def strategy(self, states, seat, rng):
            return rng.multinomial(1, mixed.strategy(states, seat, rng)).astype(float)

    solution = exact.solve(game)
    for samples in (4, 400):
        found = [exploit(game, Drawing(), exact=solution, samples=samples, seed=seed) for seed in range(12)]
        gaps.append(np.mean([(one.nash_conv.mean, one.exact["cautious"]) for one in found], axis=0) - truth)
    assert gaps[0][0] > 0.05 > 0 > gaps[0][1] and np.abs(gaps[1]).max() < 0.05
    assert "between about" in found[0].verdict()


def test_without_a_discount_play_must_end():
    game = DiceGame(size=9, layers=3)
    game.discount, roots = 1.0, game.all_states()[:3]
    np.testing.assert_allclose(exact.solve(game).value(roots), GameTree(game, roots, 3).solve().values[:3], atol=1e-6)
    game = DiceGame(sides=2)  # It loops, but chance ends it sooner or later.
    game.discount, game.probabilities[:], game.ends[:] = 1.0, (0.9, 0.1), (False, True)
    values = (solution := exact.solve(game)).value(game.all_states())
    assert 10 * np.abs(backed_up(game, values) - values).max() <= solution.error_bound < 2e-6
    game.ends[:] = False
    with pytest.raises(ValueError, match="for ever"):
        exact.solve(game)


class Gusty(DubinsGrid):
    def sample_step(self, states, actions_1, actions_2, rng):
        return self.step(states, actions_1, rng.integers(3, size=len(states)))


class Misnumbered(Numbered):
    def index_of(self, states):
        return states[:, 0]


@pytest.mark.parametrize(
    ("game", "message"),
    [
        (make_game("dubins_tag"), "not finite"),
        (make_game("dubins_grid", arena_width=100, arena_height=100), "GB of memory"),
        (SampledDiceGame(), "does not list"),
        (Gusty("small"), "does not list"),
        (Misnumbered(), "not the inverse"),
    ],
)
def test_what_cannot_be_solved_is_refused(game, message):
    with pytest.raises(ValueError, match=message):
        exact.solve(game)


def test_misuse_of_exact_is_named():
    game = TableGame()
    for agent, options, message in [
        ("random", {"exact": True, "minutes": 1}, "no minutes"),
        ("random", {"exact": exact.solve(TableGame(1))}, "this very game"),
    ]:
        with pytest.raises(ValueError, match=message):
            exploit(game, agent, **options)


def test_no_cached_file_can_change_a_result(tmp_path):
    game, other = DiceGame(), DiceGame(1)
    expected = exact.solve(game, cache=False).value(game.all_states())
    exact.solve(other, cache=tmp_path)
    (foreign,) = tmp_path.iterdir()
    exact.solve(game, cache=tmp_path)
    (own,) = set(tmp_path.iterdir()) - {foreign}
    written = own.stat().st_mtime_ns
    assert np.array_equal(exact.solve(game, cache=tmp_path).value(game.all_states()), expected)
    assert own.stat().st_mtime_ns == written
    for content in (foreign.read_bytes(), own.read_bytes()[:-9], b"", own.read_bytes()[:-8] + b"\xff" * 8):
        own.write_bytes(content)
        np.testing.assert_allclose(exact.solve(game, cache=tmp_path).value(game.all_states()), expected, atol=2e-6)
    assert np.array_equal(exact.solve(game, cache=own / "under a file").value(game.all_states()), expected)


@pytest.mark.slow
def test_the_small_grid():
    game = make_game("dubins_grid", "small")
    solution = exact.solve(game, threads=2, cache=False)
    assert (solution.num_states, len(solution.starts.states)) == (937_024, 457_728)
    assert solution.mean_value == pytest.approx(0.096194, abs=2e-6)
    found = exploit(game, "random", exact=solution)
    assert found.nash_conv.mean == pytest.approx(1.423503, abs=3e-6)
    assert abs(exploit(game, solution, exact=True).nash_conv.mean) < 1e-5
    for seat in found.seats:  # Along the worst line, the responder wins.
        assert seat["worst"]["line"][-1]["reward"] == 1 and np.shape(seat["maps"]["attacker_0"]["mean"]) == (11, 11)
    score = cross_play(game, [solution], episodes=4000).utility("equilibrium", "equilibrium")
    assert abs(score.mean - solution.mean_value) < 3 * score.standard_error


def test_threads_change_nothing():
    game = make_game("dubins_grid", "small", arena_width=3, arena_height=2.5, goal_center=(0, 0))
    assert np.array_equal(*(exact.solve(game, threads=threads, cache=False).values for threads in (1, 3)))


def test_soccer():
    pyspiel = pytest.importorskip("pyspiel")
    game, start = OpenSpielGame("markov_soccer", discount=0.9), pyspiel.load_game("markov_soccer").new_initial_state()
    for form in (game, tabulate(game)):
        solution = load_agent("equilibrium", form)
        values = [solution.value(form.states_of(start.child(action)))[0] for action in (3, 2)]
        assert values == pytest.approx([0.218484, -0.218484], abs=2e-6)


@pytest.mark.parametrize("agent", ["random", "nash-az", "equilibrium"])
@pytest.mark.parametrize("description", ["goofspiel(num_cards=3)", "goofspiel(num_cards=4,points_order=descending)"])
def test_exact_nash_conv_is_openspiels(description, agent, rng):
    pytest.importorskip("pyspiel")
    game = OpenSpielGame(description)
    weights = rng.normal(size=game.observe(game.sample_initial(1, rng)).shape[1])
    options = {"model": Oracle(lambda states: np.sin(game.observe(states) @ weights)), "queries": 1}
    agent = load_agent(agent, game, **options if agent == "nash-az" else {})
    expected = openspiel_nash_conv(description, agent, rng)
    assert exploit(game, agent, exact=True).nash_conv.mean == pytest.approx(expected, abs=1e-5)


@pytest.mark.slow
def test_on_the_command_line(simaz, tmp_path):
    game = "dubins_grid --preset small --game-set arena_width=3 --game-set arena_height=2.5"
    assert "NashConv is exactly 0.00000" in simaz(f"exploit {game} equilibrium --exact").out
    assert "the agent's loss" in simaz(f"exploit {game} heuristic --exact --out one").out
    assert (
        "exactly"
        in simaz("eval tests.agent.exact.test_solving.Numbered random equilibrium --exact --episodes 9 --out two").out
    )
    assert (tmp_path / "one/report.html").read_text(encoding="utf-8").count("<img") == 6
    assert "costliest single moves" in (tmp_path / "two/report.html").read_text(encoding="utf-8")
