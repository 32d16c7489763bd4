import json
import multiprocessing
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch

import simaz_agent
import simaz_envs
from simaz_agent import load_agent, load_model, torch_oracle, train
from simaz_agent.agents import AGENTS
from simaz_agent.evaluation.entrants import make_entrant
from simaz_agent.evaluation.matches import Arena
from simaz_agent.learners.common.networks import export_mlp, make_mlp
from simaz_agent.models.shipped import shipped_model
from simaz_envs import make_game


@pytest.mark.parametrize("sizes", [(7, 1), (22, 64, 64, 6), (5, 300, 3, 2)])
@pytest.mark.parametrize("rows", [0, 1, 200])
def test_inference_agrees_with_pytorch(sizes, rows, rng):
    module, inputs = make_mlp(sizes, rng, output_gain=1), rng.normal(size=(rows, sizes[0])).astype("f4")
    for parameter in module.parameters():
        parameter.data += torch.tensor(rng.normal(0, 0.1, parameter.shape))
    np.testing.assert_allclose(export_mlp(module, 2)(inputs), 2 * module(torch.tensor(inputs)).detach(), atol=1e-4)


def test_a_torch_module_as_the_oracle(dubins, rng):
    modules = {"value": make_mlp((22, 8, 1), rng), "regret": make_mlp((22, 6), rng), "strategy": make_mlp((22, 6), rng)}
    theirs, states = torch_oracle(dubins, **modules, device="cpu"), dubins.sample_initial(20, rng)
    ours = simaz_agent.models.model.network_oracle(dubins, {name: export_mlp(one) for name, one in modules.items()})
    for part in modules:
        np.testing.assert_allclose(getattr(theirs, part)(states), getattr(ours, part)(states), atol=1e-6)
    np.testing.assert_allclose(load_agent("sm-az", dubins, model=theirs).strategy(states, 1, rng).sum(axis=1), 1)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_shipped_agents_beat_random_play(name, preset):
    game = make_game(name, preset)
    for agent in ("sm-az", "nash-az:queries=5", "nash-az-policy", "ppo"):
        gain = Arena(game, 60, seed=0).seat_balanced(*(make_entrant(own, own, game) for own in (agent, "random")))
        assert gain.mean > 3 * gain.standard_error
    for algo in ("sm-az", "nash-az", "ppo"):
        command = load_model(shipped_model(algo, game)).metadata["command"]
        assert command.startswith(f"simaz train {name} --preset {preset} --algo {algo} --minutes")


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("game", ["dubins_tag_continuous", "sda_custody_3d_continuous"])
@pytest.mark.parametrize("agent", ["nash-az", "sm-az", "ppo"])
def test_shipped_continuous_agents_beat_random_play(game, agent):
    game = make_game(game)
    gain = Arena(game, 20, seed=0).seat_balanced(*(make_entrant(own, own, game) for own in (agent, "random")))
    assert gain.mean > 3 * gain.standard_error


def test_the_shipped_models_are_small():
    """The wheel may have 15 MB, of which the code needs under one."""
    assert sum(file.stat().st_size for file in (Path(simaz_agent.__file__).parent / "weights").rglob("*")) < 14e6


@pytest.mark.parametrize("agent", AGENTS)
def test_agents_act_in_both_pettingzoo_forms(agent):
    tiny = {"preset": "small", "arena_width": 3, "arena_height": 2.5}
    module, settings = (simaz_envs.dubins_grid_v0, tiny) if AGENTS[agent].solves else (simaz_envs.dubins_tag_v0, {})
    settings |= {"continuous_actions": True} if agent == "sac" else {}
    if agent == "belief":
        module, settings = simaz_envs.sda_tracking_v0, {"horizon": 8}
    parallel, turns = module.parallel_env(**settings), module.env(**settings)
    own = {}
    if (algo := AGENTS[agent].learner) and not shipped_model(algo, parallel.game):
        own["model"] = train(parallel.game, algo, iterations=6, parallel_games=4, batch_size=64, progress=False)
    first, second = (load_agent(agent, env.game, seed=3, **own) for env in (parallel, turns))
    with pytest.raises(RuntimeError, match="reset"):
        first.act(parallel, parallel.possible_agents[0])
    parallel.reset(seed=0), turns.reset(seed=0)
    while parallel.agents:
        parallel.step({player: first.act(parallel, player) for player in parallel.agents})
        for player in turns.possible_agents:
            turns.step(second.act(turns, player))
    assert parallel.game_state.tolist() == turns.game_state.tolist()


def test_two_agents_with_one_seed_do_not_mirror_each_other():
    env = simaz_envs.dubins_tag_v0.parallel_env()
    env.reset(seed=0)
    agents = {player: load_agent("random", env.game) for player in env.agents}
    assert len({tuple(agent.act(env, player) for player, agent in agents.items()) for _ in range(100)}) == 9


def test_an_agent_as_a_gymnasium_opponent(dubins):
    env = gymnasium.make("simaz/DubinsTag-v0", seat=1, opponent=load_agent("nash-az", dubins))
    env = pickle.loads(pickle.dumps(env))
    env.reset(options={"state": [1, 4, 0, 9, 9, 0.8]})
    while not (step := env.step(1))[2]:
        assert not step[3]
    assert step[1] == -1


@pytest.mark.parametrize(
    ("agent", "options", "message"),
    [
        ("alphazero", {}, "Valid: random, heuristic, sm-mcts"),
        ("sm-az", {"querys": 5}, "Did you mean 'queries'"),
        ("ppo", {"queries": 5}, "unknown setting of ppo"),
        ("sm-mcts", {"model": "x"}, "takes no model"),
        ("sm-az-no-rt", {"prior_mass": 1}, "transfers nothing"),
        ("sm-az", {"model": "nowhere"}, "not a SimAZ model folder"),
        ("sm-az", {"model": shipped_model("sm-az", make_game("sda_custody"))}, "trained on sda_custody"),
        ("sm-az", {"model": shipped_model("nash-az", make_game("dubins_tag"))}, "a regret network"),
        ("ppo", {"model": shipped_model("sm-az", make_game("dubins_tag"))}, "trained by ppo"),
    ],
)
def test_bad_agents(dubins, agent, options, message):
    with pytest.raises((ValueError, FileNotFoundError), match=message):
        load_agent(agent, dubins, **options)


def test_other_game_settings_give_a_warning():
    with pytest.warns(UserWarning, match="tag_radius is 1.0 there and 2.0 here"):
        load_agent("sm-az", make_game("dubins_tag", tag_radius=2))


def edit_json(**changes):
    return lambda raw: json.dumps(json.loads(raw) | changes).encode()


@pytest.mark.parametrize(
    ("file", "damage", "message"),
    [
        ("model.safetensors", lambda raw: raw[:-10], "truncated"),
        ("model.safetensors", lambda raw: pickle.dumps({}), "belongs to another model"),
        ("model.json", lambda raw: raw[:50], "truncated or is not JSON"),
        ("model.json", lambda raw: b'{"architectures": []}', "not a SimAZ model"),
        ("model.json", edit_json(format_version=99), "format version 99.*Upgrade"),
        ("model.json", edit_json(networks={"value": 9}), "does not hold the networks"),
        ("model.json", edit_json(networks={"value": 2}), "has 64 outputs"),
        ("model.json", edit_json(game=None), "lacks a valid 'game'"),
    ],
)
def test_damaged_models(dubins, tmp_path, file, damage, message):
    path = shutil.copytree(shipped_model("sm-az", dubins), tmp_path / "model") / file
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(ValueError, match=message):
        load_model(path.parent)


def decide(seed):
    game, rng = make_game("dubins_tag"), np.random.default_rng(seed)
    return load_agent("sm-az", game, threads=2).strategy(game.sample_initial(300, rng), 0, rng).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_search_in_worker_processes(method):
    expected = decide(0)
    with multiprocessing.get_context(method).Pool(1) as pool:
        assert pool.apply_async(decide, [0]).get(timeout=120) == expected


@pytest.mark.slow
def test_an_install_with_nowhere_to_cache_and_no_extras(tmp_path):
    """Files stand where the cache folders would go, which stops root as well."""
    for package in (simaz_envs, simaz_agent):
        shutil.copytree(package.__path__[0], tmp_path / package.__name__, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [path for path in tmp_path.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    program = """
import sys
sys.modules.update(dict.fromkeys(["torch", "jinja2", "filelock", "astropy"]))
import simaz_agent, simaz_envs
env = simaz_envs.dubins_tag_v0.parallel_env()
env.reset(seed=0)
print(simaz_envs.__file__, simaz_agent.load_agent("sm-az", env.game).act(env, "attacker_0") in range(3))
for attempt in (lambda: simaz_agent.train(env.game), lambda: __import__("simaz_envs.astro")):
    try:
        attempt()
    except ImportError as error:
        print(error)
"""
    variables = os.environ | dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert f"{tmp_path}/simaz_envs/__init__.py True" in done.stdout, done.stderr
    assert "compiling the search" in done.stderr
    assert 'pip install "simaz-envs[agent]"' in done.stdout and 'pip install "simaz-envs[astro]"' in done.stdout
