"""The ranking among copies, and in unfinished results."""

from string import ascii_lowercase

import numpy as np
import pytest

from simaz_agent import cross_play, load_results
from simaz_agent.evaluation.results import Results, Standing

CYCLE = np.array([[0, -2, 3], [2, 0, -4], [-3, 4, 0]])  # Its equilibrium is 4:3:2.


def results_of(returns, seeds=1, seed=0):
    """Agents named a, b, c and so on, with these `returns` [M, M, N]."""
    count = len(returns)
    return Results({}, seed, list(ascii_lowercase[:count]), [[{}] * seeds] * count, returns, {}, [0.0] * count)


def played(advantage, rng, noise=1.0):
    return np.array(advantage)[:, :, None] + rng.normal(0, noise, (len(advantage), len(advantage), 120))


def names(ranking):
    return "".join(standing.name for standing in ranking)


@pytest.mark.parametrize("copied", [0, 1, 2, 3, 4])
def test_exact_copies_change_no_order_weight_or_nash_average(copied, rng):
    noise = rng.normal(size=(5, 5))
    returns = played(noise - noise.T, rng)
    entered = [0, 1, 2, 3, 4, copied, copied]
    before = results_of(returns).ranking()
    after = results_of(returns[np.ix_(entered, entered)]).ranking()
    original = ascii_lowercase[copied]
    assert names(after) == names(before).replace(original, original + "fg")
    found = {standing.name: standing for standing in after}
    for standing in before:
        copies = 3 if standing.name == original else 1
        assert copies * found[standing.name].weight == pytest.approx(standing.weight)
        assert found[standing.name].nash_average == standing.nash_average


def test_copies_gain_no_weight_where_the_equilibrium_is_not_unique(rng):
    returns = played([[0, 0, 1], [0, 0, 2], [-1, -2, 0]], rng, noise=0)
    entered = [0, 1, 2, 1, 1]
    weights = {one.name: one.weight for one in results_of(returns[np.ix_(entered, entered)]).ranking()}
    assert weights == pytest.approx({"a": 1 / 2, "b": 1 / 6, "d": 1 / 6, "e": 1 / 6, "c": 0})


def test_near_copies_stand_by_their_summed_weight(rng):
    entered = [0, 1, 2, 0, 0]
    splits = 0
    for _ in range(30):
        ranking = results_of(played(CYCLE[np.ix_(entered, entered)], rng)).ranking()
        weights = [standing.weight for standing in ranking]
        weighted = names(ranking[: np.count_nonzero(weights)])
        assert all(weights[: len(weighted)])
        assert weighted.endswith("bc")
        assert sum(weights[: len(weighted) - 2]) == pytest.approx(4 / 9, abs=0.03)
        splits += len(weighted) > 3
    assert splits > 0


def test_only_a_clear_winner_is_sure_of_its_nash_average(rng):
    assert results_of(played([[0, 1], [-1, 0]], rng)).ranking()[0].nash_average == (0, 0, 0)
    returns = played([[0, 0], [0, 0]], rng)
    returns[0, 1] += 0.02 - (returns[0, 1] - returns[1, 0]).mean()
    top = results_of(returns).ranking()[0]
    assert isinstance(top, Standing)
    assert top.weight == 1
    assert top.nash_average.interval > 0.05


def test_the_ranking_depends_on_its_seed_alone(rng):
    returns = played(np.zeros((4, 4)), rng)
    assert results_of(returns).ranking() == results_of(returns).ranking()
    assert results_of(returns).ranking() != results_of(returns, seed=1).ranking()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("episodes", [slice(None), slice(0, 40), slice(80, None)])
@pytest.mark.parametrize(
    ("missing", "ranked"),
    [
        ([(0, 1), (2, 0)], "bcd"),
        ([(1, 2)], "abd"),
        ([(0, 0), (0, 1)], "bcd"),
        ([(row, column) for row in range(4) for column in range(row)], "a"),
        ([(row, row) for row in range(4)], ""),
    ],
)
def test_unfinished_results_rank_the_complete_agents(missing, ranked, episodes, rng):
    returns = played(np.arange(4) - np.arange(4)[:, None], rng)
    for pair in missing:
        returns[*pair, episodes] = np.nan
    results = results_of(returns, seeds=3)
    ranking = results.ranking()
    assert names(ranking) == ranked
    assert np.isfinite([[*one.nash_average, *one.mean_utility] for one in ranking]).all()
    for row, column in np.ndindex(4, 4):
        pair = results.names[row], results.names[column]
        is_missing = (row, column) in missing
        assert np.isnan(results.utility(*pair)).tolist() == [is_missing] * 3
        assert np.isnan(results.seat_balanced(*pair)).tolist() == [is_missing or (column, row) in missing] * 3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("missing", [np.s_[0, 1, 3:], np.s_[1], np.s_[:]])
def test_unfinished_results_are_stored_and_loaded(missing, dubins, tmp_path):
    results = cross_play(dubins, {"a": ["random"] * 2, "b": "heuristic"}, episodes=6)
    results.returns[missing] = np.nan
    results.save(tmp_path / "results.json")
    assert "NaN" not in (tmp_path / "results.json").read_text()
    loaded = load_results(tmp_path)
    np.testing.assert_array_equal(loaded.returns, results.returns)
    assert loaded.ranking() == results.ranking()
