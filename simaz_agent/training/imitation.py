"""Fitting new networks to what a model says, for a warm start that cannot copy."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np
import torch
from torch import nn

from simaz_agent.learners.common.episodes import Episodes
from simaz_agent.learners.common.learner import Learner
from simaz_agent.learners.common.networks import export_mlp, hidden_sizes, make_mlp, make_optimizer
from simaz_agent.learners.common.strategy_losses import cross_entropy, log_strategies
from simaz_agent.models.model import network_oracle
from simaz_agent.models.network import Network
from simaz_agent.training.teacher import Teacher, ValueFunction
from simaz_envs.arrays import Array
from simaz_envs.core.checked import legal_masks

Loss: TypeAlias = Callable[[torch.Tensor, torch.Tensor, torch.Tensor], torch.Tensor]  # Of outputs, targets and masks.

_STATES, _STATES_IF_SLOW = 65_536, 4096
_MOVES = 64  # In each of the games that give the states.
_EXPLORATION = (1.0, 0.2)  # Half of the games are random. The others keep near the model's own lines of play.
_MOST_ENTRIES, _MOST_ENTRIES_IF_SLOW = 2**20, 2**15  # Of all payoff matrices together.
_GRADIENT_STEPS, _BATCH_SIZE, _LEARNING_RATE = 1500, 512, 4e-3


def _squared_error(outputs: torch.Tensor, targets: torch.Tensor, masks: torch.Tensor) -> torch.Tensor:
    return ((outputs - targets).square() * masks).sum() / masks.sum()


def _cross_entropy(
    num_actions: tuple[int, int], outputs: torch.Tensor, targets: torch.Tensor, masks: torch.Tensor
) -> torch.Tensor:
    return cross_entropy(log_strategies(outputs, masks, num_actions), targets)


class Imitator:
    def __init__(self, teacher: Teacher, learner: Learner, rng: np.random.Generator) -> None:
        self._teacher, self._rng = teacher, rng
        self._game, self._folds = learner.game, bool(learner.symmetry)

    def fit(self, name: str, like: Network) -> Network:
        """A network with the sizes of `like`, and the meaning that `name` has in a model."""
        game, states, hidden = self._game, self._states, hidden_sizes(like)
        if name == "value":
            return self._fit_value(hidden)
        if name == "payoffs":
            return self._fit_payoffs(hidden)
        legal = np.hstack(legal_masks(game, states))
        if name == "regret":
            return self._regress(hidden, states, self._teacher.regrets(states), legal)
        targets = np.hstack(self._teacher.strategies(states, None if name == "strategy" else name))
        return export_mlp(self._train(hidden, states, targets, legal, partial(_cross_entropy, game.num_actions)))

    @cached_property
    def _states(self) -> Array:
        """[n, S]"""
        count = (_STATES_IF_SLOW if self._game.has_slow_step else _STATES) // _MOVES
        episodes = Episodes(self._game, count, self._rng)
        exploration = np.resize(_EXPLORATION, count)
        visited = []
        for _ in range(_MOVES):
            visited.append(episodes.states)
            actions, _ = episodes.explore(self._teacher.strategies(episodes.states), exploration, self._rng)
            episodes.step(actions[0], actions[1], self._rng)
        return self._rng.permutation(np.concatenate(visited))

    def _fit_value(self, hidden: tuple[int, ...]) -> Network:
        values = self._teacher.values(self._states, self._rng)[:, None]
        return self._regress(hidden, self._states, values, np.ones_like(values))

    def _value_function(self, hidden: tuple[int, ...]) -> ValueFunction:
        """Of states that are not folded."""
        if self._teacher.has_values:
            return partial(self._teacher.values, rng=self._rng)
        # An episode from every successor would be too slow, and too noisy.
        networks = {"value": self._fit_value(hidden)}
        oracle = network_oracle(self._teacher.given_game, networks, self._folds)
        assert oracle.value is not None
        return oracle.value

    def _fit_payoffs(self, hidden: tuple[int, ...]) -> Network:
        game = self._game
        entries = _MOST_ENTRIES_IF_SLOW if game.has_slow_step else _MOST_ENTRIES
        states = self._states[: max(entries // math.prod(game.num_actions), 1)]
        payoffs = self._teacher.payoffs(states, self._value_function(hidden), self._rng)
        first, second = legal_masks(game, states)
        legal = first[:, :, None] & second[:, None, :]
        return self._regress(hidden, states, payoffs.reshape(len(states), -1), legal.reshape(len(states), -1))

    def _regress(self, hidden: tuple[int, ...], states: Array, targets: Array, masks: Array) -> Network:
        scale = self._game.value_scale
        return export_mlp(self._train(hidden, states, targets / scale, masks, _squared_error), scale)

    def _train(self, hidden: tuple[int, ...], states: Array, targets: Array, masks: Array, loss: Loss) -> nn.Module:
        """`targets` and `masks` are [n, outputs]."""
        columns = [torch.tensor(one, dtype=torch.float32) for one in (self._game.observe(states), targets, masks)]
        mlp = make_mlp((columns[0].shape[1], *hidden, targets.shape[1]), self._rng)
        optimizer = make_optimizer("soap", mlp)
        for step in range(_GRADIENT_STEPS):
            rows = torch.from_numpy(self._rng.integers(len(states), size=_BATCH_SIZE))
            features, wanted, counted = (column[rows] for column in columns)
            optimizer.param_groups[0]["lr"] = _LEARNING_RATE * (1 - step / _GRADIENT_STEPS)
            optimizer.zero_grad()
            loss(mlp(features), wanted, counted).backward()
            optimizer.step()
        return mlp
