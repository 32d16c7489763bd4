"""'Exactly' and 'at least' mean what they say: each verdict is held to an independent answer."""

import random
import re

import numpy as np
import pytest
import torch
from scipy.optimize import linprog

from simaz_agent import benchmark, cross_play, exact, exploit, format_results, load_agent, train, write_report
from simaz_envs import Game, PettingZooGame, check_game, make_game, tabulate
from tests.games import DiceGame, MatrixGame, TableGame, WalkEnv


def lp_best_response(game, fixed, seat):
    """The responder's values [N] in a `TableGame` or a `DiceGame`, as the linear program of its decision problem."""
    parts = [game.rewards, game.successors, game.ends, getattr(game, "probabilities", np.ones(game.rewards.shape))]
    rewards, successors, ends, shares = (
        part.reshape(game.size, *game.num_actions, -1).swapaxes(1, 1 + seat) for part in parts
    )
    weights = shares * fixed[:, None, :, None]  # [state, own, other, outcome]
    following = (weights * ~ends)[..., None] * np.eye(game.size)[successors]
    rows = game.discount * following.sum(axis=(2, 3)) - np.eye(game.size)[:, None]
    legal = game.masks[seat] if game.masks else np.ones(rows.shape[:2], bool)
    paid = (1 - 2 * seat) * (weights * rewards).sum(axis=(2, 3))
    return linprog(np.ones(game.size), rows[legal], -paid[legal], bounds=(None, None)).x


def random_case(seed):
    """A game, an agent's mean strategies, and its NashConv. Starts are listed, fixed, or drawn with a rare one."""
    rng = np.random.default_rng([seed, 77])
    shape = {"size": int(rng.integers(1, 7)), "num_actions": rng.integers(2, 4, 2).tolist(), "masked": seed % 2}
    game = (DiceGame if seed % 4 > 1 else TableGame)(seed, **shape)
    game.rewards = game.rewards * 10.0 ** rng.integers(-3, 7)
    game.discount, shares = rng.choice([0.5, 0.9, 0.97]), rng.dirichlet(np.ones(game.size))
    if seed % 5 == 0:
        shares = np.eye(game.size)[0]
        game.sample_initial = lambda n, rng: np.zeros((n, 1), int)
    else:
        if seed % 5 == 1:
            shares = np.eye(game.size)[0] * (1 - 1e-5) + np.eye(game.size)[-1] * 1e-5
        else:
            game.all_starts = lambda: (game.all_states(), shares)
        game.sample_initial = lambda n, rng: rng.choice(game.size, (n, 1), p=shares)
    masks = game.masks or (1, 1)
    tables = [
        (0.1 + rng.random((game.size, count))) * mask for count, mask in zip(game.num_actions, masks, strict=True)
    ]
    tables = [table / table.sum(axis=1, keepdims=True) for table in tables]
    return game, tables, sum(shares @ lp_best_response(game, tables[1 - seat], seat) for seat in (0, 1))


class Tabular:
    """Gives its mixed strategies, or else one action drawn by `uniform(n, rng)`."""

    def __init__(self, tables, uniform=None):
        self.tables, self.uniform = tables, uniform

    def strategy(self, states, seat, rng):
        mixed = self.tables[seat][states[:, 0].astype(int)]
        if self.uniform is None:
            return mixed
        drawn = (mixed.cumsum(axis=1) <= self.uniform(len(states), rng)[:, None] * (1 - 1e-12)).sum(axis=1)
        return np.eye(mixed.shape[1])[drawn]


def unwatched(seed):
    """A generator that is only a number, as one in a C library would be."""

    def uniform(n, rng):
        nonlocal seed
        seed += 1000
        return np.random.default_rng(seed).random(n)

    return uniform


def samplers(seed):
    own, python = np.random.default_rng(seed), random.Random(seed)
    return {
        "the generator that it is given": lambda n, rng: rng.random(n),
        "one draw for the whole batch": lambda n, rng: np.full(n, rng.random()),
        "a spawned generator": lambda n, rng: rng.spawn(1)[0].random(n),
        "its own generator": lambda n, rng: own.random(n),
        "Python's kind": lambda n, rng: np.array([python.random() for _ in range(n)]),
        "a generator that cannot be watched": unwatched(seed),
    }


def stated(verdict):
    """The range that a verdict claims."""
    if found := re.search(r"exactly (\S+), to within ([^\s,]+)", verdict):
        digits = len(found[1].partition(".")[2])
        slack = float(found[2]) + 0.5 * 10.0**-digits
        return float(found[1]) - slack, float(found[1]) + slack
    return tuple(map(float, re.search(r"between about (\S+) and ([^\s,]+)", verdict).groups()))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:agent .* changes its own state")
def test_no_verdict_of_exactly_differs_from_a_linear_program():
    exact_verdicts, covered = 0, []
    for seed in range(60):
        game, tables, truth = random_case(seed)
        solution, is_sampled = exact.solve(game), seed % 5 == 1
        found = exploit(game, Tabular(tables), exact=solution, seed=seed)
        assert ("exact" in found.verdict()) != is_sampled
        if not is_sampled:
            low, high = stated(found.verdict())
            assert low <= truth <= high and abs(found.nash_conv.mean - truth) <= found.nash_conv.interval
            exact_verdicts += 1
        uniform = list(samplers(seed).values())[seed % 6]
        verdict = exploit(game, Tabular(tables, uniform), exact=solution, seed=seed).verdict()
        low, high = stated(verdict)
        assert "exactly" not in verdict or low <= truth <= high  # Masks may leave it no choice.
        covered.append(low - 1e-3 <= truth <= high + 1e-3)
    assert exact_verdicts == 48 and np.mean(covered) >= 0.95


@pytest.mark.filterwarnings("ignore:agent .* changes its own state")
@pytest.mark.parametrize("source", samplers(0))
def test_a_perfect_player_of_matching_pennies_is_sampled_and_near_0(source):
    solution, halves = exact.solve(game := MatrixGame()), [np.full((1, 2), 0.5)] * 2
    for seed in range(10):
        found = exploit(game, Tabular(halves, samplers(seed)[source]), exact=solution, seed=seed)
        assert "sampled" in found.verdict() and found.nash_conv.mean < min(0.7, 1.5 * found.nash_conv.interval)


def test_a_rare_draw_is_noticed_by_its_generator_alone():
    def nearly_fixed(observation):
        return int(np.random.random() < 1e-9)  # noqa: NPY002

    assert "sampled" in exploit(MatrixGame(), nearly_fixed, exact=True).verdict()
    assert "exactly 2.0000" in exploit(MatrixGame(), lambda observation: 0, exact=True).verdict()


def test_a_module_that_samples_gets_new_draws_each_time():
    class Coin(torch.nn.Module):
        def forward(self, observations):
            return torch.distributions.Categorical(logits=torch.zeros(len(observations), 2)).sample()

    found = exploit(MatrixGame(), Coin(), exact=True)
    assert "sampled" in found.verdict() and found.nash_conv.mean < 0.2


def test_a_search_is_exact_only_if_it_takes_every_outcome():
    game = DiceGame(size=3)
    game.all_starts = lambda: (game.all_states(), np.full(3, 1 / 3))
    model = train(game, "nash-az", iterations=1, parallel_games=2, gradient_steps=1, progress=False)
    for outcomes, word in ((16, "exactly"), (1, "sampled")):
        agent = load_agent("nash-az", game, model=model, queries=1, outcomes=outcomes)
        assert word in exploit(game, agent, exact=True, samples=4).verdict()


class Jackpot(MatrixGame):
    """One start in a million pays ten million."""

    def sample_initial(self, n, rng):
        return 1.0 * (rng.random((n, 1)) < 1e-6)

    def step(self, states, actions_1, actions_2):
        return states + 2, 1e7 * states[:, 0] * (actions_1 == 0), np.ones(len(states), bool)


class NumberedJackpot(Jackpot):
    num_states = 2

    def index_of(self, states):
        return states[:, 0].astype(int)

    def states_at(self, indices):
        return 1.0 * indices[:, None]


class PrivateJackpot(Jackpot):
    def sample_initial(self, n, rng):
        return super().sample_initial(n, vars(self).setdefault("own", np.random.default_rng(0)))


@pytest.mark.parametrize("game", [Jackpot(), NumberedJackpot(), PrivateJackpot(), tabulate(Jackpot())])
def test_sampled_starts_are_never_called_exact(game):
    verdict = exploit(game, "random", exact=True).verdict()
    assert "exact" not in verdict and "sample of starts" in verdict
    with pytest.warns(UserWarning, match="mean_value is over a sample"):
        assert exact.solve(game).mean_value != pytest.approx(10)  # The truth.


def test_listed_starts_make_the_same_game_exact():
    game = Jackpot()
    game.all_starts = lambda: (np.array([[0.0], [1.0]]), np.array([1 - 1e-6, 1e-6]))
    found = exploit(game, "random", exact=True)
    assert "exactly" in found.verdict() and found.nash_conv.mean == pytest.approx(5)


class Investment(Game):
    """Player 1 leaves, or pays 60 for an income of 1 a step. That repays it only after 92 steps."""

    num_actions, discount = (2, 1), 0.99

    def sample_initial(self, n, rng):
        return np.zeros((n, 1))

    def step(self, states, actions_1, actions_2):
        has_paid = states[:, 0] == 1
        return np.ones_like(states), np.where(has_paid, 1.0, -60.0 * actions_1), ~has_paid & (actions_1 == 0)

    def observe(self, states):
        return states.astype(np.float32)


@pytest.mark.slow
def test_each_verdict_names_the_horizon_where_it_matters():
    solved = exploit(Investment(), "equilibrium", exact=True).verdict()
    played = exploit(Investment(), "equilibrium", iterations=1, episodes=20).verdict()
    assert "exactly 0.00" in solved and "without its limit of max_cycles=50 steps" in solved
    assert "at least 21.5" in played and "cut at max_cycles=50 steps" in played
    assert "cut at 50 steps" in format_results(cross_play(Investment(), ["equilibrium"], episodes=2))
    for layers, matters in ((3, False), (4, True)):
        game = TableGame(size=layers, layers=layers)
        game.max_cycles, game.ends[:-1] = 3, False
        assert ("max_cycles" in exploit(game, "random", exact=True).verdict()) == matters
    assert "max_cycles" not in exploit(MatrixGame(), "random", iterations=1, episodes=20).verdict()


def test_a_leaderboard_says_what_its_figures_rest_on(tmp_path):
    results = benchmark(TableGame(), tmp_path, minutes=1e-4, seeds=1, episodes=4, learners=[], exact=True)
    assert [place.kind for place in results.leaderboard()] == ["sampled"]
    assert "without its limit of 30 steps" in format_results(results)
    assert "without its limit of 30 steps" in (tmp_path / "table.tex").read_text()


class Safe(Game):
    """Player 1 gets 1 for dialling a code. A state is a dict, and its features show only the keys in `shown`."""

    num_actions, code = (3, 1), (2, 0, 1, 1, 2, 0, 1)

    def __init__(self, shown):
        self.shown = shown

    def sample_initial(self, n, rng):
        return np.array([[{"turn": 0, "right": 0, "log": []}] for _ in range(n)])

    def step(self, states, actions_1, actions_2):
        after = [
            {"turn": one["turn"] + 1, "right": one["right"] + (digit == self.code[one["turn"]]), "log": [digit]}
            for one, digit in zip(states[:, 0], actions_1.tolist(), strict=True)
        ]
        turns, rights = (np.array([one[key] for one in after]) for key in ("turn", "right"))
        return np.array(after)[:, None], 1.0 * (rights == len(self.code)), turns == len(self.code)

    def observe(self, states):
        return np.array([[one[key] for key in self.shown] for one in states[:, 0]], np.float32)


def test_objects_are_merged_only_if_they_play_alike():
    with pytest.raises(ValueError, match="look alike play differently"):
        exact.solve(Safe(["turn"]))
    solution = exact.solve(game := Safe(["turn", "right"]))
    assert solution.mean_value == pytest.approx(1) and solution.num_states == 28
    assert exploit(game, "random", exact=solution).verdict().startswith("NashConv is exactly 0.9995")


def test_an_environment_whose_rare_line_is_hidden_is_refused():
    class Dial(WalkEnv):
        def judge(self, actions):
            self.right = getattr(self, "right", 0) + (actions["walker"] == self.moves * self.moves % 3 % 2)
            won = float(self.right == 12)
            return {"walker": won, "watcher": -won}, self.agents if self.moves == 12 else []

    with pytest.raises(ValueError, match="not a table"):
        exact.solve(PettingZooGame(Dial()))


def test_a_merge_that_could_not_be_proven_is_not_called_exact(monkeypatch):
    class Clocked(MatrixGame):
        discount = 0.5

        def sample_initial(self, n, rng):
            return np.array([[{"clock": 0}]] * n)

        def step(self, states, actions_1, actions_2):
            after = np.array([[{"clock": one["clock"] + 1}] for one in states[:, 0]])
            return after, self.payoffs[actions_1, actions_2], np.zeros(len(states), bool)

        def observe(self, states):
            return np.zeros((len(states), 1), np.float32)

    monkeypatch.setattr("simaz_envs.adapters.state_graph._COMPARED_MOVES", 400, raising=False)
    with pytest.warns(UserWarning, match="too many to compare"):
        found = exploit(Clocked(), lambda observation: 0, exact=True)
    assert "exact" not in found.verdict() and "if states that look alike" in found.verdict()
    assert found.nash_conv.mean == pytest.approx(4, abs=1e-4) and found.game["caveats"]


class Call(Game):
    """Player 1 calls a coin that the features hide, after walking `delay` steps that random play seldom finishes."""

    num_actions = (2, 1)

    def __init__(self, delay=0):
        self.delay = delay

    def sample_initial(self, n, rng):
        return np.stack([rng.integers(2, size=n), np.zeros(n, int)], axis=1)

    def all_starts(self):
        return np.array([[0, 0], [1, 0]]), np.full(2, 0.5)

    def step(self, states, actions_1, actions_2):
        is_due = states[:, 1] == self.delay
        rewards = is_due * np.where(actions_1 == states[:, 0], 1.0, -1.0)
        return states + np.array([0, 1]), rewards, is_due | (actions_1 == 0)

    def observe(self, states):
        return states[:, 1:].astype(np.float32)


def test_a_part_of_the_state_that_the_features_hide_is_reported(tmp_path):
    with pytest.warns(UserWarning, match="leave out part of its state"):
        check_game(Call())
    with pytest.warns(UserWarning, match="leave out part of its state"):
        results = cross_play(Call(), ["random", "sm-mcts"], episodes=4)
    assert "leave out part" in format_results(results)
    assert "leave out part" in (write_report(results, tmp_path).parent / "table.tex").read_text()
    with pytest.warns(UserWarning, match="leave out part of its state"):  # A solved game is judged on every state.
        assert "leave out part" in exploit(Call(delay=25), "random", exact=True).game["caveats"][0]


@pytest.mark.filterwarnings("error")
def test_a_part_that_makes_no_difference_is_not_reported():
    class Idle(Call):
        def step(self, states, actions_1, actions_2):
            return states, 1.0 * actions_1, np.ones(len(states), bool)

    check_game(Idle())
    assert "caveats" not in exploit(Idle(), "random", exact=True).game


def test_a_subclass_with_its_own_starts_does_not_inherit_its_parents_list():
    start = [0.0, 0.0, 0.0, 2.0, 2.0, 0.0]
    small = {"arena_width": 2, "arena_height": 2, "goal_center": (1, 1), "goal_radius": 0.5, "tag_radius": 0.5}
    small |= {"start_goal_distance": 1, "start_separation": 1}

    class Corner(type(make_game("dubins_grid"))):
        discount = 0.5

        def sample_initial(self, n, rng):
            return np.tile(start, (n, 1))

    declared = make_game("dubins_grid", "small", **small, start="fixed", fixed_start=start, discount=0.5)
    ours, truth = (exploit(game, "random", exact=True) for game in (Corner("small", **small), declared))
    assert ours.is_exact and ours.nash_conv.mean == pytest.approx(truth.nash_conv.mean)


def test_an_agent_that_reads_what_a_merge_left_out_is_refused():
    class Reader:
        def strategy(self, states, seat, rng):
            count = (3, 1)[seat]
            return np.eye(count)[[sum(one["log"]) % count for one in states[:, 0]]]

    with pytest.raises(ValueError, match="answers differently in states of Safe that have the same features"):
        exploit(Safe(["turn", "right"]), Reader(), exact=True)
