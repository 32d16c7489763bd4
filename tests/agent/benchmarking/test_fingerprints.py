import importlib
import json
import os
import pickle
import random
import re
import shutil
import socket
import subprocess
import sys
import threading
from pathlib import Path

import cloudpickle
import numpy as np
import pettingzoo
import pytest

from simaz_agent.benchmarking.fingerprints import fingerprint, game_fingerprint, libraries, own_source
from simaz_agent.evaluation.entrants import make_entrant
from simaz_agent.models.model import load_model
from simaz_agent.models.network import Network
from simaz_envs import OpenSpielGame, PettingZooGame, as_parallel_env, fold, make_game, tabulate
from simaz_envs.core.base import Origin
from tests.games import Corridor, PenniesEnv, WalkEnv

ROOT = Path(__file__).parents[3]

FILES = {
    "script": '''
import contextlib, dataclasses, enum, functools, logging, os, sys, threading
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np

import fp_tools
from fp_helper import Base, shaped

SCALE = 2
LOG = logging.getLogger(__name__)


class Unrelated:
    size = 100


class Mode(enum.Enum):
    FAST = 11
    SLOW = 12


class Pair(NamedTuple):
    low: float = 0.25


@dataclasses.dataclass(frozen=True)
class Config:
    width: int = 64
    tags: frozenset = dataclasses.field(default_factory=lambda: frozenset({"a", "b", "c"}))


@numba.njit
def compiled(x):
    return x + 21


@contextlib.contextmanager
def wrapped():
    yield 31


def adder(amount):
    return lambda x: x + amount


def bonus(x, extra=41):
    return x * SCALE + extra


class Learner(Base):
    """Learns."""

    rate = 0.5
    discount = None
    kinds = {"x", "y", "z", Mode.FAST}
    add = staticmethod(adder(51))
    part = functools.partial(bonus, extra=61)

    def reward(self, x):
        """Pays."""
        # A comment.
        LOG.info("paying")
        print(x in {"p", "q", "r"}, file=sys.stdout)
        return 1.0 + bonus(x) + shaped(x) + fp_tools.tool(x) + compiled(x), wrapped(), Config(), Pair()

    @property
    def size(self):
        return 71

    @classmethod
    def lazy(cls):
        from fp_package import lazy

        return lazy.value(81)

    def load(self):
        return np.loadtxt("weights.txt"), Path(__file__).parent / "beside.txt", os.environ.get("FP_SETTING")


thing = (Learner, {"depth": 3, "config": Config()})
seeds = 3
''',
    "fp_helper": """
class Base:
    discount = None

    def inherited(self):
        return 91


def shaped(x):
    return x - 101


def unused():
    return 111
""",
    "fp_tools": "LIMIT = 121\n\n\ndef tool(x):\n    return min(x, LIMIT)\n",
    "fp_package/__init__": "",
    "fp_package/lazy": "from .deep import DEEP\n\nSTEP = 131\n\n\ndef value(x):\n    return x + DEEP + STEP + 141\n",
    "fp_package/deep": "DEEP = 151  # Another comment.\n",
}


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Writes the user's files with one edit, and imports their script afresh."""
    folder = tmp_path / "code"
    (folder / "fp_package").mkdir(parents=True)
    monkeypatch.syspath_prepend(folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in [name for name in sys.modules if name == "script" or name.startswith("fp_")]:
            del sys.modules[name]

    def edited(old="", new="", reloads=True):
        assert not old or sum(text.count(old) for text in FILES.values()) == 1
        for name, text in FILES.items():
            (folder / f"{name}.py").write_text(text.replace(old, new))
        if reloads:
            forget()
        importlib.invalidate_caches()
        return importlib.import_module("script")

    yield edited
    forget()


def readable(thing, game):
    found = fingerprint(thing, game)
    assert found is not None
    return found


def of_game(game):
    found = game_fingerprint(game)
    assert found is not None
    return found


def of_agent(agent, game):
    return readable(make_entrant("agent", agent, game), game)


def sent(thing):
    return pickle.loads(cloudpickle.dumps(thing))


def python(*arguments, seed):
    variables = {"PYTHONHASHSEED": str(seed), "PYTHONPATH": os.pathsep.join([str(ROOT), "code"])}
    done = subprocess.run([sys.executable, "-B", *arguments], env=os.environ | variables, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return json.loads(done.stdout.splitlines()[-1])


@pytest.mark.parametrize(
    "old",
    [
        *("return 1.0", "x * SCALE", "x + 21", "yield 31", "return 71", "value(81"),
        *("return 91", "x - 101", "LIMIT = 121", "STEP = 131", "+ 141", "DEEP = 151"),
    ],
)
def test_an_edit_to_code_shows(load, dubins, old):
    before = readable(load().thing, dubins)
    assert readable(load(old, f"{old} + 1").thing, dubins).code != before.code


@pytest.mark.parametrize(
    "old", ["SCALE = 2", "FAST = 11", "= 0.25", "int = 64", "extra=41", "adder(51", "extra=61", "= 0.5", '"depth": 3']
)
def test_an_edit_to_a_value_shows(load, dubins, old):
    before = readable(load().thing, dubins)
    assert readable(load(old, f"{old}5").thing, dubins).state != before.state


@pytest.mark.parametrize(
    "old,new",
    [
        ("# A comment.", "# Another,\n\n        # and a longer one."),
        ("# Another comment.", "\n\n"),
        ("class Unrelated:", "\n\n\nclass Other:"),
        ('"""Pays."""', ""),
        ("Learns.", "Learns well."),
        ("return 111", "return 112"),
        ("seeds = 3", "seeds = 5\nprint(seeds)"),
    ],
)
def test_an_edit_that_cannot_matter_does_not_show(load, dubins, old, new):
    before = readable(load().thing, dubins)
    assert readable(load(old, new).thing, dubins) == before


@pytest.mark.parametrize("target", ["script.SCALE", "script.Learner.rate", "fp_helper.Base.new", "fp_tools.LIMIT"])
def test_a_value_that_is_set_at_run_time_shows(load, dubins, monkeypatch, target):
    thing = load().thing
    before = readable(thing, dubins)
    monkeypatch.setattr(target, 7, raising=False)
    assert readable(thing, dubins).state != before.state


def test_loading_a_lazy_import_changes_nothing(load, dubins):
    script = load()
    before = readable(script.thing, dubins)
    assert "fp_package" not in sys.modules
    script.Learner.lazy()
    assert readable(script.thing, dubins) == before


@pytest.mark.parametrize("old", ["return 1.0", "x - 101", "LIMIT = 121", "STEP = 131", "+ 141", "DEEP = 151"])
def test_a_file_that_was_not_reloaded_does_not_pass_for_the_new_code(load, dubins, old):
    load().Learner.lazy()
    stale = readable(load(old, f"{old}5", reloads=False).thing, dubins)
    assert stale != readable(load(old, f"{old}5").thing, dubins)


@pytest.mark.parametrize("file", ["weights.txt", "code/beside.txt"])
def test_a_named_file_counts_by_its_content(load, dubins, file):
    thing, found = load().thing, []
    for content in "121":
        Path(file).write_text(content)
        found.append(readable(thing, dubins))
    assert found[0] == found[2]
    assert found[0].outside != found[1].outside
    assert found[0][:2] == found[1][:2]


def test_a_path_and_a_variable_count_but_a_folder_does_not(load, dubins, monkeypatch, tmp_path):
    thing = load().thing, tmp_path / "table.csv", tmp_path
    first = readable(thing, dubins)
    (tmp_path / "log.txt").write_text("1")
    assert readable(thing, dubins) == first
    (tmp_path / "table.csv").write_text("1")
    second = readable(thing, dubins)
    monkeypatch.setenv("FP_SETTING", "1")
    assert len({first.outside, second.outside, readable(thing, dubins).outside}) == 3


def test_a_package_that_is_installed_again_under_the_same_version_shows(tmp_path, monkeypatch):
    stamps = []
    for index, checksum in enumerate("aab"):
        site = tmp_path / str(index) / "site-packages"
        (site / "fp_mine-1.0.dist-info").mkdir(parents=True)
        (site / "fp_mine.py").write_text("")
        record = f"fp_mine.py,sha256={checksum},0\nfp_mine-1.0.dist-info/direct_url.json,sha256={index},9\n"
        (site / "fp_mine-1.0.dist-info" / "RECORD").write_text(record)
        monkeypatch.syspath_prepend(site)
        stamps.append(libraries.library_stamp("fp_mine"))
    assert stamps[0] == stamps[1] != stamps[2]


class Holder:
    def __init__(self, value):
        self.value = value


class Forgetful(Holder):
    def __getstate__(self):
        return {}


class Slotted:
    __slots__ = ("value",)
    __init__ = Holder.__init__


@pytest.mark.parametrize("kind", [Holder, Forgetful, Slotted])
def test_different_values_have_different_fingerprints(dubins, kind):
    row = [0]
    values = [1, 1.0, True, "1", b"1", None, (1,), [1], {1}, {1: 1}, [[0], [0]], [row, row], np.int64(1), Path("a")]
    values += [np.zeros(4), np.zeros((2, 2)), np.zeros(4, int), np.ones(4), np.array(["a"]), np.array([None])]
    found = [readable(kind(value), dubins) for value in values]
    assert len(set(found)) == len(values)
    assert found == [readable(kind(sent(value)), dubins) for value in values]


def test_cycles_are_fine(dubins):
    first, second = Holder(None), Holder(None)
    first.value, second.value = {second}, [first, lambda: first]
    assert readable(first, dubins) == readable(sent(first), dubins)
    game = Corridor()
    game.tree = first.tree = {"children": []}
    game.tree["children"].append({"parent": game.tree})
    assert readable(first, dubins) == readable(sent(first), dubins)
    assert of_game(game) == of_game(sent(game))


def test_what_cannot_be_read_has_no_fingerprint(dubins):
    with socket.socket() as unconnected:
        assert fingerprint(Holder(unconnected), dubins) is None
    assert fingerprint(Holder(threading.Lock()), dubins) is None
    assert fingerprint(Holder(one for one in "ab"), dubins) is None
    assert fingerprint(lambda name: globals()[name], dubins) is None


LOCK = threading.Lock()


def test_a_global_lock_and_the_global_generators_are_constants(dubins):
    def agent(observation, choose=random.choice):
        with LOCK:
            return choose([0, 1])

    before = readable(agent, dubins)
    agent(None)
    assert readable(agent, dubins) == before


def test_the_command_line_counts_for_code_that_reads_it(dubins, monkeypatch):
    def agent(observation):
        return int(sys.argv[-1])

    before = readable(agent, dubins)
    monkeypatch.setattr(sys, "argv", ["script.py", "2"])
    assert readable(agent, dubins).state != before.state


def test_the_game_counts_as_a_constant(dubins, sda):
    assert readable(Holder(dubins), dubins) == readable(Holder(sda), sda) == readable(Holder(sent(sda)), sda)
    assert readable(Holder(dubins), fold(dubins)) == readable(Holder(sda), fold(sda))
    assert readable(Holder(dubins), dubins) != readable(Holder(make_game("dubins_tag", max_cycles=7)), dubins)


@pytest.mark.parametrize("agent", [lambda observation: 1, "random", "sm-az", "ppo"])
def test_an_agent_has_one_fingerprint(dubins, agent):
    entrant = make_entrant("agent", agent, dubins)
    assert readable(entrant, dubins) == of_agent(agent, dubins) == readable(*sent((entrant, dubins)))


def test_an_agents_option_shows(dubins):
    assert of_agent("sm-az:queries=3", dubins) != of_agent("sm-az:queries=4", dubins)


def test_the_equilibrium_has_one_fingerprint():
    game = Corridor()
    assert of_agent("equilibrium", game) == readable(*sent((make_entrant("agent", "equilibrium", game), game)))


def test_a_stored_models_weights_show(dubins, tmp_path):
    shutil.copytree(ROOT / "simaz_agent/weights/dubins_tag/standard/ppo", tmp_path / "model")
    before = of_agent(f"ppo:model={tmp_path / 'model'}", dubins)
    model = load_model(tmp_path / "model")
    model.networks["strategy"] = Network([(weight, bias + 1) for weight, bias in model.networks["strategy"].layers])
    model.save(tmp_path / "model")
    assert of_agent(f"ppo:model={tmp_path / 'model'}", dubins).state != before.state


@pytest.mark.slow
def test_a_modules_weights_and_a_function_inside_no_grad_show(dubins):
    import torch

    module = torch.nn.Sequential(torch.nn.Linear(23, 3), torch.nn.BatchNorm1d(3), torch.nn.Softmax(dim=-1))
    before = of_agent(module, dubins)
    assert of_agent(sent(module), dubins) == before
    module[0].weight.data[0, 0] += 1
    assert of_agent(module, dubins).state != before.state
    assert readable(torch.no_grad()(lambda: 1), dubins).code != readable(torch.no_grad()(lambda: 2), dubins).code


@pytest.mark.slow
def test_a_stable_baselines_models_weights_show(dubins, tmp_path):
    import gymnasium
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", gymnasium.make("simaz/DubinsTag-v0"), n_steps=64, n_epochs=1, seed=0).learn(64)
    saved = f"sb3:path={tmp_path / 'model.zip'},seat=0"
    model.save(tmp_path / "model.zip")
    before = [of_agent(agent, dubins) for agent in (model, saved)]
    for agent, found in zip((model, saved), before, strict=True):
        entrant = make_entrant("agent", agent, dubins)
        assert readable(entrant, dubins) == found == readable(*sent((entrant, dubins)))
    model.policy.action_net.bias.data += 1
    model.save(tmp_path / "model.zip")
    assert not {of_agent(agent, dubins).state for agent in (model, saved)} & {found.state for found in before}


@pytest.mark.slow
def test_a_stable_baselines_models_statistics_show(dubins, tmp_path):
    import gymnasium
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    envs = VecNormalize(DummyVecEnv([lambda: gymnasium.make("simaz/DubinsTag-v0")]))
    model = PPO("MlpPolicy", envs, n_steps=64, n_epochs=1, seed=0).learn(64)
    model.save(tmp_path / "model.zip")
    envs.save(tmp_path / "statistics.pkl")
    saved = f"sb3:path={tmp_path / 'model.zip'},normalize={tmp_path / 'statistics.pkl'},seat=0"
    assert of_agent(saved, dubins) == of_agent(saved, dubins)
    entrant = make_entrant("agent", model, dubins)
    before = readable(entrant, dubins)
    assert readable(*sent((entrant, dubins))) == before
    envs.obs_rms.mean += 1
    assert of_agent(model, dubins).state != before.state


def rock_paper_scissors(**options):
    pytest.importorskip("pygame")
    return PettingZooGame(pettingzoo.make("parallel", "classic/rps-v2", **options))


def push(max_cycles=4):
    env = pytest.importorskip("mpe2.simple_push_v3").parallel_env(max_cycles=max_cycles)
    return PettingZooGame(env, zero_sum=True, max_cycles=3)


def soccer(horizon=20):
    pytest.importorskip("pyspiel")
    return OpenSpielGame(f"markov_soccer(horizon={horizon})", discount=0.9)


GAMES = {
    "built in": lambda: make_game("dubins_tag"),
    "folded": lambda: fold(make_game("dubins_grid", preset="small")),
    "own": Corridor,
    "table": lambda: tabulate(Corridor()),
    "pennies": lambda: PettingZooGame(PenniesEnv()),
    "restored": lambda: PettingZooGame(as_parallel_env(make_game("dubins_tag", max_cycles=4)), discount=0.9),
    "rps": rock_paper_scissors,
    "push": push,
    "soccer": soccer,
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", GAMES)
def test_play_and_pickling_do_not_change_a_game(kind, rng):
    game = GAMES[kind]()
    before = of_game(game)
    game.sample_step(game.sample_initial(2, rng), np.ones(2, int), np.ones(2, int), rng)
    game.has_chance, game.num_states  # noqa: B018
    game._simaz_origin = Origin("typed", {})
    assert of_game(game) == of_game(sent(game)) == before
    game.max_cycles += 1
    assert of_game(game) != before


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_games_that_differ_have_different_fingerprints(dubins):
    class Further(WalkEnv):
        def advance(self):
            self.count += 2

    near, patched = WalkEnv(), make_game("dubins_tag")
    near.goal = 3
    patched.observe = lambda states: states
    games = [dubins, fold(dubins), patched, make_game("dubins_tag", preset="paper"), Corridor(), tabulate(Corridor())]
    games += [PettingZooGame(env) for env in (WalkEnv(), Further(), near)]
    games += [rock_paper_scissors(max_cycles=3), rock_paper_scissors(max_cycles=3, num_actions=5)]
    games += [push(4), push(5), soccer(20), soccer(30)]
    assert len(set(map(of_game, games))) == len(games)


def test_an_episode_in_progress_does_not_show():
    env = PenniesEnv()
    env.reset()
    env.step({"even": 0, "odd": 1})
    assert of_game(PettingZooGame(env)) == of_game(PettingZooGame(PenniesEnv()))


def test_a_games_attributes_show_but_its_generators_do_not():
    games = [Corridor() for _ in range(4)]
    for game in games:
        game.rng, game._prize = np.random.default_rng(), 1
    games[2]._prize, games[3].has_chance = 2, True
    assert of_game(games[0]) == of_game(games[1])
    assert len(set(map(of_game, games))) == 3


def test_a_fingerprint_draws_nothing():
    class Drawing(PenniesEnv):
        def reset(self, seed=None, options=None):
            self.noise = random.random()
            return super().reset()

    game = PettingZooGame(Drawing())
    before = random.getstate()
    assert of_game(game) == of_game(game)
    assert random.getstate() == before


SEND = """
import json, cloudpickle
from simaz_agent.benchmarking.fingerprints import fingerprint, game_fingerprint, own_source
from simaz_agent.evaluation.entrants import make_entrant
from simaz_envs import Game, make_game
from tests.agent.benchmarking.test_fingerprints import GAMES
import script as importable

game = make_game("dubins_tag")
network = nn.Linear(23, 3)
network.load_state_dict({"weight": torch.ones(3, 23), "bias": torch.ones(3)})
things = [thing, importable.thing, (Reinforce, {"rate": 0.1}), (AttackerA2C, {})]
things += [make_entrant("agent", agent, game) for agent in ("sm-az", network, lambda observation: SCALE)]
games = [make() for make in GAMES.values()] + [Smuggling()]
found = [fingerprint(one, game) for one in things] + [game_fingerprint(one) for one in games]
Path("sent.pkl").write_bytes(cloudpickle.dumps((things, game, games)))
print(json.dumps([*found, own_source()]))
"""
RECEIVE = """
import json, pickle, pathlib
from simaz_agent.benchmarking.fingerprints import fingerprint, game_fingerprint, own_source

things, game, games = pickle.loads(pathlib.Path("sent.pkl").read_bytes())
found = [fingerprint(one, game) for one in things] + [game_fingerprint(one) for one in games]
print(json.dumps([*found, own_source()]))
"""


def examples(page):
    """The Python examples of a page of the manual, each up to where it starts to run."""
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    return [block.partition("\ngame = ")[0] for block in blocks if "\nclass " in block]


@pytest.mark.slow
def test_another_process_and_a_worker_agree(load):
    for package in ("mpe2", "pyspiel", "stable_baselines3"):
        pytest.importorskip(package)
    load()
    script = [FILES["script"], *examples("own_learners.md"), examples("own_games.md")[0], SEND]
    Path("code/main.py").write_text("\n".join(script))
    found = python("code/main.py", seed=1)
    assert None not in found
    assert found[-1] == own_source()
    assert python("-c", RECEIVE, seed=2) == found
    assert python("code/main.py", seed=3) == found
