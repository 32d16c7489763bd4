"""The policy of nash-az, which learns from the duality gap in its search's payoff matrix."""

import numpy as np
import pytest
import torch

from simaz_agent import load_agent, train
from simaz_agent.learners.common.strategy_losses import duality_gaps, log_strategies
from tests.games import MatrixGame, TableGame

SMALL = {"parallel_games": 16, "batch_size": 32, "hidden": 4, "prior_hidden": 8, "progress": False}


@pytest.mark.parametrize("shape", [(2, 5), (4, 3), (1, 1)])
def test_the_gap_is_what_both_best_legal_replies_gain(shape, rng):
    payoffs, logits = rng.normal(size=(50, *shape)), rng.normal(size=(50, sum(shape)))
    legal = rng.random(logits.shape) < 0.6
    legal[:, [0, -1]] = True
    tensors = [torch.tensor(one, dtype=torch.float32) for one in (logits, payoffs.reshape(50, -1), legal)]
    found = duality_gaps(log_strategies(tensors[0], tensors[2], shape), tensors[1], tensors[2], shape)
    for gap, matrix, weights, allowed in zip(found, payoffs, np.exp(logits) * legal, legal, strict=True):
        first, second = (own / own.sum() for own in np.split(weights, shape[:1]))
        rows, columns = np.split(allowed, shape[:1])
        assert gap == pytest.approx((matrix @ second)[rows].max() - (first @ matrix)[columns].min(), abs=1e-5)


def test_the_gap_alone_leads_to_the_equilibrium(rng):
    game = MatrixGame([[2, -1], [-1, 1]])  # Each plays its first action 2 times in 5.
    settings = {"strategy_loss_weight": 0, "prior_interval": 1, "optimizer": "adam", "learning_rate": 0.02}
    agent = load_agent("nash-az-policy", game, model=train(game, "nash-az", iterations=4, **SMALL, **settings))
    for seat in (0, 1):
        assert agent.strategy(np.zeros((1, 1)), seat, rng)[0] == pytest.approx([0.4, 0.6], abs=0.01)


def test_a_student_leaves_its_teachers_values_alone():
    game, metrics = TableGame(masked=True), []
    teacher = train(game, "nash-az", iterations=1, **SMALL)
    options = {"init": teacher, "fits_values": False, "learning_rate": 0.02, "callback": metrics.append}
    student = train(game, "nash-az", iterations=6, **options, **SMALL)
    states = game.all_states()
    np.testing.assert_array_equal(student.oracle(game).value(states), teacher.oracle(game).value(states))
    assert metrics[-1]["gap_loss"] < metrics[0]["gap_loss"] / 2 and "value_loss" not in metrics[-1]


@pytest.mark.parametrize(
    ("weights", "message"),
    [({}, "needs one as init"), ({"strategy_loss_weight": 0, "gap_loss_weight": 0}, "nothing would learn")],
)
def test_a_student_needs_a_teacher_and_a_loss(weights, message):
    with pytest.raises(ValueError, match=message):
        train(TableGame(), "nash-az", iterations=1, fits_values=False, **weights)
