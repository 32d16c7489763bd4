"""Learners that look for the best response to one fixed agent, from one seat."""

from collections.abc import Callable
from typing import Any

import numpy as np

from simaz_agent.agents import network_strategy, shipped_model
from simaz_agent.cluster import Cluster
from simaz_agent.models.model import Model, load_model, network_oracle
from simaz_agent.models.network import Network
from simaz_agent.search.forest import oracle_values
from simaz_agent.search.oracle import Oracle
from simaz_agent.training.episodes import Episodes
from simaz_agent.training.fitted import FittedLearner
from simaz_agent.training.learner import import_mlp
from simaz_agent.training.ppo import PPOLearner
from simaz_agent.training.settings import FittedSettings, learner_settings
from simaz_envs.game import Array, Game, legal_masks
from simaz_envs.policies.basic import Batched, StrategyFunction
from simaz_envs.policies.policy import Player, Policy

_EXPLORATION = 0.15
_MEMORY = 200_000  # Visited states, each with the agent's strategy there.
_REFRESHED = 8_192  # Of those, how many get a new target per iteration.
_ROOT_SAMPLES = 2  # Queries per decision to an agent whose strategy is itself random.


def _warm_start(algo: str, game: Game) -> Model | None:
    folder = shipped_model(algo, game)
    return load_model(folder) if folder else None


class _Opponent:
    """The agent in a responder's training games, which restart as they end."""

    def __init__(self, agent: Policy, seat: int, episodes: Episodes, rng: np.random.Generator) -> None:
        self._player, self._episodes = Player(agent, seat).begin(len(episodes.states), rng), episodes

    def __call__(self, states: Array, seat: int, rng: np.random.Generator) -> Array:
        self._player.restart(self._episodes.ages == 0, rng)
        return self._player.strategy(states, rng)


class LookaheadResponder(FittedLearner):
    """Fitted value iteration against the agent's mixed strategy, then two steps of lookahead in play.

    Where a nash-az model ships, the network learns only the difference from its values. Training
    that model further would blur the detail that shows up a strong agent's small mistakes.

    Asking the agent is the expensive part, so its answers are kept and their targets refreshed.
    A sampling search answers differently each time. Maximising against one answer would credit
    the responder with knowing it, so the reply is then chosen against a fitted mean strategy.
    The same goes for an agent with a memory, which can only be asked along a line that is played.
    """

    heads = ("value", "strategy")

    def __init__(self, game: Game, agent: Policy, seat: int, seed: int, threads: int | None) -> None:
        settings = FittedSettings(
            parallel_games=512, rollout_steps=2, replay_size=2 * _REFRESHED, optimizer="soap", learning_rate=1e-3
        )
        super().__init__(game, settings, seed, Cluster(), threads)
        start = _warm_start("nash-az", game)
        self._equilibrium = network_oracle(game, start.networks if start else {})
        self.agent, self.seat, self.is_random = agent, seat, agent.remembers(1 - seat)
        self._opponent = _Opponent(agent, 1 - seat, self.episodes, self.start_rng)
        self._states, self._answers = self.episodes.states[:0], np.zeros((0, game.num_actions[1 - seat]))

    def _responder(self) -> "_Lookahead":
        kind = _ShadowingLookahead if self.agent.remembers(1 - self.seat) else _Lookahead
        return kind(self.game, self.networks(), self._equilibrium, self.agent, self.seat, self.is_random)

    def policy(self) -> Any:
        return self._responder()

    def collect(self, progress: float, rng: np.random.Generator) -> dict[str, float]:
        game, seat = self.game, self.seat
        for _ in range(self.settings.rollout_steps):
            states = self.episodes.states
            answers = self._opponent(states, 1 - seat, rng)
            self.is_random = self.is_random or not np.allclose(
                answers[:8], self.agent(states[:8], 1 - seat, rng), atol=0.01
            )
            self._states = np.concatenate([self._states, states])[-_MEMORY:]
            self._answers = np.concatenate([self._answers, answers])[-_MEMORY:]
            replies = self._responder().reply(states, answers)[0]
            exploration = _EXPLORATION * np.eye(2)[:, [seat]]
            actions, _ = self.episodes.explore(_in_seat_order(replies, answers, seat), exploration, rng)
            self.episodes.step(actions[0], actions[1], rng)
        rows = rng.integers(len(self._states), size=_REFRESHED)
        states, answers = self._states[rows], self._answers[rows]
        replies, values = self._responder().reply(states, answers)
        self.replay.add(
            features=game.observe(states),
            legal=np.concatenate(legal_masks(game, states), axis=1),
            value=(values - oracle_values(self._equilibrium, states)) / game.value_scale,
            strategy=np.concatenate(_in_seat_order(0 * replies, answers, seat), axis=1),
        )
        return {"states": self.settings.rollout_steps * len(self.episodes.states)}


def _in_seat_order(own: Array, other: Array, seat: int) -> tuple[Array, Array]:
    return (other, own) if seat else (own, other)


class _Lookahead:
    """Expectimax over the game's model. Values are player 1's."""

    def __init__(
        self,
        game: Game,
        networks: dict[str, Network],
        equilibrium: Oracle,
        agent: Policy,
        seat: int,
        is_random: bool,
    ) -> None:
        self.game, self.agent, self.seat, self.is_random = game, agent, seat, is_random
        self.parts = equilibrium, network_oracle(game, networks)
        self.fitted_agent = network_strategy(game, networks["strategy"])
        self._no_rng = np.random.default_rng(0)  # The fitted strategy draws nothing.

    def _value(self, states: Array) -> Array:
        return oracle_values(self.parts[0], states) + oracle_values(self.parts[1], states)

    def _payoffs(self, states: Array, relevant: Array, value: Callable[[Array], Array]) -> Array:
        """[n, own, other], evaluating only the successors of the agent's `relevant` actions [n, other]."""
        successors, rewards, terminal = self.game.expand(states)
        needed = ~terminal & (relevant[:, :, None] if self.seat else relevant[:, None, :])
        payoffs = np.array(rewards, dtype=np.float64)
        if needed.any():
            payoffs[needed] += self.game.discount * value(successors[needed])
        return payoffs.transpose(0, 2, 1) if self.seat else payoffs

    def _best(self, states: Array, payoffs: Array, expected: Array) -> Array:
        gains = np.einsum("nab,nb->na", payoffs, expected) * (1 - 2 * self.seat)
        return np.eye(gains.shape[1])[
            np.where(legal_masks(self.game, states)[self.seat], gains, -np.inf).argmax(axis=1)
        ]

    def reply(self, states: Array, answers: Array) -> tuple[Array, Array]:
        """One step of lookahead: pure replies [n, own], and their values [n] against `answers`."""
        expected = self.fitted_agent(states, 1 - self.seat, self._no_rng) if self.is_random else answers
        payoffs = self._payoffs(states, expected + answers > 0, self._value)
        replies = self._best(states, payoffs, expected)
        return replies, np.einsum("na,nab,nb->n", replies, payoffs, answers)

    def strategy(self, states: Array, seat: int, rng: np.random.Generator) -> Any:
        """The agent is asked afresh, so the responder never sees the draw that it will act on."""
        if not self.is_random and states.dtype != object:  # From a fixed start, many episodes coincide.
            distinct, places = np.unique(states, axis=0, return_inverse=True)
            if len(distinct) < len(states):
                return self.strategy(distinct, seat, rng)[places.ravel()]
        expected = self.agent(states, 1 - seat, rng)
        if self.is_random:
            others = [self.agent(states, 1 - seat, rng) for _ in range(_ROOT_SAMPLES - 1)]
            expected = (np.mean([expected, *others], axis=0) + self.fitted_agent(states, 1 - seat, rng)) / 2
        return self._plan(states, expected, rng)

    def _plan(self, states: Array, expected: Array, rng: np.random.Generator) -> Array:
        deeper, other = self.fitted_agent if self.is_random else self.agent, 1 - self.seat
        payoffs = self._payoffs(states, expected > 0, lambda after: self.reply(after, deeper(after, other, rng))[1])
        return self._best(states, payoffs, expected)


class _ShadowingLookahead(_Lookahead):
    """Against an agent with a memory. A copy of the agent follows the same episode, with random draws of its own."""

    def initial_memory(self, n: int, seat: int, rng: np.random.Generator) -> Any:
        return self.agent.initial_memory(n, 1 - seat, rng)

    def strategy(self, states: Array, seat: int, rng: np.random.Generator, memory: Any = None) -> Any:
        expected, memory = self.agent.decide(states, 1 - seat, rng, memory)
        return self._plan(states, expected, rng), memory


class PPOResponder(PPOLearner):
    """PPO against the agent, from the shipped self-play policy where there is one."""

    def __init__(self, game: Game, agent: Policy, seat: int, seed: int, threads: int | None) -> None:
        self.seat, start = seat, _warm_start("ppo", game)
        overrides = {
            "entropy": 0.02,
            "final_entropy": 0.0,
            "opponents": "latest",
            "rollout_steps": 16,
            "batch_size": 512,
        }
        if start:
            overrides |= {"hidden": start.metadata["settings"]["hidden"], "learning_rate": 5e-4}
        super().__init__(game, learner_settings("ppo", game, overrides), seed, Cluster(), threads)
        self._opponent = _Opponent(agent, 1 - seat, self.episodes, self.start_rng)
        if start:
            import_mlp(self.modules.strategy, start.networks["strategy"])
            import_mlp(self.modules.value, start.networks["value"], game.value_scale)

    def learner_seats(self) -> Array:
        return np.repeat([[self.seat == 0], [self.seat == 1]], len(self.episodes.states), axis=1)

    def opponents(self) -> list[StrategyFunction]:
        return [self._opponent]

    def policy(self) -> Any:
        """Greedy, since a fixed opponent always has a pure best response."""
        mixed = network_strategy(self.game, self.networks()["strategy"])
        choices = np.eye(self.game.num_actions[self.seat])
        return Batched(lambda states, seat, rng: choices[mixed(states, seat, rng).argmax(axis=1)])
