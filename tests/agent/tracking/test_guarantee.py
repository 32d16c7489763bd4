"""Trying every burn plan, against playing each one, against the general exact solver, and against known figures."""

import math
from itertools import product

import numpy as np
import pytest

from simaz_agent import benchmark, cross_play, exact, exploit, load_agent, load_results
from simaz_agent.evaluation.entrants import make_entrant
from simaz_agent.tracking import plans as plan_trees
from simaz_agent.tracking.ceiling import ceiling
from simaz_agent.tracking.flights import fly
from simaz_agent.tracking.plans import all_plans, count_plans, numbers_in, plans_of
from simaz_agent.tracking.searches import custody_under, respond
from simaz_agent.tracking.solver import list_hypotheses
from simaz_agent.tracking.trials import try_plans
from simaz_envs import make_game
from simaz_envs.games.sda_tracking.game import SDATracking

QUIET = {"progress": False}


def listed(count=1, seed=0, preset="standard", **settings):
    starts = make_game("sda_tracking", preset, **settings).sample_initial(count, np.random.default_rng(seed))
    return make_game("sda_tracking", preset, start_states=starts, **settings)


def small(seed, **settings):
    """A burn moves the target by about one field in a step, so the observer must guess."""
    options = {"horizon": 4, "mosaic_size": 3, "field_of_view": math.radians(0.4), "start_gap": (900e3, 1200e3)}
    return listed(seed=seed, **options | settings)


def played(game, agent, plans, rng):
    """The discounted detections [n] of plans [n, horizon], each in an episode of its own."""
    states = np.tile(game.world.all_starts()[0][0], (len(plans), 1))
    player, total = make_entrant("agent", agent, game).player(0).begin(len(plans), rng), 0.0
    for step, burns in enumerate(plans.T):
        states, rewards, _ = game.step(states, player.act(states, rng), burns)
        total = total + game.discount**step * rewards
    return total


def every_plan(horizon, burns):
    return np.array([plan for plan in product(range(7), repeat=horizon) if np.count_nonzero(plan) <= burns])


def test_a_tree_holds_each_plan_once(rng):
    tree = all_plans(5, 2)
    actions = tree.actions(np.arange(tree.count))
    assert np.array_equal(np.unique(actions, axis=0), every_plan(5, 2)) and count_plans(30, 2) == 15_841
    assert np.array_equal(numbers_in(tree, actions), np.arange(tree.count))
    some = rng.integers(7, size=(50, 9)) * (rng.random((50, 9)) < 0.4)
    tree, numbers = plans_of(some)
    assert np.array_equal(tree.actions(numbers), some)


class Wanderer:
    """It draws nothing, and where it looks depends on all that it has seen."""

    def reset(self):
        self.sum = 0

    def __call__(self, observation):
        self.sum += 1 + 3 * int(observation[19]) + int(50 * abs(observation[10]))
        return (12, 12, 7, 12, 13, 17, 11)[self.sum % 7]


@pytest.mark.parametrize("agent", ["heuristic", Wanderer()], ids=["spiral", "with a memory"])
@pytest.mark.parametrize(
    "settings",
    [{"discount": 0.9}, {"preset": "leo", "min_altitude": 770e3, "observer_burn": 0.1}],
    ids=["discounted", "with refused burns"],
)
def test_the_tree_gives_each_plan_what_its_own_episode_does(agent, settings, rng):
    game, tree = listed(horizon=8, field_of_view=math.radians(0.7), **settings), all_plans(8, 2)
    start = game.world.all_starts()[0][0]
    flights = fly(game, start, tree)
    custody = try_plans(make_entrant("agent", agent, game).player(0), start, flights, 1, rng.spawn(2)).custody
    expected = played(game, agent, tree.actions(np.arange(tree.count)), rng)
    assert flights.is_possible.all() == ("discount" in settings) and np.ptp(expected) >= 2
    np.testing.assert_allclose(custody[flights.is_possible], expected[flights.is_possible])
    found = exploit(game, {0: agent}, **QUIET)
    assert found.worst_case.mean == pytest.approx(expected.min()) and found.guarantee.interval == 0


class Stare:
    def decide(self, seen, rng):
        return np.eye(25)[np.full(len(seen.observations), 12)]


@pytest.mark.slow
@pytest.mark.parametrize("preset,staring,coasting", [("standard", 0.18, 0.74), ("leo", 0.10, 0.62)])
def test_the_figures_of_an_independent_prototype(preset, staring, coasting):
    game, stare = listed(16, preset=preset), {0: Stare()}
    assert exploit(game, stare, **QUIET).guarantee.mean == pytest.approx(staring, abs=0.0051)
    tables = [list_hypotheses(game, start, 0) for start in game.world.all_starts()[0]]
    assert np.mean([one.chances[0] for one in tables]) / 30 == pytest.approx(coasting, abs=0.0051)


@pytest.mark.parametrize("seed,tank", [(0, 2), (0, 4), (11, 4)])
def test_a_small_game_agrees_with_the_general_solver(seed, tank):
    game = small(seed, target_delta_v=tank)
    solution = exact.solve(game, tolerance=1e-5, **QUIET)
    value = solution.mean_value
    spiral = exploit(game, "heuristic:seat=0", **QUIET).worst_case.mean
    assert spiral == pytest.approx(exploit(game, "heuristic:seat=0", exact=solution, **QUIET).worst_case.mean)
    assert abs(value - round(value)) > 0.05  # No fixed search has such a value.

    belief = load_agent("belief", game)
    found, general = exploit(game, belief, **QUIET), exploit(game, belief, exact=solution, **QUIET)
    best_observer, kept = general.seats[0]["utility"]["mean"], -general.seats[1]["utility"]["mean"]
    assert general.is_exact and 4 * found.plans["floor"]["mean"] == pytest.approx(kept, abs=1e-6)
    assert 0.95 * value <= kept <= value + 1e-3 and best_observer <= 1.05 * value
    assert best_observer <= 4 * found.plans["ceiling"]["mean"] + 1e-6
    assert 4 * found.guarantee.mean == pytest.approx(kept, abs=1e-6) and found.guarantee.interval == 0


class Scatter:
    def decide(self, seen, rng):
        weights = 1 + np.eye(9)[4] * (3 + 20 * seen.observations[:, 19:20])
        return weights / weights.sum(axis=1, keepdims=True)


def test_a_random_observer_gets_a_range_that_holds_its_exact_figure():
    game = small(0)
    truth = exploit(game, {0: Scatter()}, exact=True, **QUIET).worst_case.mean / 4
    found = [exploit(game, {0: Scatter()}, seed=seed, **QUIET) for seed in range(8)]
    assert np.mean([one.plans["floor"]["mean"] for one in found]) <= truth + 0.005
    assert abs(np.mean([one.guarantee.mean for one in found]) - truth) < 0.015
    assert "at most" in found[0].verdict() and "sampled" in found[0].verdict()


def test_an_observer_that_lists_its_draws_is_exact():
    class Pick:
        def initial_memory(self, n, seat, rng):
            return rng.choice([4, 3], size=n, p=[0.75, 0.25])

        def all_initial_memories(self, seat):
            return np.array([4, 3]), [0.75, 0.25]

        def decide(self, seen, rng, memory):
            return np.eye(9)[np.where(seen.last_actions < 0, 4, memory)], memory

    found, general = (exploit(small(0), {0: Pick()}, exact=flag, **QUIET) for flag in (False, True))
    assert found.is_exact and found.worst_case.mean == pytest.approx(general.worst_case.mean)


def test_fewer_starts_are_the_first_of_more_and_can_be_played_again():
    game = make_game("sda_tracking", horizon=6, discount=0.9)
    few, more = (exploit(game, "heuristic:seat=0", episodes=count, **QUIET) for count in (2, 4))
    assert few.plans["states"] == more.plans["states"][:2] and "weighted by the discount" in few.verdict()
    again = make_game("sda_tracking", horizon=6, discount=0.9, start_states=more.plans["states"])
    assert exploit(again, "heuristic:seat=0", **QUIET).plans["by_start"] == more.plans["by_start"]
    with pytest.raises(ValueError, match="Set start_states"):
        exploit(make_game("sda_tracking", horizon=2), "random", exact=True)


def test_an_observer_that_hides_its_generator_is_still_sampled():
    from random import SystemRandom

    found = exploit(small(0), {0: lambda _: SystemRandom().choice([4, 4, 3, 5])}, samples=2, **QUIET)
    assert found.plans["samples"] == 2


@pytest.mark.parametrize("agent", ["random", "heuristic"])
def test_both_bounds_on_a_target_hold_its_exact_best_response(agent):
    game = small(11)
    truth = -exploit(game, f"{agent}:seat=1", exact=True, **QUIET).worst_case.mean
    found = exploit(game, f"{agent}:seat=1", **QUIET)
    assert 0.93 * truth <= -found.worst_case.mean <= truth + 2 * found.worst_case.interval + 1e-9
    assert truth - 0.05 <= 4 * found.plans["ceiling"]["mean"] <= 1.1 * truth


@pytest.mark.parametrize("seed", range(4))
def test_no_search_exceeds_the_ceiling(seed):
    game, rng = listed(seed=seed, horizon=12), np.random.default_rng(seed)
    start = game.world.all_starts()[0][0]
    tables = list_hypotheses(game, start, 2)
    tree = tables.flights.plans
    chosen, shares = rng.choice(tree.count, 40, replace=False), rng.dirichlet(np.ones(40))
    found = custody_under(tables, respond(tables, np.bincount(chosen, shares, tree.count)))[chosen] @ shares
    assert found - 1e-9 <= ceiling(game, start, tree.actions(chosen), shares) <= 1.15 * found


@pytest.mark.parametrize("preset", ["standard", "leo"])
def test_belief_plays_from_its_views_what_its_tables_say(preset, rng):
    game = listed(seed=2, preset=preset, horizon=14)
    belief = load_agent("belief", game, iterations=1)
    start = game.world.all_starts()[0][0]
    [planned] = belief.players[0].policy.source.planner.prepare(game.view(start[None], 0), 0, None)
    tables = list_hypotheses(game, start, 2)
    tree = tables.flights.plans
    expected = custody_under(tables, planned.policies[0])
    assert np.mean(played(game, belief, tree.actions(np.arange(tree.count)), rng) == expected) > 0.999


def test_too_many_plans_are_searched_and_called_a_bound(monkeypatch):
    game = listed(3, horizon=9, target_delta_v=6, field_of_view=math.radians(0.8))
    truth = exploit(game, "heuristic:seat=0", **QUIET)
    monkeypatch.setattr(plan_trees, "MOST_NODES", 300)
    found = exploit(game, "heuristic:seat=0", **QUIET)
    assert found.plans["by_start"] == truth.plans["by_start"] and found.plans["floor"] is None
    assert "only a bound" in found.verdict() and "only a bound" not in truth.verdict()
    planned = exploit(game, "belief:iterations=32", samples=4, **QUIET)
    assert "only a bound" in planned.verdict() and planned.plans["nash_conv_ceiling"] is None


def test_beyond_its_plans_belief_still_finds_the_target_again(monkeypatch):
    monkeypatch.setattr(plan_trees, "MOST_NODES", 1)
    game = make_game("sda_tracking", "leo", target_delta_v=10, field_of_view=math.radians(0.7))
    results = cross_play(game, ["belief:iterations=1", "heuristic", "random:seat=1"], episodes=300)
    gains = results.returns[0, 2] - results.returns[1, 2]
    assert gains.mean() > 3 * gains.std() / 300**0.5


@pytest.mark.parametrize("settings", [{"horizon": 1}, {"horizon": 6, "target_delta_v": 0}, {"max_cycles": 3}])
def test_where_nothing_can_be_hidden_the_guarantee_is_the_visible_share(settings):
    game = listed(6, field_of_view=math.radians(8), **settings)
    found = exploit(game, "belief", **QUIET)
    shares = [list_hypotheses(game, start, 0).chances[0] / game.max_cycles for start in game.world.all_starts()[0]]
    assert found.plans["by_start"] == pytest.approx(shares) and found.nash_conv.mean == pytest.approx(0)


def test_the_plan_that_is_shown_earns_its_figure(rng):
    game = listed(horizon=12)
    found = exploit(game, "heuristic", **QUIET)
    plan = np.zeros((1, 12), int)
    for burn in found.plans["worst_plans"][0]:
        plan[0, burn["step"]] = burn["action"]
    assert played(game, "heuristic", plan, rng)[0] == pytest.approx(12 * found.guarantee.mean)
    assert [step["actions"][1] for step in found.seats[1]["worst"]["replay"]["steps"]] == plan[0].tolist()


def test_belief_knows_only_this_game(fog):
    class Leaky(SDATracking):
        def view(self, states, seat):
            return super().view(states, 0)

    for game in (fog, Leaky(), make_game("sda_tracking").world):
        with pytest.raises(ValueError, match="belief plans by the rules and views of sda_tracking"):
            load_agent("belief", game)
    with pytest.raises(ValueError, match="Leave out exact, to try every burn plan"):
        exploit(make_game("sda_tracking"), "random", exact=True)


def test_belief_repeats_whatever_it_has_kept():
    game = make_game("sda_tracking", horizon=8)
    belief = load_agent("belief", game, iterations=16)
    first, second = (cross_play(game, {"belief": belief}, episodes=12).returns for _ in range(2))
    assert np.array_equal(first, second)
    assert np.array_equal(first, cross_play(game, ["belief:iterations=16,threads=1"], episodes=12).returns)


@pytest.mark.slow
def test_a_benchmark_ranks_the_observers_on_shared_starts(tmp_path):
    game = make_game("sda_tracking", horizon=10)
    results = benchmark(game, tmp_path, steps=2000, seeds=2, episodes=60, learners=["ppo"], agents=["belief"], **QUIET)
    rows = {row.name: row for row in load_results(tmp_path).guarantees()}
    assert list(rows)[-1] in ("ppo", "random") and rows["ppo"].kind == "sampled" and not results.benchmark.get("notes")
    own = [exploit(game, "heuristic", episodes=3, seed=seed, **QUIET).guarantee.mean for seed in (0, 1)]
    assert rows["heuristic"].custody.mean == pytest.approx(np.mean(own))
    assert rows["belief"].over_heuristic.mean == pytest.approx(rows["belief"].custody.mean - np.mean(own))
    for name in ("table.tex", "report.html"):
        assert "worst burn plan" in (tmp_path / name).read_text(encoding="utf-8")
    assert "guarantee_sampled,ppo" in (tmp_path / "results.csv").read_text(encoding="utf-8")


def test_the_command_line_shows_the_plans(simaz):
    printed = simaz("exploit sda_tracking heuristic:seat=0 --episodes 3 --game-set horizon=10").out
    assert "keeps custody on" in printed and " at step " in printed
