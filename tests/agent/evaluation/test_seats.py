"""One policy per seat, and agents for one seat only."""

import csv
import json

import gymnasium
import numpy as np
import pytest

from simaz_agent import benchmark, cross_play, exploit, format_results, load_results, record_episode, write_report
from simaz_agent.exact import GameTree
from tests.agent.evaluation.test_evaluation import finite_game, fixed
from tests.games import TableGame, always_left


def only_as(seat, action):
    def policy(observation):
        assert observation[-1] == seat
        return action

    return policy


@pytest.fixture
def results(dubins):
    agents = {
        "pair": {"attacker_0": only_as(0, 1), "defender_0": only_as(1, 2)},
        "attacks": {0: only_as(0, 1)},
        "defends": {"defender_0": only_as(1, 2)},
        "random": "random",
    }
    return cross_play(dubins, agents, episodes=40)


def test_each_policy_plays_its_own_seat_and_no_other(results, dubins):
    whole = cross_play(dubins, {"straight": lambda _: 1, "left": always_left, "random": "random"}, episodes=40).returns
    np.testing.assert_array_equal(results.returns[np.ix_([0, 1, 3], [0, 2, 3])], whole[np.ix_([0, 0, 2], [1, 1, 2])])
    assert np.isnan(results.returns[2]).all() and np.isnan(results.returns[:, 1]).all()
    assert np.isnan([*results.seat_balanced("attacks", "random"), *results.outcome("goal", "defends", "pair")]).all()
    assert {standing.name for standing in results.ranking()} == {"pair", "random"}


def test_unplayed_cells_are_empty_in_every_format(results, tmp_path):
    folder = write_report(results, tmp_path).parent
    texts = [
        format_results(results),
        *((folder / name).read_text() for name in ("table.tex", "results.csv", "results.json")),
    ]
    assert not any("nan" in text.lower().replace("nant", "") for text in texts)
    assert ">nan" not in (folder / "report.html").read_text()
    assert next(line for line in texts[0].splitlines() if line.startswith("defends")).strip() == "defends"
    assert r"defends &  &  &  &  \\" in texts[1]
    utilities = [row for row in csv.DictReader(texts[2].splitlines()) if row["measure"] == "utility"]
    assert [row["mean"] == "" for row in utilities] == np.isnan(results.returns[:, :, 0]).ravel().tolist()
    assert json.loads(texts[3])["summary"]["utility"][2] == [None] * 4
    np.testing.assert_array_equal(load_results(folder).returns, results.returns)
    assert format_results(load_results(folder)) == texts[0]


def test_two_one_seat_agents_alone(dubins, tmp_path):
    results = cross_play(dubins, ["heuristic:seat=0", "tests.games.always_left:seat=defender_0"], episodes=10)
    assert np.isfinite(results.returns).sum() == 10 and results.ranking() == []
    assert "(one seat)" in write_report(results, tmp_path).read_text()


def test_training_seeds_by_seat(dubins):
    agents = {"a": {0: [only_as(0, 0), only_as(0, 1)], 1: "heuristic"}}
    agents["b"] = [{0: policy, 1: "heuristic"} for policy in agents["a"][0]]
    results = cross_play(dubins, agents, episodes=20)
    assert (results.returns == results.returns[0, 0]).all() and list(map(len, results.options)) == [2, 2]


@pytest.mark.parametrize(
    ("agent", "message"),
    [
        ({"attacker": "random"}, "Did you mean 'attacker_0'"),
        ({}, "one policy for attacker_0 or for defender_0"),
        ({0: "random", "attacker_0": "random"}, "one policy for"),
        ({0: "random"}, "no agent plays defender_0"),
        ({0: "random:seat=1"}, "no policy for attacker_0"),
        ([{0: "random"}, {1: "random"}], "read as training seeds"),
    ],
)
def test_mistakes(dubins, agent, message):
    with pytest.raises(ValueError, match=message):
        cross_play(dubins, {"mine": agent})


def test_a_missing_seat_is_refused_in_a_film_and_in_an_environment(dubins, tmp_path):
    attacker = {"attacker_0": only_as(0, 1)}
    with pytest.raises(ValueError, match="plays only attacker_0, but is needed as defender_0"):
        record_episode(dubins, "random", attacker, tmp_path / "film.gif")
    with pytest.raises(ValueError, match="plays only attacker_0"):
        gymnasium.make("simaz/DubinsTag-v0", seat=0, opponent=attacker)
    env = gymnasium.make("simaz/DubinsTag-v0", seat=1, opponent=attacker)
    env.reset(options={"state": [1, 1, 0, 9, 9, 0]}), env.step(0)
    assert env.unwrapped.game_state[:3].tolist() == [2, 1, 0]


@pytest.mark.slow
def test_one_seat_is_held_to_its_exact_worst_case(rng):
    game, tree = finite_game()
    table = [rng.dirichlet(np.ones(count), game.size) for count in game.num_actions]
    best = GameTree.best_response(tree, 0, table[1][tree.states[tree.inner, 0]]).values[:3].mean()
    found = exploit(game, {1: fixed(table)}, iterations=8, episodes=4000)
    assert found.worst_case.mean == pytest.approx(-best, abs=2 * found.worst_case.interval)
    assert found.nash_conv is None and found.found is None and "no NashConv" in found.verdict()


def test_a_benchmark_with_a_one_seat_agent(tmp_path):
    options = {"minutes": 1e-4, "seeds": 1, "episodes": 4, "learners": [], "exploit_minutes": 1e-4, "progress": False}
    benchmark(TableGame(), tmp_path, agents={"mine": {"player_1": only_as(1, 2)}}, **options)
    stored = load_results(tmp_path)
    assert np.isnan(stored.returns[-1]).all() and stored.exploits[0]["worst_case"]
    assert "holds its utility to" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_a_pair_on_the_command_line(simaz):
    printed = simaz("exploit tests.games.TableGame random:seat=0 sm-mcts:seat=1 --iterations 1 --episodes 20").out
    assert "as player_0" in printed and "as player_1" in printed and "gain over self-play" in printed
    assert "one agent, or two" in simaz("exploit dubins_tag random heuristic", status=1).err
