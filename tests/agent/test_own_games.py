"""Games from elsewhere, through search, training and evaluation."""

import shutil
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from pettingzoo.utils import BaseParallelWrapper
from scipy.special import softmax

from simaz_agent import (
    MCTSSettings,
    NashSettings,
    Oracle,
    benchmark,
    cross_play,
    load_agent,
    load_model,
    load_results,
    nash_search,
    sm_mcts,
    train,
)
from simaz_agent.benchmarking import evaluation_size
from simaz_agent.exact import GameTree, shapley_backup
from simaz_agent.learners import LEARNERS
from simaz_envs import OpenSpielGame, PettingZooGame, as_parallel_env, dubins_tag_v0, make_game, tabulate
from tests.agent.test_stored_formats import assert_same, forward
from tests.games import PenniesEnv, TableGame

GOOFSPIEL, OSHI_ZUMO = "goofspiel(num_cards=4,points_order=descending)", "oshi_zumo(coins=6,size=1,min_bid=1)"


@pytest.mark.parametrize("by_deep_copy", [False, True])
def test_our_environment_wrapped_searches_like_the_native_game(by_deep_copy):
    env = dubins_tag_v0.parallel_env()
    native, env = env.game, BaseParallelWrapper(env) if by_deep_copy else env
    wrapped = PettingZooGame(env, discount=0.95)
    env.reset(options={"state": [1.8, 2.4, -0.3, 4.9, 2.5, -2.7]})
    found = []
    for game in (native, wrapped):
        oracle, states = Oracle(lambda states, game=game: game.observe(states)[:, 10]), game.states_of(env)
        results = (
            sm_mcts(game, states, np.random.default_rng(0), oracle, MCTSSettings(queries=30)),
            nash_search(game, states, oracle),
        )
        found.append([(result.strategies, result.value, result.payoffs) for result in results])
    np.testing.assert_equal(*found)


def pennies():
    return PettingZooGame(PenniesEnv())


def goofspiel():
    pytest.importorskip("pyspiel")
    return OpenSpielGame("goofspiel(num_cards=3,points_order=descending)")


@pytest.mark.slow
@pytest.mark.parametrize("make", [pennies, goofspiel])
@pytest.mark.parametrize("algo", LEARNERS)
def test_every_learner_trains_resumes_and_plays_legally(make, algo, tmp_path):
    game = make()
    train(game, algo, out=tmp_path, iterations=1, parallel_games=4, rollout_steps=4, batch_size=8, progress=False)
    assert train(game, out=tmp_path, iterations=2, resume=True, progress=False).metadata["effort"]["iterations"] == 2
    agent = load_agent(LEARNERS[algo].variant_of or algo, game, model=tmp_path)
    results = cross_play(game, {"learned": agent, "random": "random"}, episodes=4)
    assert results.outcome("terminal", "learned", "random").mean == 1


@pytest.mark.parametrize(
    ("description", "opening", "value"),
    [
        (GOOFSPIEL, (3, 0), 3 / 19),
        (GOOFSPIEL, (3, 1), 1 / 2),
        (GOOFSPIEL, (3, 2), 1),
        (OSHI_ZUMO, (1, 2), -1 / 2),
        (OSHI_ZUMO, (1, 3), 1 / 3),
    ],
)
def test_solved_positions(description, opening, value, rng):
    pytest.importorskip("pyspiel")
    game = OpenSpielGame(description)
    states = game.step(game.sample_initial(1, rng), opening[:1], opening[1:])[0]
    assert shapley_backup(game, states, 6)[0] == pytest.approx(value)
    assert nash_search(game, states, settings=NashSettings(queries=5000)).value[0] == pytest.approx(value)


@pytest.mark.parametrize(
    ("cards", "history", "value"), [(3, (2, 2, 0), 1 / 2), (4, (3, 3, 0), 0.101812), (4, (3, 3, 1), 1 / 2)]
)
def test_solved_positions_with_random_prizes(cards, history, value):
    pyspiel = pytest.importorskip("pyspiel")
    game = OpenSpielGame(description := f"goofspiel(num_cards={cards})")
    states = game.states_of(pyspiel.load_game(description).new_initial_state().child(history[0]))
    shares, after, _, _ = game.chance_outcomes(states, history[1:2], history[2:])
    assert shares[0] @ shapley_backup(game, after[0], 3) == pytest.approx(value, abs=1e-6)
    found = nash_search(game, states, settings=NashSettings(queries=20_000))
    assert found.payoffs[0][history[1:]] == pytest.approx(value, abs=1e-6)


def test_an_agent_acts_in_openspiel_and_in_the_games_own_environment():
    pyspiel = pytest.importorskip("pyspiel")
    game = OpenSpielGame(description := "goofspiel(num_cards=3)")
    state = pyspiel.load_game(description).new_initial_state().child(2)
    for form in (game, tabulate(game)):
        agent = load_agent("sm-mcts", form, queries=3000, exploration=0.01)
        assert agent.act(state, 0) == agent.act(state, "player_1") == 2  # The best card for the best prize.
        for env in map(as_parallel_env, (game, tabulate(game))):
            env.reset(seed=0)
            while env.agents:
                env.step({player: agent.act(env, player) for player in env.agents})
    with pytest.raises(ValueError, match="chance is to move"):
        agent.act(pyspiel.load_game(description).new_initial_state(), 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "shown"),
    [
        ("goofspiel(num_cards=3)", "goofspiel(num_cards=3)"),
        ("goofspiel --game-set num_cards=3 --tabulate", "goofspiel(num_cards=3)"),
        ("laser_tag --game-set zero_sum=true --game-set discount=0.5", "laser_tag(zero_sum=True)"),
        ("matrix_pd --game-set zero_sum=true", "matrix_pd"),
        ("classic/rps-v2", "Note: rps_v2 ends after 15 steps"),
        ("mpe2.simple_push_v3 --game-set zero_sum=true --game-set max_cycles=2", "Note: simple_push_v3 hides"),
        ("tests.games.PenniesEnv --game-set discount=0.9", "pennies"),
    ],
)
def test_other_libraries_games_on_the_command_line(simaz, words, shown):
    game, *flags = words.split()
    assert shown in simaz(f"eval {game} random sm-mcts:depth=1 --episodes 2", *flags).out


@pytest.mark.slow
def test_a_benchmark_on_a_slow_game_says_what_it_lowered(simaz, monkeypatch):
    monkeypatch.setattr(evaluation_size, "_seconds_per_move", lambda game: (0.001, 1.0))
    line = "benchmark tests.games.PenniesEnv --minutes 0.001 --seeds 1 --learners nash-az --out report"
    printed = simaz(line).out
    assert "look only one move ahead" in printed and "each pairing has 30 episodes" in printed
    results = load_results("report")
    assert results.returns.shape[2] == 30 and results.options[results.names.index("nash-az")][0]["depth"] == 1
    monkeypatch.setattr(evaluation_size, "_seconds_per_move", None)
    assert simaz(line).out == printed


def test_a_slow_games_decay_spares_a_network_that_has_seen_no_reward():
    """A level network would tie all actions, and self-play would then never find a sparse reward."""
    from simaz_agent.learners.common.learner import Setup
    from simaz_agent.learners.nash_az import NashAZ, NashAZSettings

    game, rng = make_game("dubins_tag", goal_radius=1e-3, tag_radius=1e-3), np.random.default_rng(0)
    settings = NashAZSettings(hidden=(16, 16), batch_size=32, optimizer="adam", learning_rate=0.01)
    learner = NashAZ(Setup(game, settings, 0, first_games=2))
    before = np.linalg.norm(learner.networks()["value"].layers[1][0])
    for _ in range(6):
        learner.iterate(0.0, rng)
    assert np.linalg.norm(learner.networks()["value"].layers[1][0]) > 0.3 * before


def openspiel_nash_conv(description, agent, rng):
    import pyspiel
    from open_spiel.python import policy
    from open_spiel.python.algorithms import exploitability

    class AgentPolicy(policy.Policy):
        def action_probabilities(self, state, player_id=None):
            if (key := (tuple(state.history()), player_id)) not in known:
                known[key] = agent.strategy(agent.game.states_of(state), player_id, rng)[0]
            return {action: known[key][action] for action in state.legal_actions(player_id)}

    known, game = {}, pyspiel.load_game(description)
    return exploitability.nash_conv(game, AgentPolicy(game, [0, 1]))


@pytest.mark.slow
def test_by_openspiels_own_measure(rng):
    pytest.importorskip("pyspiel")
    game = OpenSpielGame(GOOFSPIEL)
    assert openspiel_nash_conv(GOOFSPIEL, load_agent("random", game), rng) == pytest.approx(1.5)
    assert openspiel_nash_conv(GOOFSPIEL, load_agent("sm-mcts", game, queries=50_000, exploration=0.05), rng) < 0.1


SHORT = "oshi_zumo(coins=3,size=1,horizon=3)"


def test_one_board_at_two_moves_is_told_apart(rng):
    pytest.importorskip("pyspiel")
    game = OpenSpielGame(SHORT)
    tree = GameTree(game, game.sample_initial(1, rng), 3)
    values = defaultdict(set)
    for features, value in zip(game.observe(tree.states[tree.inner]), tree.solve().values[tree.inner], strict=True):
        values[features.tobytes()].add(round(value, 9))
    assert max(map(len, values.values())) == 1 < len(set().union(*values.values()))


@pytest.mark.parametrize("description", [GOOFSPIEL, OSHI_ZUMO])
def test_a_game_without_that_need_keeps_its_features(description, rng):
    pyspiel = pytest.importorskip("pyspiel")
    game, state = OpenSpielGame(description), pyspiel.load_game(description).new_initial_state()
    assert game.observe(game.states_of(state))[0].tolist() == state.observation_tensor(0) + state.observation_tensor(1)


def random_positions(description, count, rng):
    """OpenSpiel's own states, from the first moves of random games."""
    import pyspiel

    positions = []
    while len(positions) < count:
        state = pyspiel.load_game(description).new_initial_state()
        while not state.is_terminal() and len(state.history()) < 12:
            if state.is_chance_node():
                state.apply_action(rng.choice(state.legal_actions()))
            else:
                positions.append(state.clone())
                state.apply_actions([rng.choice(state.legal_actions(seat)) for seat in (0, 1)])
    return positions


def assert_plays_as_stored(run, name, game, positions, rng):
    """The features and the masks come from OpenSpiel itself, and so have no move count."""
    features = [position.observation_tensor(0) + position.observation_tensor(1) for position in positions]
    states = np.concatenate([game.states_of(position) for position in positions])
    assert_same(load_model(run).oracle(game).value(states), forward(run, "value", features)[:, 0])

    agent = load_agent(name, game, model=run)
    for seat, logits in enumerate(np.hsplit(forward(run, "strategy", features), 2)):
        legal = [position.legal_actions_mask(seat) for position in positions]
        assert_same(agent.strategy(states, seat, rng), softmax(np.where(legal, logits, -np.inf), axis=1))


def test_a_stored_openspiel_run_plays_its_stored_networks(rng):
    pytest.importorskip("pyspiel")
    game, run = OpenSpielGame("markov_soccer", discount=0.9), Path(__file__).parent / "stored_openspiel_v5"
    positions = random_positions("markov_soccer", 200, rng)  # Its value network is level in most of them.
    assert_plays_as_stored(run, "ppo", game, positions, rng)


def test_a_run_from_before_the_move_count_plays_and_resumes(tmp_path, rng):
    pytest.importorskip("pyspiel")
    game, run = OpenSpielGame(SHORT), shutil.copytree(Path(__file__).parent / "stored_openspiel_v2", tmp_path / "run")
    for iterations in (2, 3):
        with pytest.warns(UserWarning, match="predates a feature"):
            assert_plays_as_stored(run, "nash-az-policy", game, random_positions(SHORT, 24, rng), rng)
        model = train(game, out=run, resume=True, iterations=iterations, progress=False)
        assert model.metadata["effort"]["iterations"] == iterations


def test_a_time_limit_that_a_pettingzoo_game_does_not_show_gets_a_warning():
    with pytest.warns(UserWarning, match="do not show the step"):
        PettingZooGame(dubins_tag_v0.parallel_env(arena_width=40, arena_height=6, goal_center=(1, 1), goal_radius=0.01))


def test_a_benchmark_is_not_reused_after_the_rules_change(tmp_path):
    game, options = TableGame(), {"minutes": 1e-4, "seeds": 1, "episodes": 2, "learners": ["ppo"], "progress": False}
    benchmark(game, tmp_path, **options)
    game.rewards[0] += 0.1
    with pytest.raises(FileExistsError, match=r"another benchmark.*rewards"):
        benchmark(game, tmp_path, **options)
