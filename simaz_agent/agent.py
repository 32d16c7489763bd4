"""The base class of agents, and how one plays in somebody else's loop."""

import weakref
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from simaz_envs.adapters.pettingzoo.game import PettingZooGame
from simaz_envs.game import Array, Game, innermost, seat_index
from simaz_envs.policies.basic import sample_actions
from simaz_envs.policies.env_wrappers import check_wrappers
from simaz_envs.policies.outputs import as_array
from simaz_envs.policies.policy import Player, Policy, check_same_game, checked_strategies
from simaz_envs.settings import check_seed, unknown
from simaz_envs.transforms.tabulation import TabulatedGame


class _Table:
    """What an agent keeps for one environment in which it acts."""

    def __init__(self) -> None:
        self.checked: set[str] = set()  # The players whose observations no wrapper changes.
        self.players: dict[int, tuple[Player, int]] = {}  # By seat, with the step at which each is to act next.


class _Tables(weakref.WeakKeyDictionary[Any, _Table]):
    """A copy of an agent starts with none."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _Tables, ()

    def __deepcopy__(self, memo: Any) -> "_Tables":
        return _Tables()


def _are_one_kind(*games: Game | None) -> bool:
    return len({type(game.original if isinstance(game, TabulatedGame) else game) for game in games}) == 1


def _translate(states: Array, source: Game, target: Game) -> Array:
    """Between two forms of one game, of which either may be a table."""
    states = source.to_original(states) if isinstance(source, TabulatedGame) else states
    return target.from_original(states) if isinstance(target, TabulatedGame) else states


class Agent(ABC):
    """Maps states to mixed strategies. A subclass writes `strategy`.

    One with a memory also writes `initial_memory(n, seat, rng)`. Its `strategy` then takes the
    memory as a fourth argument, and returns `(strategies, memory)`.

    Args:
        game: The game that it plays.
        seed: For the draws of `act`.
        options: How it was made, for results to record.
    """

    is_symmetric = False  # Ours set it if they answer in every state as in its representative.

    def __init__(self, game: Game, seed: int = 0, options: Mapping[str, Any] | None = None) -> None:
        self.game, self.options = game, dict(options or {})
        # One stream per seat, or two agents with the same seed would draw their actions in step.
        self._rngs = np.random.default_rng(check_seed(seed)).spawn(2)

    @abstractmethod
    def strategy(self, states: Array, seat: int, rng: np.random.Generator) -> Array:
        """Decide in a batch of states.

        Args:
            states: Non-terminal states [n, S].
            seat: 0 or 1.
            rng: The source of any randomness.

        Returns:
            Mixed strategies [n, A].
        """

    def act(
        self,
        env: Any,
        agent: str | int,
        rng: np.random.Generator | None = None,
        *,
        observations: Any = None,
        infos: Any = None,
    ) -> int:
        """Draw one action in a running environment.

        Args:
            env: An environment of this agent's game, or for `OpenSpielGame` a `pyspiel.State`.
            agent: The player to act for, by name or as 0 or 1.
            rng: Without it, the agent's seed decides.
            observations: For an environment behind `PettingZooGame`, those from its last `reset` or `step`.
            infos: The same call's infos, where they hold the action masks.

        Returns:
            The action, as `env.step` takes it.

        Raises:
            ValueError: `env` is another game, or a wrapper changes what the player sees.
            RuntimeError: No episode is running, or an agent with a memory has missed a step.
        """
        if isinstance(agent, str) and agent not in self.game.agents:
            raise unknown("agent", agent, self.game.agents)
        seat, inner = seat_index(self.game, agent), getattr(env, "unwrapped", env)
        rng, is_ours = rng or self._rngs[seat], hasattr(type(inner), "episode_step")
        if is_ours and inner.episode_step is None:
            raise RuntimeError("no episode is running: call reset() first")
        if is_ours and _are_one_kind(getattr(inner, "game", None), self.game):
            self._check(env, self.game.agents[seat])
            states = _translate(Game.states_of(inner.game, env), inner.game, self.game)
        elif type(self.game).states_of is not Game.states_of:  # An adapter reads what the wrappers show.
            given = {} if observations is None and infos is None else {"observations": observations, "infos": infos}
            states = self.game.states_of(env, **given)
        else:
            if is_ours:
                self._check(env, self.game.agents[seat])
            states = self.game.states_of(env)
        if not (policy := self._policy_if_it_remembers(seat)):
            index = int(sample_actions(self._checked_strategy(states, seat, rng), rng)[0])
            adapter = innermost(self.game)
            return adapter.own_action(seat, index) if isinstance(adapter, PettingZooGame) and not is_ours else index
        if not is_ours:
            raise ValueError("an agent with a memory can act only in SimAZ's environments, which tell it the step")
        return int(sample_actions(self._player(inner, policy, seat, rng).strategy(states, rng), rng)[0])

    def _checked_strategy(self, states: Array, seat: int, rng: np.random.Generator) -> Array:
        returned = self.strategy(states, seat, rng)
        if type(self).__module__.startswith("simaz_agent."):
            return returned
        with suppress(TypeError, ValueError):  # Here any weights will do.
            weights = np.asarray(as_array(returned), dtype=np.float64)
            if (weights >= 0).all() and weights.sum() > 0:
                returned = weights / weights.sum()
        return checked_strategies(returned, self.game, states, seat, type(self).__name__)

    def _draws_in(self, most_outcomes: int) -> bool | None:
        """Whether `strategy` is random, in a game whose moves have at most so many outcomes. None if unknown."""
        return None

    def _table(self, env: Any) -> _Table:
        return vars(self).setdefault("_tables", _Tables()).setdefault(env, _Table())

    def _check(self, env: Any, agent: str) -> None:
        if agent in self._table(env).checked:
            return
        # A user's own game may mirror one of ours under another name.
        if self.game.preset is not None or _are_one_kind(env.unwrapped.game, self.game):
            check_same_game("this agent", self.game, env.unwrapped.game)
        if env is not env.unwrapped and self.options.get("agent") != "random":
            check_wrappers(env, agent)
        self._table(env).checked.add(agent)

    def _policy_if_it_remembers(self, seat: int) -> Policy | None:
        if not (hasattr(self, "initial_memory") or isinstance(getattr(self, "_policy", None), Policy)):
            return None
        policy = Policy(self, self.game, type(self).__name__)
        return policy if policy.remembers(seat) else None

    def _player(self, env: Any, policy: Policy, seat: int, rng: np.random.Generator) -> Player:
        players, step = self._table(env).players, env.episode_step
        player, expected = (Player(policy, seat).begin(1, rng), 0) if step == 0 else players.get(seat, (None, 0))
        if player is None or step != expected:
            raise RuntimeError(
                f"an agent with a memory must act once at every step: this is step {step}, not {expected}"
            )
        players[seat] = player, step + 1
        return player
