"""Values and NashConv in the sequence form, against known figures, a linear program and OpenSpiel."""

import zlib

import numpy as np
import pytest

from simaz_agent import cross_play, exact, exploit, load_agent, train
from simaz_agent.exact.sequence_form import tree
from simaz_envs import OpenSpielHiddenGame, PettingZooHiddenGame, make_game
from tests.hidden_games import Glimpses, LeakingMasks, RandomWorld, plain_nash_conv, value_by_linear_program

GOOFSPIEL = "goofspiel(num_cards=4,imp_info=True,points_order=descending)"


def nash_conv(game, agent, **options):
    found = exploit(game, agent, **{"exact": True, "progress": False} | options)
    assert found.is_exact and "worst" in found.seats[0], found.verdict()
    return found.nash_conv.mean


@pytest.mark.parametrize(
    "preset,settings,histories,sets,value,uniform",
    [
        ("small", {}, 310_992, (31_836, 31_224), 7 / 18, 0.794925),
        ("small", {"sensor_range": 0}, 310_992, (999, 728), 5 / 12, 0.777778),
        pytest.param("small", {"sensor_range": 15}, 310_992, (310_992, 310_992), 0, 0.860082, marks=pytest.mark.slow),
        pytest.param("standard", {}, 22_717_206, (965_774, 933_154), 0.5, 0.811462, marks=pytest.mark.slow),
    ],
)
def test_dubins_fog(preset, settings, histories, sets, value, uniform):
    game = make_game("dubins_fog", preset, **settings)
    solution = exact.solve(game, progress=False)
    assert (solution.num_histories, solution.num_information_sets) == (histories, sets)
    assert abs(solution.mean_value - value) <= solution.error_bound < 6e-7
    assert nash_conv(game, "random", exact=solution) == pytest.approx(uniform, abs=1e-6)
    assert -1e-9 < nash_conv(game, solution) <= 2 * solution.error_bound


@pytest.mark.parametrize("seed", range(6))
def test_the_value_is_that_of_a_linear_program(seed):
    solution = exact.solve(game := Glimpses(seed), progress=False)
    assert abs(solution.mean_value - value_by_linear_program(game)) <= solution.error_bound + 1e-8


def test_a_walk_that_runs_out_of_room_begins_again(monkeypatch):
    expected = exact.solve(Glimpses(), progress=False)
    monkeypatch.setattr(tree, "_FIRST_CAPACITY", 2)
    assert exact.solve(Glimpses(), progress=False).mean_value == expected.mean_value


def chances(known, salt=0):
    """Weights for three actions, which depend on all that a player has seen and done."""
    return np.random.default_rng([zlib.crc32(repr(known).encode()), salt]).random(3) ** 2


def reach_of(*salts, shares=(1.0,)):
    def reach(seat, sequence, sets):
        totals = np.array(shares)
        for end in range(1, len(sequence), 2):
            known = sequence[:end]
            totals = totals * [
                chances(known, salt)[sequence[end]] / chances(known, salt)[sets[known]].sum() for salt in salts
            ]
        return totals.sum()

    return reach


class Historian:
    """Its memory of each episode is a list that it changes in place."""

    def initial_memory(self, n, seat, rng):
        return [[0] for _ in range(n)]

    def decide(self, seen, rng, memory):
        for own, observation, action in zip(memory, seen.observations, seen.last_actions, strict=True):
            own += [int(action)] * bool(action >= 0) + [tuple(observation[:-1].tolist())]
        weights = np.array([chances(tuple(own[1:]), own[0]) for own in memory])[:, : seen.masks.shape[1]] * seen.masks
        return weights / weights.sum(axis=1, keepdims=True), memory


class SecretMixture(Historian):
    def initial_memory(self, n, seat, rng):
        return [[salt] for salt in rng.choice(2, n, p=[0.3, 0.7])]


class Mixture(SecretMixture):
    def all_initial_memories(self, seat):
        return [[0], [1]], [0.3, 0.7]


class Sampler(Historian):
    def decide(self, seen, rng, memory):
        strategies, memory = super().decide(seen, rng, memory)
        return rng.multinomial(1, strategies), memory


@pytest.mark.parametrize("seed", range(3))
def test_an_agent_with_a_memory_has_an_exact_nash_conv(seed):
    game = Glimpses(seed)
    assert nash_conv(game, Historian()) == pytest.approx(plain_nash_conv(game, reach_of(0)), abs=1e-9)
    assert nash_conv(game, Mixture()) == pytest.approx(plain_nash_conv(game, reach_of(0, 1, shares=(0.3, 0.7))))


@pytest.mark.parametrize(
    "agent,reach", [(Sampler(), reach_of(0)), (SecretMixture(), reach_of(0, 1, shares=(0.3, 0.7)))]
)
def test_a_random_agent_is_sampled_and_not_called_exact(agent, reach):
    found = exploit(Glimpses(), agent, exact=True, samples=128, progress=False)
    assert not found.is_exact and "between about" in found.verdict()
    assert abs(found.nash_conv.mean - plain_nash_conv(Glimpses(), reach)) < found.nash_conv.interval < 0.3


class Echo:
    """Leans to the action of its first view's parity, more each turn."""

    def reset(self):
        self.views = []

    def __call__(self, observation):
        self.views.append(observation[0])
        lean = len(self.views) / 4
        return [1 - lean, lean] if self.views[0] else [lean, 1 - lean]


def test_an_agent_with_reset_is_copied_where_a_line_splits():
    def reach(seat, sequence, sets):
        if seat:
            return np.prod([1 / len(sets[sequence[:end]]) for end in range(1, len(sequence), 2)])
        leans = np.arange(1, len(sequence) // 2 + 1) / 4
        return np.where(np.array(sequence[1::2]) == sequence[0][0], leans, 1 - leans).prod()

    assert nash_conv(Glimpses(), {0: Echo(), 1: "random"}) == pytest.approx(plain_nash_conv(Glimpses(), reach))


class StateHistorian:
    """For a fully observed game, where an agent is not told its own actions."""

    def __init__(self, game):
        self.game = game

    def initial_memory(self, n, seat, rng):
        return [()] * n

    def strategy(self, states, seat, rng, memory):
        memory = [(*own, tuple(state)) for own, state in zip(memory, states.tolist(), strict=True)]
        legal = self.game.legal_actions(states)[seat]
        weights = np.array(list(map(chances, memory)))[:, : legal.shape[1]] * legal
        return weights / weights.sum(axis=1, keepdims=True), memory


def test_so_has_one_in_a_short_game_that_hides_nothing():
    def reach(seat, sequence, sets):
        steps = [(chances(sequence[:end:2]), end) for end in range(1, len(sequence), 2)]
        return np.prod([own[sequence[end]] / own[sets[sequence[:end]]].sum() for own, end in steps])

    game = RandomWorld()
    found = exploit(game, StateHistorian(game), exact=True, progress=False)
    assert found.nash_conv.mean == pytest.approx(plain_nash_conv(game, reach))
    assert "exactly" in found.verdict() and "cut at max_cycles=3" in found.verdict()
    assert nash_conv(game, load_agent("psro", game, model=train(game, "psro", steps=4000, progress=False))) > 0


@pytest.mark.parametrize(
    "rules,value",
    [("kuhn_poker", -1 / 18), ("leduc_poker", -0.085606424), (GOOFSPIEL, 0), ("liars_dice(dice_sides=3)", None)],
)
def test_against_openspiel(rules, value, rng):
    pyspiel = pytest.importorskip("pyspiel")
    from open_spiel.python import policy
    from open_spiel.python.algorithms.exploitability import nash_conv as their_nash_conv

    game, theirs = OpenSpielHiddenGame(rules), pyspiel.load_game(rules)
    solution = exact.solve(game, progress=False)
    assert value is None or abs(solution.mean_value - value) <= solution.error_bound + 1e-9
    table = policy.TabularPolicy(theirs)
    assert sum(solution.num_information_sets) == len(table.state_lookup)
    weights = rng.random(table.action_probability_array.shape) ** 3 * table.legal_actions_mask
    table.action_probability_array = weights / weights.sum(axis=1, keepdims=True)
    assert nash_conv(game, table, exact=solution) == pytest.approx(their_nash_conv(theirs, table), abs=1e-6)


def test_a_game_whose_strings_say_more_than_its_tensors_is_flagged():
    """Those of Dark Hex count the other player's attempts."""
    pyspiel = pytest.importorskip("pyspiel")
    rules = pyspiel.load_game("dark_hex(num_rows=2,num_cols=2)")
    with pytest.warns(UserWarning, match="say more than its tensors"):
        game = OpenSpielHiddenGame(rules)
    assert "say more" in exploit(game, "random", exact=True, progress=False).game["caveats"][0]
    with pytest.raises(ValueError, match="would see more than the other agents"):
        cross_play(game, {"theirs": pyspiel.UniformRandomPolicy(rules)}, episodes=2)


@pytest.mark.filterwarnings("ignore")
def test_a_pettingzoo_game_with_one_start_and_no_chance():
    """Paper wins each of three rounds against rock, in either seat."""
    rps = pytest.importorskip("pettingzoo.classic.rps.rps")
    found = exploit(PettingZooHiddenGame(rps.parallel_env(max_cycles=3)), lambda _: 0, exact=True, progress=False)
    assert found.nash_conv.mean == pytest.approx(6) and "sample of starts" in found.verdict()


def test_openspiels_own_solver_can_play():
    pyspiel = pytest.importorskip("pyspiel")
    solver = pyspiel.CFRPlusSolver(kuhn := pyspiel.load_game("kuhn_poker"))
    for _ in range(5):
        solver.evaluate_and_update_policy()
    average = solver.average_policy()
    assert nash_conv(OpenSpielHiddenGame(kuhn), average) == pytest.approx(pyspiel.nash_conv(kuhn, average), abs=1e-6)


@pytest.mark.slow
def test_the_best_response_to_a_recurrent_ppo_earns_its_gain_in_play(fog):
    from sb3_contrib import RecurrentPPO

    from simaz_agent.evaluation.entrants import make_entrant
    from simaz_agent.exact.sequence_form.solution import PlanPolicy
    from simaz_agent.exploitability.history_asking import HistoryAsker
    from simaz_envs import as_gymnasium_env

    def trained(seat):
        options = {"n_steps": 64, "learning_rate": 0.01, "policy_kwargs": {"lstm_hidden_size": 16}, "seed": 0}
        return RecurrentPPO("MlpLstmPolicy", as_gymnasium_env(fog, seat, "random"), **options).learn(512)

    models, solution = {0: trained(0), 1: trained(1)}, exact.solve(fog, progress=False)
    found = exploit(fog, models, exact=solution, progress=False)
    assert found.is_exact
    for seat, response in enumerate(found.seats):
        agent = make_entrant("agent", models, fog).player(1 - seat)
        [plan] = HistoryAsker(solution.form, agent, np.random.default_rng(0), progress=False).plans(1)
        responder = PlanPolicy(solution.form, {seat: solution.form.respond(seat, plan)[1]})
        env, model, returns = as_gymnasium_env(fog, 1 - seat, responder), models[1 - seat], []
        for episode in range(1500):  # The library's own loop.
            observation, hidden, ended = env.reset(seed=episode)[0], None, False
            while not ended:
                action, hidden = model.predict(observation, hidden, episode_start=np.array([hidden is None]))
                observation, reward, ended, _, _ = env.step(action)
            returns.append(-reward)
        assert abs(np.mean(returns) - response["utility"]["mean"]) < 3.5 * np.std(returns) / 1500**0.5 + 1e-3


def test_the_equilibrium_earns_the_value_in_play(fog):
    solution = exact.solve(fog, progress=False)
    results = cross_play(fog, {"exact": solution, "heuristic": "heuristic"}, episodes=4000)
    own = results.utility("exact", "exact")
    assert abs(own.mean - 7 / 18) < 3 * own.standard_error
    assert (
        results.utility("heuristic", "exact").mean < 7 / 18 + 0.025
        and results.utility("exact", "heuristic").mean > 0.36
    )


def test_it_shows_where_the_agent_is_weak():
    pytest.importorskip("pyspiel")
    calls = exploit(OpenSpielHiddenGame("kuhn_poker"), lambda observation: 1, exact=True, progress=False)
    losses = {one["state"]: one["loss"] for one in calls.seats[0]["largest_losses"]}
    # The response checks and calls with both higher cards, so a bet with the lowest loses 2 in place of 1.
    assert max(losses, key=losses.get) == "0p" and losses["0p"] == pytest.approx(1 / 3)


def test_a_large_tree_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr(tree, "Layers", None)  # It must not even begin.
    with pytest.raises(ValueError, match=r"about \de\+\d\d histories from each start, and the limit is 250,000,000"):
        exact.solve(make_game("dubins_fog", "large"))
    with pytest.raises(ValueError, match=r"has a memory.*too large.*Leave out exact"):
        exploit(make_game("dubins_grid", "small"), "psro", exact=True)


def test_what_would_make_the_answer_wrong_is_refused(monkeypatch):
    with pytest.raises(ValueError, match="does not list its starts"):
        exact.solve(make_game("dubins_fog", "large", deadline=2))
    monkeypatch.setattr(tree, "verify_for_histories", lambda game: None)  # The walk itself sees every mask.
    with pytest.raises(ValueError, match="legal actions of player_1 differ"):
        exact.solve(LeakingMasks())
