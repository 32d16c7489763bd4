"""Learners, the lower bound, the benchmark and the command line, on hidden games."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from simaz_agent import benchmark, cross_play, exact, exploit, load_agent, load_results, nash_search, sm_mcts, train
from simaz_agent.learners import HIDDEN_LEARNERS
from simaz_agent.learners.common.views import ViewEpisodes
from simaz_agent.models.windows import Window
from simaz_envs import OpenSpielHiddenGame, as_aec_env, as_parallel_env, discretize, fold, tabulate
from simaz_envs.policies.basic import random_actions
from tests.agent.test_stored_formats import forward
from tests.hidden_games import Glimpses

STORED = Path(__file__).parents[1] / "stored_hidden_v6"
TINY = {"parallel_games": 8, "rollout_steps": 4, "hidden": [8], "progress": False}


@pytest.mark.parametrize(
    "use",
    [
        lambda game: load_agent("nash-az", game),
        lambda game: load_agent("sm-mcts", game),
        lambda game: train(game, "sm-az"),
        lambda game: train(game, "nash-dqn"),
        lambda game: nash_search(game, game.sample_initial(1, np.random.default_rng(0))),
        lambda game: sm_mcts(game, game.sample_initial(1, np.random.default_rng(0)), np.random.default_rng(0)),
        lambda game: exact.GameTree(game, game.sample_initial(1, np.random.default_rng(0)), 1),
        tabulate,
        fold,
        discretize,
    ],
)
def test_what_needs_the_true_state_names_the_world(fog, use):
    with pytest.raises(TypeError, match=r"true state.*game\.world"):
        use(fog)


def test_a_model_of_the_world_is_no_model_of_the_game(fog):
    model = train(fog.world, "ppo", iterations=1, **TINY)
    with pytest.raises(ValueError, match="trained on dubins_fog_world"):
        load_agent("ppo", fog, model=model)
    assert cross_play(fog.world, [load_agent("ppo", fog.world, model=model), "sm-mcts"], episodes=4).names


@pytest.mark.parametrize("make", [Glimpses, lambda: OpenSpielHiddenGame("phantom_ttt")])
def test_a_window_holds_the_players_own_last_turns(make, rng):
    game = make()
    window = Window.of(game, 2)
    episodes, known = ViewEpisodes(game, 1, rng, window), ([], [])
    for _ in range(60):
        actions = random_actions(game, episodes.states, rng)
        for seat, own in enumerate(known):
            if not game.is_waiting(episodes.states, seat)[0]:
                view = game.view(episodes.states, seat)[0]
                own.insert(0, np.pad(view, (0, window.view_size - len(view))))
                expected = np.concatenate([[seat], *own, np.zeros(window.size)])[: window.size]
                assert np.array_equal(episodes.inputs[seat, 0], expected)
                own.insert(0, np.eye(window.num_actions)[actions[seat][0]])
        episodes.step(*actions, rng)
        known = known if episodes.ages[0] else ([], [])


@pytest.mark.parametrize("algo", HIDDEN_LEARNERS)
def test_a_resumed_run_repeats_an_unbroken_one(algo, tmp_path):
    options = TINY | ({"opponents": "pool", "pool_interval": 1} if algo == "ppo" else {})
    whole = train(Glimpses(), algo, iterations=5, **options)

    def stop(metrics):
        if metrics["iteration"] == 3:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        train(Glimpses(), algo, iterations=5, out=tmp_path, callback=stop, **options)
    resumed = train(Glimpses(), out=tmp_path, resume=True, progress=False)
    for name, network in whole.networks.items():
        assert np.array_equal(network.layers[0][0], resumed.networks[name].layers[0][0])


def test_a_run_starts_from_a_model(fog):
    first = train(fog, "mmd", iterations=1, memory=2, **TINY)
    second = train(fog, "ppo", iterations=1, init=first, learning_rate=1e-9, parallel_games=8, progress=False)
    assert second.metadata["memory"] == 2
    assert np.allclose(first.networks["strategy"].layers[0][0], second.networks["strategy"].layers[0][0], atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("algo", HIDDEN_LEARNERS)
def test_each_learns(algo, fog):
    """Uniform play has 0.79. The defaults are for longer runs."""
    quick = {"optimizer": "adam", "learning_rate": 6e-3, "parallel_games": 256, "batch_size": 1024}
    quick |= {"epochs": 2, "response_iterations": 10} if algo == "psro" else {"entropy": 0.5, "final_entropy": 0.2}
    steps = 1_500_000 if algo == "psro" else 500_000  # A mixture needs several members to be safe.
    model = train(fog, algo, steps=steps, progress=False, **quick)
    assert exploit(fog, load_agent(algo, fog, model=model), exact=True, progress=False).nash_conv.mean < 0.55


@pytest.mark.slow
def test_the_responders_find_most_of_the_exact_figure_and_no_more(fog):
    truth = exploit(fog, "heuristic", exact=True, progress=False).nash_conv.mean
    found = exploit(fog, "heuristic", iterations=20)
    assert 0.8 * truth < found.nash_conv.mean < truth + found.nash_conv.interval * 1.5
    assert "only their own views" in found.verdict()


def test_an_agent_acts_as_it_is_scored(fog):
    agent, env, returns = load_agent("psro", fog), as_parallel_env(fog), []
    for seed in range(300):
        env.reset(seed=seed)
        while env.agents:
            rewards = env.step({"attacker_0": agent.act(env, 0), "defender_0": 1})[1]
        returns.append(rewards["attacker_0"])
    scored = cross_play(fog, {"psro": agent, "straight": lambda _: 1}, episodes=4000).utility("psro", "straight")
    assert abs(np.mean(returns) - scored.mean) < 0.1


def test_an_agent_with_a_memory_acts_at_its_own_turns():
    game = OpenSpielHiddenGame("leduc_poker")
    agent, env = load_agent("psro", game, model=train(game, "psro", iterations=8, **TINY)), as_aec_env(game)
    moves = 0
    for seed in range(10):
        env.reset(seed=seed)
        for name in env.agent_iter():
            moves += (is_running := not env.last()[2])
            env.step(agent.act(env, name) if is_running else None)
    assert moves > 20


def test_the_equilibrium_acts_in_openspiels_own_state():
    import pyspiel

    agent = load_agent("equilibrium", OpenSpielHiddenGame("kuhn_poker"))
    facing_a_bet = [
        pyspiel.load_game("kuhn_poker").new_initial_state().child(1).child(card).child(1) for card in (0, 2)
    ]
    assert [agent.act(state, 1) for state in facing_a_bet] == [0, 1]


class Own:
    def __init__(self, game, seed):
        self.env = as_parallel_env(game)

    def train(self, clock):
        while clock.tick():
            self.env.reset(seed=0)
            self.env.step({name: self.env.action_mask(name).argmax() for name in self.env.agents})

    def agent(self):
        return "random"


@pytest.mark.slow
@pytest.mark.parametrize("make", [Glimpses, lambda: OpenSpielHiddenGame("kuhn_poker")])
def test_the_benchmark_has_an_exact_leaderboard(make, tmp_path):
    options = {"steps": 2000, "seeds": 2, "episodes": 20, "learners": ["ppo", "psro", Own], "progress": False}
    results = benchmark(make(), tmp_path, **options)
    places = {place.name: place for place in results.leaderboard()}
    assert {place.kind for place in places.values()} == {"exact"} and set(places) == {"random", "ppo", "psro", "Own"}
    assert places["Own"].nash_conv.mean == places["random"].nash_conv.mean
    assert results.benchmark["effort"]["Own"][0]["counted_calls"] >= 2000
    assert np.array_equal(
        benchmark(make(), tmp_path, **options | {"learners": ["ppo", "psro"]}, jobs=2).returns, results.returns[:3, :3]
    )


def test_the_command_line_chooses_the_adapter(simaz):
    assert "NashConv is exactly 0.9166" in simaz("exploit kuhn_poker random --exact").out
    assert "game.world" in simaz("eval dubins_fog nash-az", status=1).err
    assert "hidden=true" in simaz("eval classic/rps-v2 random --game-set hidden=true --episodes 2").out.lower()


@pytest.mark.slow
def test_the_shipped_models_play_without_pytorch():
    program = (
        "import sys; sys.modules['torch'] = None; import simaz_agent, simaz_envs\n"
        "for preset in ('small', 'standard', 'large'):\n"
        "    simaz_agent.cross_play(simaz_envs.make_game('dubins_fog', preset), ['ppo', 'mmd', 'psro'], episodes=9)"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


@pytest.mark.slow
def test_so_do_the_agents_of_tracking_and_their_guarantees():
    program = (
        "import sys; sys.modules['torch'] = None\n"
        "import simaz_agent, simaz_envs\n"
        "for preset in ('standard', 'leo'):\n"
        "    game = simaz_envs.make_game('sda_tracking', preset, max_cycles=5)\n"
        "    for agent in ('ppo', 'mmd', 'belief'):\n"
        "        assert simaz_agent.exploit(game, agent, episodes=2, samples=2).guarantee"
    )
    subprocess.run([sys.executable, "-W", "error::UserWarning", "-c", program], check=True)


def test_a_stored_model_plays_as_the_format_says(fog):
    from simaz_envs.policies.policy import PolicyInput

    policy, rng = load_agent("ppo", fog, model=STORED / "ppo").players[1].policy, np.random.default_rng(0)
    first = fog.sample_initial(1, rng)
    second = fog.step(first, np.array([1]), np.array([2]))[0]
    memory = policy.decide(PolicyInput(fog, 1, first, np.array([-1])), rng, policy.initial_memory(1, 1, rng)).memory
    inputs = np.concatenate([[1], fog.view(second, 1)[0], [0, 0, 1], fog.view(first, 1)[0], np.zeros(13)])
    weights = np.exp(forward(STORED / "ppo", "strategy", inputs[None])[0, 3:])
    played = policy.decide(PolicyInput(fog, 1, second, np.array([2])), rng, memory).strategies[0]
    assert json.loads((STORED / "ppo/model.json").read_text())["memory"] == 2
    assert np.allclose(played, weights / weights.sum(), atol=1e-6)


@pytest.mark.parametrize("algo", ["ppo", "psro"])
def test_a_stored_run_resumes(algo, fog, tmp_path):
    run = shutil.copytree(STORED / algo, tmp_path / "run")
    assert train(fog, out=run, resume=True, iterations=4, progress=False).metadata["effort"]["iterations"] == 4
    assert load_results(STORED / "results.json").replays[0]["steps"][0]["views"][0]
