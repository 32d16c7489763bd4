"""A benchmark that is run again does just the jobs that are new or out of date."""

import shutil
import sys
import threading
from functools import partial

import numpy as np
import pytest

from simaz_agent import exploit, load_model, load_results, train
from simaz_agent.benchmarking import dispatch
from tests.agent.benchmarking.tiny import PPO, forms_that_lack, run, scores
from tests.outsiders import Hedge, Ladder

pytestmark = pytest.mark.slow


@pytest.fixture
def performed(monkeypatch):
    """The labels of the jobs that were done."""
    labels, perform = [], dispatch.perform
    monkeypatch.setattr(dispatch, "perform", lambda job, bench: labels.append(job.label) or perform(job, bench))
    return labels


def trainings(performed):
    return [label for label in performed if label.startswith("learner")]


def final_nash_conv(results, name):
    return next(place.nash_conv.mean for place in results.leaderboard() if place.name == name)


def test_an_identical_call_does_nothing_and_piles_up_nothing(tmp_path, performed):
    options = {"learners": [PPO, Hedge], "agents": {"guest": lambda observation: 1}}
    run(tmp_path, **options)
    before = (tmp_path / "results.json").read_bytes(), sorted(tmp_path.rglob("*"))
    performed.clear()
    run(tmp_path, **options)
    assert not performed and before == ((tmp_path / "results.json").read_bytes(), sorted(tmp_path.rglob("*")))


def test_a_learner_without_load_is_trained_again_but_equal_scores_keep_their_report(tmp_path, performed):
    class Forgetful(Hedge):
        save = load = None

    for _ in range(2):
        run(tmp_path, [Forgetful], seeds=1)
    assert len(trainings(performed)) == 2 and not list(tmp_path.glob("previous-*"))


def test_adding_a_seed_or_a_rival_changes_no_earlier_figure(tmp_path, performed):
    first = run(tmp_path, steps=None, minutes=0.001)  # Training again would give other figures.
    earlier = scores(tmp_path)
    performed.clear()
    rivalled = run(tmp_path, [PPO, Hedge], steps=None, minutes=0.001, agents=["sm-mcts:queries=3"])
    assert rivalled.seat_balanced("Hedge", "random") == first.seat_balanced("Hedge", "random")
    assert final_nash_conv(rivalled, "Hedge") == final_nash_conv(first, "Hedge")
    assert not any("Hedge" in label for label in trainings(performed))

    performed.clear()
    seeded = run(tmp_path, seeds=3, steps=None, minutes=0.001)
    assert trainings(performed) == ["learner 'Hedge', seed 2"]
    assert earlier.items() < scores(tmp_path).items()
    np.testing.assert_array_equal(seeded.returns[:, :, :20], first.returns)
    assert not forms_that_lack("seeds were added after a report on 2", tmp_path)
    assert not forms_that_lack("which makes 30 in place of 20", tmp_path)


def test_after_an_edit_deep_in_the_rules_the_leaderboard_is_of_the_new_game(tmp_path):
    game = Ladder()
    before = final_nash_conv(run(tmp_path, [PPO], game, seeds=1), "ppo")
    game.prize = -50.0
    after = final_nash_conv(run(tmp_path, [PPO], game, seeds=1), "ppo")
    truth = exploit(game, f"ppo:model={tmp_path}/runs/ppo-seed0", exact=True).nash_conv.mean
    assert after == pytest.approx(truth, abs=1e-5) and abs(after - before) > 0.1
    assert load_model(tmp_path / "superseded/ppo-seed0") and load_results(tmp_path / "previous-1")


def test_other_options_or_other_code_train_again(tmp_path, performed):
    def variant(sign):
        class Signed(Hedge):
            def strategy(self, states, seat, rng):
                return super().strategy(states, seat, rng)[:, ::sign]

        return Signed

    for learner in (Hedge, partial(Hedge, rate=1), variant(1), variant(-1), PPO, PPO + ",entropy=0.5"):
        performed.clear()
        run(tmp_path, {"mine": learner}, seeds=1, exact=False)
        assert len(trainings(performed)) == 1


def test_an_edited_guest_is_measured_again(tmp_path):
    weights = np.array([1.0, 0, 0])
    options = {"learners": [], "agents": {"guest": lambda observation: weights}}
    assert run(tmp_path, **options).utility("guest", "guest").mean == pytest.approx(0.1)
    weights[:] = 0, 0, 1
    assert run(tmp_path, **options).utility("guest", "guest").mean == pytest.approx(0.95**7)


def test_what_a_learner_logs_is_no_edit_but_a_file_that_it_reads_is(tmp_path, performed):
    calls, log = [], tmp_path / "log.txt"

    class Counting(Hedge):
        def train(self, clock):
            calls.append(1)
            super().train(clock)

    for _ in range(3):
        run(tmp_path / "out", [partial(Counting, log=str(log))], seeds=1)
    assert calls == [1] and log.read_text() == "trained\n"
    log.write_text("rewritten\n")
    run(tmp_path / "out", [partial(Counting, log=str(log))], seeds=1)
    assert len(calls) == 2


def test_where_a_change_cannot_be_told_the_work_is_done_again(tmp_path, performed):
    game = Ladder()
    game.lock = threading.Lock()
    for _ in range(2):
        with pytest.warns(UserWarning, match="cannot tell whether the game has changed"):
            run(tmp_path, game=game, seeds=1, exact=False)
    assert len(trainings(performed)) == 2 and performed.count("random against random, seed 0") == 2


@pytest.mark.parametrize("is_merged", [False, True], ids=["replaced", "copied over"])
def test_a_run_that_was_copied_in_is_not_taken_for_the_benchmarks_own(is_merged, tmp_path):
    run(tmp_path / "out", [PPO], seeds=1)
    expected = scores(tmp_path / "out")
    train(Ladder(), "ppo", out=tmp_path / "other", steps=640, entropy=0.0, progress=False)
    if not is_merged:
        shutil.rmtree(tmp_path / "out/runs/ppo-seed0")
    shutil.copytree(tmp_path / "other", tmp_path / "out/runs/ppo-seed0", dirs_exist_ok=True)
    run(tmp_path / "out", [PPO], seeds=1)
    assert scores(tmp_path / "out") == expected
    assert load_model(tmp_path / "out/superseded/ppo-seed0").metadata["settings"]["entropy"] == 0


def test_after_an_upgrade_runs_are_kept_and_noted_but_measured_again(tmp_path, performed, monkeypatch):
    run(tmp_path, [PPO], seeds=1)
    performed.clear()
    monkeypatch.setattr("simaz_agent.benchmarking.identities.own_source", lambda: "a later release")
    monkeypatch.setattr("simaz_agent.training.config.tuned", lambda *_: {"entropy": 0.3})
    results = run(tmp_path, [PPO], seeds=2)
    assert trainings(performed) == ["learner 'ppo', seed 1"] and "NashConv of ppo, seed 0" in performed
    assert [one["training"]["settings"]["entropy"] for one in results.options[-1]] == [0.1, 0.1]
    assert not forms_that_lack("other code of SimAZ than this trained some runs of ppo", tmp_path)
    assert not forms_that_lack("entropy=0.1", tmp_path)


def test_a_damaged_result_is_measured_again(tmp_path):
    run(tmp_path)
    expected = scores(tmp_path)
    for file in [*(tmp_path / "jobs").glob("NashConv*"), tmp_path / "runs/Hedge-seed1/job.json"]:
        file.write_bytes(file.read_bytes()[:40])
    run(tmp_path)
    assert scores(tmp_path) == expected


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"load": lambda self, folder: None}, "after load, the learner plays otherwise"),
        ({"save": lambda self, folder: None}, "save wrote nothing"),
    ],
)
def test_a_learner_that_cannot_come_back_is_refused(members, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        run(tmp_path, [type("Faulty", (Hedge,), members)])


def test_an_agent_with_a_generator_of_its_own_is_not_taken_for_a_faulty_load(tmp_path):
    class Sampling(Hedge):
        def agent(self):
            return lambda observation: int(self.rng.integers(3))

    assert np.isfinite(run(tmp_path, [Sampling], exact=False).utility("Sampling", "random").mean)


def test_the_script_that_holds_a_learner_may_change_elsewhere(tmp_path, performed, monkeypatch):
    source = "from tests.outsiders import Hedge\n{}\nclass Mine(Hedge):\n    def agent(self):\n        return {}\n"
    monkeypatch.syspath_prepend(tmp_path)
    counts = []
    for line, agent in (("SEEDS = 1", "self"), ("SEEDS = 2  # more", "self"), ("SEEDS = 2", "lambda _: 0")):
        (tmp_path / "my_script.py").write_text(source.format(line, agent))
        monkeypatch.delitem(sys.modules, "my_script", raising=False)
        run(tmp_path / "out", ["my_script.Mine"], seeds=1, exact=False)
        counts.append(len(trainings(performed)))
    assert counts == [1, 1, 2]
