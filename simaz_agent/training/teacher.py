"""A model's strategies, values and payoffs at any states, whichever networks it has."""

import warnings
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from simaz_agent.agents import AGENTS
from simaz_agent.models.model import Model, network_oracle, seat_strategy, solve_payoffs
from simaz_agent.models.population import Population, member_name
from simaz_envs.arrays import Array
from simaz_envs.core.checked import checked_fold, checked_step, legal_masks
from simaz_envs.game import Game
from simaz_envs.policies.policy import Decision, Policy, PolicyInput
from simaz_envs.rollout import self_play
from simaz_envs.wrapper import original_of, translate

ValueFunction: TypeAlias = Callable[[Array], Array]

_LONGEST_PLAY = 200  # Moves, for a value from play.
_PREFERENCE = 0.25  # Of the value scale: what an action loses if a policy never takes it and always takes another.


class _Imitation(Policy):
    reads_states = True

    def __init__(self, teacher: "Teacher") -> None:
        self._teacher = teacher

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: object) -> Decision:
        return Decision(self._teacher.strategies(seen.states)[seen.seat], None)


class Teacher:
    """All answers are for the states and actions of `game`, which is not folded, and in its units."""

    def __init__(self, model: Model, game: Game) -> None:
        self._model, self.given_game = model, game
        self._game = game.as_stored(model.metadata["game_settings"])  # With the features that the model reads.
        self._original = original_of(self._game)
        self.mixtures = _mixtures(model, game)  # [2, K], if the model is a population

    def strategies(self, states: Array, network: str | None = None) -> tuple[Array, Array]:
        """[n, A] for each seat: of the model, or of one of its networks. A population's are its members' mean."""
        if network is None and self.mixtures is not None:
            members = [self.strategies(states, member_name(index)) for index in range(self.mixtures.shape[1])]
            first, second = (np.stack(own) for own in zip(*members, strict=True))  # [K, n, A]
            return np.einsum("k,kna->na", self.mixtures[0], first), np.einsum("k,kna->na", self.mixtures[1], second)
        networks = self._model.networks if network is None else {"strategy": self._model.networks[network]}
        strategy = network_oracle(self._game, networks, self._model.folds).strategy
        assert strategy is not None
        both = strategy(states)
        return seat_strategy(self._game, states, both, 0), seat_strategy(self._game, states, both, 1)

    def regrets(self, states: Array) -> Array:
        """[n, A1 + A2], of a model that has them."""
        regret = network_oracle(self._game, self._model.networks, self._model.folds).regret
        assert regret is not None
        return regret(states)

    @property
    def has_values(self) -> bool:
        return "value" in self._model.networks or "payoffs" in self._model.networks

    def values(self, states: Array, rng: np.random.Generator) -> Array:
        """Player 1's [n]. Without a network for them, each is the return of one episode of self-play."""
        if not self.has_values:
            return self._returns(states, rng)
        networks, game = self._model.networks, self._original
        seen = self._as_seen(states)[0]
        if "value" in networks:
            return networks["value"](game.observe(seen)).ravel()
        legal = np.hstack(legal_masks(game, seen))
        return solve_payoffs(networks["payoffs"], game.observe(seen), legal, game.num_actions)[0]

    def payoffs(self, states: Array, value: ValueFunction, rng: np.random.Generator) -> Array:
        """[n, A1, A2]. Without a network for them, they are backed up from `value` over one step."""
        game = self._game
        if "payoffs" in self._model.networks:
            seen, rows, columns = self._as_seen(states)
            payoffs = self._model.networks["payoffs"](self._original.observe(seen)).reshape(-1, *game.num_actions)
            return payoffs[np.arange(len(states))[:, None, None], rows[:, :, None], columns[:, None, :]]
        payoffs = self._backed_up(states, value, rng)
        kind = AGENTS.get(self._model.metadata["algo"])
        if "regret" in self._model.networks or (kind and kind.search):
            return payoffs
        # Such a model plays its policy, which its rough values do not imply.
        first, second = (own.max(axis=1, keepdims=True) - own for own in self.strategies(states))
        return payoffs + _PREFERENCE * game.value_scale * (second[:, None, :] - first[:, :, None])

    def _as_seen(self, states: Array) -> tuple[Array, Array, Array]:
        """The states that the networks read [n, S], and each action's name there [n, A1] and [n, A2]."""
        states = np.asarray(translate(states, self._game, self._original))
        if self._model.folds:
            return checked_fold(self._original, states)
        rows, columns = (np.tile(np.arange(count), (len(states), 1)) for count in self._game.num_actions)
        return states, rows, columns

    def _returns(self, states: Array, rng: np.random.Generator) -> Array:
        game = self._game
        returns = np.zeros(len(states))
        for step in self_play(game, states, _Imitation(self), rng, min(game.max_cycles, _LONGEST_PLAY)):
            returns[step.episodes] += game.discount**step.number * step.rewards
        return returns

    def _backed_up(self, states: Array, value: ValueFunction, rng: np.random.Generator) -> Array:
        game = self._game
        first, second = legal_masks(game, states)
        origins, rows, columns = np.nonzero(first[:, :, None] & second[:, None, :])
        reached, rewards, terminal = checked_step(game, states[origins], rows, columns, rng)
        later = np.zeros(len(origins))
        if not terminal.all():
            later[~terminal] = value(reached[~terminal])
        payoffs = np.zeros((len(states), *game.num_actions))
        payoffs[origins, rows, columns] = rewards + game.discount * later
        return payoffs


def _mixtures(model: Model, game: Game) -> Array | None:
    if member_name(0) not in model.networks:
        return None
    with warnings.catch_warnings(action="ignore"):  # The run has already warned of other game settings.
        return Population.of(model, game).mixtures
