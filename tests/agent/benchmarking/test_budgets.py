"""Budgets in steps, and the notes on learners that were not treated alike."""

import copy
import json
import threading
import time

import numpy as np
import pytest

from simaz_agent import Clock, nash_search
from simaz_agent.benchmarking.counting import CountedGame, Tally
from simaz_envs import as_gymnasium_env, as_parallel_env, as_vector_env, fold, make_game
from tests.agent.benchmarking.tiny import PPO, forms_that_lack, run
from tests.outsiders import Duel, FictitiousPlay, Hedge, Ladder


def spent(results, name):
    return [effort["simulator_calls"] for effort in results.benchmark["effort"][name]]


def test_steps_are_counted_in_every_way_of_using_the_game(name, rng):
    tally = Tally()
    game = CountedGame(make_game(name), tally)
    states, actions = game.sample_initial(5, rng), np.zeros(5, int)
    joint = np.prod(game.num_actions)

    def stepped(env, action):
        env.reset(seed=0)
        env.step(action)

    for use, steps in [
        (lambda: game.sample_step(states, actions, actions, rng), 5),
        (lambda: copy.deepcopy(game).sample_step(states, actions, actions, rng), 5),
        (lambda: fold(game).sample_step(states, actions, actions, rng), 5),
        (lambda: game.expand(states), 5 * joint),
        (lambda: stepped(as_gymnasium_env(game, 0, "random"), 0), 1),
        (lambda: stepped(as_vector_env(game, 5, 0, "random"), actions), 5),
        (lambda: stepped(as_parallel_env(game), dict.fromkeys(game.agents, 0)), 1),
    ]:
        tally.steps = 0
        use()
        assert tally.steps == steps
    tally.steps = 0
    assert nash_search(game, states, rng=rng).expansions.sum() * joint == tally.steps  # As our learners count.


@pytest.mark.filterwarnings("ignore:Claiming reported more")
@pytest.mark.parametrize("claimed", [0, 1, 1000])
def test_our_count_decides_whatever_a_learner_claims(claimed, tmp_path):
    class Claiming(Hedge):
        def train(self, clock):
            assert self.game.prize == 1
            super().train(type("Relay", (), {"tick": lambda _: clock.tick(claimed)})())

    results = run(tmp_path, [Claiming], exact=False)
    assert spent(results, "Claiming") == [640, 640]
    assert [point["simulator_calls"] for point in results.curves[::2]] == [20, 40, 80, 160, 320, 640]
    assert ("reported more steps" in str(results.benchmark["notes"])) == (claimed == 1000)


def test_being_measured_costs_a_searching_learner_no_steps(tmp_path):
    class Looking(Hedge):
        save = load = None

        def strategy(self, states, seat, rng):
            self.game.expand(states)
            return super().strategy(states, seat, rng)

    assert spent(run(tmp_path, [Looking]), "Looking") == [640, 640]


def test_a_learner_with_its_own_simulator_is_believed_and_noted(tmp_path):
    with pytest.warns(UserWarning, match="counted its own steps"):
        assert spent(run(tmp_path, [FictitiousPlay], Duel()), "FictitiousPlay") == [640, 640]
    assert not forms_that_lack("FictitiousPlay counted its own steps", tmp_path)


def test_a_learner_that_takes_too_many_steps_is_noted(tmp_path):
    with pytest.warns(UserWarning, match="took up to 10 steps of its 4; tick more often"):
        run(tmp_path, steps=4)


def test_a_batch_size_that_the_budget_overrides_is_noted(tmp_path):
    learners = {"few": "ppo:hidden=8,parallel_games=2", "many": "ppo:hidden=8,parallel_games=999"}
    notes = run(tmp_path, learners, seeds=1, exact=False).benchmark["notes"]
    assert notes[1:] == ["many played about 2 games at once in place of its parallel_games=999, to fit the budget"]


def test_a_loop_that_never_steps_is_refused(monkeypatch):
    now = iter(range(1000))
    monkeypatch.setattr("simaz_agent.training.clock.time.perf_counter", lambda: next(now))
    clock = Clock(steps=10)
    with pytest.raises(ValueError, match="budget is in steps"):
        while clock.tick():
            pass


@pytest.mark.slow
def test_work_in_a_thread_while_the_clock_is_stopped_is_noted(tmp_path):
    class Asynchronous(Hedge):
        def train(self, clock):
            self.turn, self.is_over = threading.Barrier(2), False
            thread = threading.Thread(target=self.work)
            thread.start()
            super().train(clock)
            self.is_over = True
            self.turn.wait()
            thread.join()

        def work(self):
            while self.turn.wait() >= 0 and not self.is_over:
                until = time.thread_time() + 0.7
                while time.thread_time() < until:
                    pass
                self.turn.wait()

        def save(self, folder):
            if not self.is_over and not hasattr(self, "has_worked"):
                self.has_worked = self.turn.wait(), self.turn.wait()
            super().save(folder)

    with pytest.warns(UserWarning, match="in other threads while its clock was stopped"):
        results = run(tmp_path, [Asynchronous], steps=None, minutes=0.005, seeds=1, exact=False)
    assert results.benchmark["effort"]["Asynchronous"][0]["background_seconds"] >= 0.7


@pytest.mark.slow
def test_a_learner_without_the_symmetries_is_noted(tmp_path):
    class Folding(Hedge):
        def agent(self):
            return fold(self.game).unfold(lambda observation: 0)

    learners = ["psro:hidden=8,rollout_steps=64,name=psro", PPO + ",fold=false", Hedge, Folding]
    run(tmp_path, learners, make_game("dubins_tag", max_cycles=3), seeds=1, exact=False)
    assert not forms_that_lack("ppo and Hedge trained without the game", tmp_path)
    assert not forms_that_lack("which psro and Folding used", tmp_path)


def test_equal_time_on_unlike_processors_is_noted(tmp_path):
    options = {"steps": None, "minutes": 0.0001, "exact": False}
    run(tmp_path, **options)
    record = json.loads((file := tmp_path / "runs/Hedge-seed1/job.json").read_text())
    record["result"]["processor"] = "Abacus"
    file.write_text(json.dumps(record))
    assert "on different processors" in str(run(tmp_path, **options).benchmark["notes"])


@pytest.mark.parametrize("game", [Duel, Ladder])
def test_one_seed_is_noted_in_any_game(game, tmp_path):
    run(tmp_path, game=game(), seeds=1)
    assert not forms_that_lack("with one seed, the intervals and ranks leave out the luck of training", tmp_path)
