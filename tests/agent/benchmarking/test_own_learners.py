"""Users' learners in a benchmark. Time is simulated wherever a test depends on it."""

import json
import random
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from threadpoolctl import threadpool_info

from simaz_agent import benchmark, format_results, load_results
from tests.outsiders import Duel, FictitiousPlay, Switch
from tests.test_docs import ROOT, blocks


@pytest.fixture
def spend(monkeypatch):
    """The learners' clock moves only when `spend(seconds, cores)` is called."""
    now = SimpleNamespace(wall=0.0, cpu=0.0)
    fake = SimpleNamespace(perf_counter=lambda: now.wall, process_time=lambda: now.cpu, thread_time=lambda: now.cpu)
    for module in ("training.clock", "benchmarking.own_learners"):
        monkeypatch.setattr(f"simaz_agent.{module}.time", fake)

    def move(seconds, cores=1):
        now.wall, now.cpu = now.wall + seconds, now.cpu + seconds * cores

    return move


def run(learner, folder, **options):
    options = {"minutes": 1, "seeds": 2, "episodes": 2000, "progress": False} | options
    return benchmark(Duel(), folder, learners={"mine": learner}, **options)


@pytest.mark.slow
def test_an_outside_learner_on_an_outside_game(simaz):
    line = "benchmark tests.outsiders.Duel --minutes 0.002 --seeds 2 --seed 5 --episodes 4000 --out out --learners ppo"
    printed = simaz(line, "tests.outsiders.FictitiousPlay:prior=0.5,name=fp").out
    results = load_results("out")
    assert results.names == ["random", "sm-mcts", "ppo", "fp"] and "CPU seconds" in printed
    assert [(one["training"]["seed"], one["training"]["settings"]) for one in results.options[-1]] == [
        (seed, {"prior": 0.5}) for seed in (5, 6)
    ]
    score = results.utility("fp", "fp")
    assert score.mean == pytest.approx(0.2, abs=4 * score.standard_error)
    assert {point["agent"] for point in results.curves} == {"ppo", "fp"}
    assert '<th scope="row">fp</th>' in Path("out/report.html").read_text()

    before = Path("out/runs/fp-seed5/counts.npy").read_bytes()
    assert simaz(line, "tests.outsiders.FictitiousPlay:name=fp").err.count("reusing the finished run") == 2
    assert (
        Path("out/runs/fp-seed5/counts.npy").read_bytes() == before and Path("out/runs/fp-seed5-2/counts.npy").exists()
    )
    assert json.loads(Path("out/runs/fp-seed6/learner.json").read_text())["seed"] == 6


def test_curves_show_the_agent_of_their_moment_and_cost_no_training_time(spend, tmp_path, monkeypatch):
    class Slow(Switch):
        def agent(self):
            spend(100)
            return super().agent()

    monkeypatch.setattr("tests.outsiders.time", SimpleNamespace(sleep=lambda _: spend(0.125)))
    monkeypatch.setattr(Duel, "payoffs", np.array([[0.0, 3], [-1, 0]]))
    with pytest.warns(UserWarning, match=r"spent up to 600.0 s in agent\(\), which is not counted"):
        results = run(Slow, tmp_path)
    points = [point for point in results.curves if point["opponent"] == "random"]
    assert [point["seconds"] for point in points] == [1.875, 3.75, 7.5, 15, 30, 60]
    # Against uniform play, action 0 gains (1.5 + 0.5) / 2 over both seats, and action 1 loses as much.
    assert [point["mean"] for point in points] == pytest.approx([1, 1, 1, 1, -1, -1], abs=0.15)
    assert results.seat_balanced("mine", "random").mean == pytest.approx(-1, abs=0.1)
    assert len(results.benchmark["notes"]) == 1 and results.benchmark["effort"]["mine"][0]["agent_seconds"] == 600


def test_global_generators_are_seeded_undisturbed_and_put_back(spend, tmp_path):
    drawn = []

    def draw():
        return random.random(), np.random.rand(), torch.rand(1).item()  # noqa: NPY002

    class Drawing(Switch):
        def train(self, clock):
            assert torch.get_num_threads() == 1
            assert {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"} == {1}
            while clock.tick():
                drawn.append(draw()), spend(20)

        def agent(self):
            return draw() and (lambda _: 0)

    before = random.getstate(), torch.get_rng_state().tolist()
    run(Drawing, tmp_path, seed=3, episodes=10)
    plain = [random.Random(seed) for seed in (3, 4)]
    assert [one[0] for one in drawn] == [rng.random() for rng in plain for _ in range(3)]
    assert [one[1] for one in drawn[:3]] == np.random.RandomState(3).rand(3).tolist()
    assert drawn[0][2] == torch.rand(1, generator=torch.Generator().manual_seed(3)).item()
    assert before == (random.getstate(), torch.get_rng_state().tolist())


@pytest.mark.parametrize(
    ("build", "round_seconds", "cores", "rounds", "note"),
    [
        (0, 50, 1, 99, "trained for up to 100 s of its 60 s"),
        (0, 10, 1, 2, "stopped after as little as 20 s"),
        (0, 10, 2, 99, "used 2.0 cores"),
        (0, 10, 0.25, 99, "had as little as 0.25 of a core"),
        (300, 10, 1, 99, "took up to 300 s to build"),
    ],
)
def test_an_unequal_share_is_reported(build, round_seconds, cores, rounds, note, spend, tmp_path):
    class Greedy(Switch):
        def __init__(self, game, seed):
            self.action = spend(build) or 0

        def train(self, clock):
            for _ in range(rounds):
                spend(round_seconds, cores)
                if not clock.tick():
                    break

    with pytest.warns(UserWarning, match=note):
        results = run(Greedy, tmp_path, episodes=10)
    assert note in format_results(results) and note in (tmp_path / "report.html").read_text()


def test_a_loop_that_ignores_the_answer_is_stopped(spend, tmp_path):
    class Deaf(Switch):
        def train(self, clock):
            while True:
                try:
                    spend(1), clock.tick(7)
                except Exception:
                    continue

    effort = run(Deaf, tmp_path, episodes=10).benchmark["effort"]["mine"][0]
    assert (effort["seconds"], effort["simulator_calls"]) == (63, 7 * 63)


class Broken(Switch):
    def agent(self):
        return lambda _: 7


@pytest.mark.parametrize(
    ("learner", "message"),
    [
        (Duel, r"cannot build the learner 'mine'.*Class\(game, seed\)"),
        (partial(FictitiousPlay, pryor=1), "unexpected keyword argument 'pryor'"),
        (lambda game, seed: SimpleNamespace(train=print), "has no method agent"),
        (Broken, r"(?s)invalid action 7.*learner 'mine', seed 0"),
        ("dqn", "sm-az, sm-az-mu, nash-az, ppo, mmd, nash-dqn, psro, sac, or a dotted import path"),
        ("ppo:entrpy=1", "Did you mean 'entropy'"),
        ("ppo:name=random", "already has an agent named 'random'"),
        ({"learner": "ppo", "entropy": 1}, "unknown key of a learner's table 'entropy'"),
    ],
)
def test_mistakes(learner, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        run(learner, tmp_path, minutes=1e-3)


@pytest.mark.slow
def test_the_manuals_examples_are_short_and_learn(spend, dubins, tmp_path):
    example, from_library = blocks(ROOT / "docs/own_learners.md")
    assert example.count("\n") < 60
    exec(example.partition("\ngame = ")[0] + from_library, page := {})

    class Counted(page["Reinforce"]):
        def play(self):
            spend(1)
            return super().play()

    class Ticking(page["AttackerA2C"]):
        def train(self, clock):
            super().train(SimpleNamespace(tick=lambda steps: spend(1) or clock.tick(steps)))

    results = benchmark(dubins, tmp_path, learners=[Counted, Ticking], minutes=1, seeds=1, episodes=120, progress=False)
    gain = results.seat_balanced("Counted", "random")
    assert gain.mean > 3 * gain.standard_error and np.isfinite(results.utility("Ticking", "random").mean)
    assert results.benchmark["effort"]["Ticking"][0]["simulator_calls"] == 60
