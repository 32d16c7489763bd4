"""Each kind of 95% interval must cover a known truth at least 90% of the time."""

import numpy as np
import pytest
from scipy import stats

from simaz_agent.evaluation.leaderboard import UNTRAINED, over_seeds, rank_by_nash_conv
from simaz_agent.evaluation.statistics import estimate, estimate_returns, student_t
from tests.agent.evaluation.test_ranking import CYCLE, results_of

LEAST = 0.9
REPEATS = 500
RANKINGS = 100  # Each solves a thousand matrices.
EPISODES = 150
ERROR = (2 * EPISODES) ** -0.5  # Of a seat-balanced cell whose returns have a variance of 1.


def covers(score, truth):
    return abs(score.mean - truth) <= score.interval + 1e-12


def luck_of_training(rng, agents, seeds, size):
    """[M, M, N]. A seed's luck helps it against every opponent, in both seats."""
    luck = np.repeat(rng.normal(0, size, (agents, seeds)), EPISODES // seeds, axis=1)
    return luck[:, None] - luck


def normal(rng, shape):
    return rng.normal(size=shape)


def skewed(rng, shape):
    return rng.lognormal(size=shape) - np.exp(0.5)


def rare_loss(rng, shape):
    return 0.02 - 2.0 * (rng.random(shape) < 0.01)


def rare_loss_among_unequal_wins(rng, shape):
    return rare_loss(rng, shape) + rng.uniform(-0.02, 0.02, shape)


NOISES = [normal, skewed, rare_loss, rare_loss_among_unequal_wins]  # Each has a mean of 0.


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize(("seeds", "luck"), [(1, 0), (2, 0.2), (3, 0.02), (5, 0.2)])
def test_utility_and_seat_balanced_utility(noise, seeds, luck):
    rng = np.random.default_rng(1)
    hits = []
    for _ in range(REPEATS):
        returns = noise(rng, (2, 2, EPISODES)) + np.array([[0, 0.98], [0.98, 0]])[:, :, None]
        returns[1, 0] *= -1  # The first agent wins from both seats.
        results = results_of(returns + luck_of_training(rng, 2, seeds, luck), seeds)
        hits.append([covers(results.utility("a", "b"), 0.98), covers(results.seat_balanced("a", "b"), 0.98)])
    assert np.mean(hits, axis=0).min() >= LEAST


@pytest.mark.parametrize("noise", [normal, skewed, rare_loss])
def test_a_responders_utility(noise):
    rng = np.random.default_rng(2)
    hits = [covers(estimate_returns(0.98 + noise(rng, EPISODES)), 0.98) for _ in range(REPEATS)]
    assert np.mean(hits) >= LEAST


@pytest.mark.parametrize("episodes", [2, 5, 20, 150, 1000])
def test_every_rate_by_the_binomial_law(episodes):
    counts = np.arange(episodes + 1)
    means, _, intervals = np.array([estimate(1.0 * (counts[1:] <= count), scale=1.0) for count in counts]).T
    rare = np.geomspace(1e-5, 0.5, 300)
    rates = np.concatenate([rare, 1 - rare])[:, None]
    chances = stats.binom.pmf(counts, episodes, rates)  # [rates, counts]
    assert (chances * (np.abs(means - rates) <= intervals)).sum(axis=1).min() >= LEAST


@pytest.mark.parametrize("rate", [0.002, 0.02, 0.3, 0.99])
@pytest.mark.parametrize("seeds", [2, 3, 5])
def test_rates_that_differ_by_seed(rate, seeds):
    rng = np.random.default_rng(3)
    hits = []
    for _ in range(REPEATS):
        own = rate + min(rate, 1 - rate) * rng.uniform(-0.8, 0.8, seeds)
        happened = rng.random(EPISODES) < np.repeat(own, EPISODES // seeds)
        hits.append(covers(estimate(1.0 * happened, seeds, scale=1.0), rate))
    assert np.mean(hits) >= LEAST


@pytest.mark.parametrize(("usual", "others"), [((2, 3), 0), ((0.05, 2), 0), ((200, 1), 0.01), ((1, 200), 0.03)])
@pytest.mark.parametrize("seeds", [1, 3])
def test_shares_of_steps(usual, others, seeds):
    """The `usual` share has a beta law, and in some `others` of the episodes it is reversed."""
    rng = np.random.default_rng(4)
    mean = usual[0] / sum(usual)
    truth = (1 - others) * mean + others * (1 - mean)
    hits = []
    for _ in range(REPEATS):
        shares = rng.beta(*usual, EPISODES)
        shares = np.where(rng.random(EPISODES) < others, 1 - shares, shares)
        hits.append(covers(estimate(shares, seeds, scale=1.0), truth))
    assert np.mean(hits) >= LEAST


def ladder(agents, gap):
    """The advantages [M, M] of agents that are `gap` apart, and their equilibrium [M]."""
    skill = -gap * np.arange(agents)
    return skill[:, None] - skill, np.eye(agents)[0]


def cycle_and_outsider():
    advantage = np.zeros((4, 4))
    advantage[:3, :3] = CYCLE
    advantage[3, :3] = [3, -6, -1]
    advantage[:3, 3] = -advantage[3, :3]
    return advantage, np.array([4, 3, 2, 0]) / 9


FIELDS = {
    "equal": ladder(5, 0),
    "close": ladder(5, 0.7),
    "far apart": ladder(5, 6),
    "cycle": cycle_and_outsider(),
    "crowd": ladder(12, 0.25),
}  # In standard errors.


@pytest.mark.slow
@pytest.mark.parametrize(
    ("field", "seeds"), [(field, seeds) for field in FIELDS for seeds in ((1, 5) if field == "crowd" else (1, 2, 3, 5))]
)
def test_nash_average_and_mean_utility(field, seeds):
    rng = np.random.default_rng(5)
    advantage, equilibrium = FIELDS[field]
    agents = len(advantage)
    luck = 0 if seeds == 1 else 2 * ERROR
    advantage = advantage * np.sqrt(ERROR**2 + 2 * luck**2 / seeds)
    nash_hits, mean_hits, widths = [], [], []
    for _ in range(RANKINGS):
        noise = rng.normal(size=(agents, agents, EPISODES)) + luck_of_training(rng, agents, seeds, luck)
        results = results_of(advantage[:, :, None] + noise, seeds)
        for standing in results.ranking():
            row = advantage[results.names.index(standing.name)]
            nash_hits.append(covers(standing.nash_average, row @ equilibrium))
            mean_hits.append(covers(standing.mean_utility, row.sum() / (agents - 1)))
            widths.append([standing.nash_average.interval, results.seat_balanced("a", "b").interval])
    assert np.mean(nash_hits) >= LEAST
    assert np.mean(nash_hits[::agents]) >= LEAST  # The top row, which luck has helped most.
    assert np.mean(mean_hits) >= LEAST
    nash_width, cell_width = np.mean(widths, axis=0)
    assert nash_width < 1.5 * cell_width


def point(name, values):
    exact = {"kind": "exact", "interval": 0.0, "standard_error": 0.0, "seconds_per_decision": 0.0}
    return over_seeds(name, [{"mean": value} | exact for value in values], UNTRAINED, is_final=True)


SEED_LAWS = {
    "normal": lambda rng, count: rng.normal(1, 0.1, count),
    "exponential": lambda rng, count: rng.exponential(size=count),
    "log-normal 0.5": lambda rng, count: rng.lognormal(-0.125, 0.5, count),
    "log-normal 1": lambda rng, count: rng.lognormal(-0.5, 1, count),
}  # Each has a mean of 1.


@pytest.mark.parametrize("law", SEED_LAWS)
@pytest.mark.parametrize("seeds", [2, 3, 4, 5])
def test_nash_conv_over_seeds(law, seeds):
    rng = np.random.default_rng(6)
    points = [point("a", SEED_LAWS[law](rng, seeds)) for _ in range(4 * REPEATS)]
    assert np.mean([abs(one["mean"] - 1) <= one["interval"] for one in points]) >= LEAST


@pytest.mark.parametrize("law", ["normal", "log-normal 1"])
@pytest.mark.parametrize("ratio", [1.02, 1.5])
@pytest.mark.parametrize("seeds", [2, 5])
def test_the_ranges_of_ranks(law, ratio, seeds):
    rng = np.random.default_rng(7)
    hits = []  # [repeats, places]
    for _ in range(REPEATS // 2):
        points = [point(str(rank), ratio**rank * SEED_LAWS[law](rng, seeds)) for rank in range(1, 7)]
        hits.append([place.best <= int(place.name) <= place.worst for place in rank_by_nash_conv(points)])
    assert np.mean(hits, axis=0).min() >= LEAST


def test_an_ordinary_cell_keeps_students_interval(rng):
    results = results_of(rng.normal(size=(2, 2, 300)))
    assert results.utility("a", "b") == student_t(results.returns[0, 1])
    assert results.seat_balanced("a", "b") == student_t((results.returns[0, 1] - results.returns[1, 0]) / 2)


def test_the_luck_of_a_shared_start_stays_out_of_the_seat_balanced_interval(rng):
    noise = rng.normal(size=(2, 2, 300))
    with_luck = results_of(noise + 100 * rng.normal(size=300))
    assert with_luck.seat_balanced("a", "b") == pytest.approx(results_of(noise).seat_balanced("a", "b"))


@pytest.mark.parametrize("size", [1e-9, 1e9])
@pytest.mark.parametrize("table", [[[1, 1], [1, 1]], [[0, 1], [-1, 0]], [[0, 0, 1], [0, 0, 1], [-1, -1, 0]]])
def test_returns_that_never_vary_have_an_interval_on_their_own_scale(size, table):
    returns = np.repeat(np.array(table, dtype=float)[:, :, None], 100, axis=2)
    plain, scaled = results_of(returns), results_of(size * returns)
    for measure in ("utility", "seat_balanced"):
        interval = getattr(plain, measure)("a", "b").interval
        assert 0.02 < interval < 0.07
        assert getattr(scaled, measure)("a", "b").interval / size == pytest.approx(interval)
    assert scaled.seat_balanced("a", "a") == (0, 0, 0)


def test_a_rival_changes_no_earlier_figure(rng):
    returns = 100 * rng.normal(size=(3, 3, 20))
    returns[:2, :2] = np.array([[0, 1], [-1, 0]])[:, :, None]
    before, after = results_of(returns[:2, :2]), results_of(returns)
    assert after.utility("a", "b") == before.utility("a", "b")
    assert after.seat_balanced("a", "b") == before.seat_balanced("a", "b")
