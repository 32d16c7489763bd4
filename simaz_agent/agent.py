"""The base class of agents, and how one plays in somebody else's loop."""

import weakref
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.continuous import ContinuousGame, bounds_of
from simaz_envs.core.abilities import reads_environments
from simaz_envs.core.checked import legal_masks
from simaz_envs.core.hooks import hooks_of
from simaz_envs.core.seats import check_seat, seat_index
from simaz_envs.environments.lookahead import OneEpisode
from simaz_envs.grid import points_in
from simaz_envs.hidden import PASS, HiddenGame, waiting_flags
from simaz_envs.kinds import AnyGame
from simaz_envs.policies.basic import sample_actions
from simaz_envs.policies.checked import checked_strategies
from simaz_envs.policies.controls.outputs import as_mixture
from simaz_envs.policies.env_wrappers import check_wrappers
from simaz_envs.policies.outputs import as_array
from simaz_envs.policies.player import Player, player_in
from simaz_envs.policies.seating import Seated, as_player, as_players, check_same_game
from simaz_envs.settings import check_seed, unknown
from simaz_envs.wrapper import original_of, translate


class _Visit:
    """What an agent keeps for one environment in which it acts."""

    def __init__(self) -> None:
        self.checked: set[str] = set()  # The players whose observations no wrapper changes.
        self.players: dict[int, tuple[Player, int]] = {}  # By seat, with the step at which each is to act next.


class _Visits(weakref.WeakKeyDictionary[Any, _Visit]):
    """A copy of an agent starts with none."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _Visits, ()

    def __deepcopy__(self, memo: Any) -> "_Visits":
        return _Visits()


def _are_one_kind(first: AnyGame, second: AnyGame) -> bool:
    return type(original_of(first)) is type(original_of(second))


def _our_episode(env: Any) -> OneEpisode | None:
    inner = getattr(env, "unwrapped", env)
    return inner if isinstance(inner, OneEpisode) else None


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

    def __init__(self, game: AnyGame, seed: int = 0, options: Mapping[str, Any] | None = None) -> None:
        self.game: Any = game  # Of the kind that the subclass plays.
        self.options = dict(options or {})
        # One stream per seat, or two agents with the same seed would draw their actions in step.
        self._rngs = np.random.default_rng(check_seed(seed)).spawn(2)

    @abstractmethod
    def strategy(self, states: Array, seat: int, rng: np.random.Generator) -> Any:
        """Decide in a batch of states.

        Args:
            states: Non-terminal states [n, S].
            seat: 0 or 1.
            rng: The source of any randomness.

        Returns:
            Mixed strategies [n, A]. In a continuous game, a pair of controls [n, K, D] and their probabilities [n, K].
            Your own subclass may instead return one control for each state [n, D].
        """

    def act(
        self,
        env: Any,
        agent: str | int,
        rng: np.random.Generator | None = None,
        *,
        observations: Any = None,
        infos: Any = None,
    ) -> Any:
        """Draw one action in a running environment.

        Args:
            env: An environment of this agent's game, or for `OpenSpielGame` a `pyspiel.State`.
            agent: The player to act for, by name or as 0 or 1.
            rng: Without it, the agent's seed decides.
            observations: For an environment behind `PettingZooGame`, those from its last `reset` or `step`.
            infos: The same call's infos, where they hold the action masks.

        Returns:
            The action, as `env.step` takes it. That is a control if `env` is continuous, also for a discrete agent.

        Raises:
            ValueError: `env` is another game, or a wrapper changes what the player sees.
            RuntimeError: No episode is running, or an agent with a memory has missed a step.
        """
        if isinstance(env, np.ndarray):
            raise TypeError("act takes the environment, and not an observation, as in agent.act(env, player)")
        if isinstance(agent, str) and agent not in self.game.agents:
            raise unknown("agent", agent, self.game.agents)
        seat = seat_index(self.game, agent)
        rng = rng or self._rngs[seat]
        ours = _our_episode(env)
        if ours is not None and ours.episode_step is None:
            raise RuntimeError("no episode is running: call reset() first")
        if isinstance(self.game, HiddenGame) or (ours is not None and isinstance(ours.game, HiddenGame)):
            return _act_by_views(self, env, ours, seat, rng, _shown(observations, infos))
        states = _read_states(self, env, ours, seat, observations, infos)
        if player := _player_with_memory(self, seat):
            action = _follow(self, ours, player, rng).act(states, rng)[0]
        elif isinstance(self.game, ContinuousGame):
            mixture = as_mixture(self.strategy(states, seat, rng), 1, bounds_of(self.game)[seat], type(self).__name__)
            action = mixture.draw(rng)[0]
        else:
            action = sample_actions(self._checked_strategy(states, seat, rng), rng)[0]
        return _as_taken_by(ours, self.game, seat, action)

    def _checked_strategy(self, states: Array, seat: int, rng: np.random.Generator) -> Array:
        returned = self.strategy(states, seat, rng)
        if type(self).__module__.startswith("simaz_agent."):
            return returned
        with suppress(TypeError, ValueError):  # Here any weights will do.
            weights = np.asarray(as_array(returned), dtype=np.float64)
            if (weights >= 0).all() and weights.sum() > 0:
                returned = weights / weights.sum()
        return checked_strategies(returned, legal_masks(self.game, states)[seat], type(self).__name__)

    def _draws_in(self, most_outcomes: int) -> bool | None:
        """Whether `strategy` is random, in a game whose moves have at most so many outcomes. None if unknown."""
        return None


class ViewAgent(Agent, Seated):
    """One of ours in a hidden game. `given` is a `Policy` that reads no states, or the name of a built-in one."""

    def __init__(self, game: HiddenGame, seed: int, options: Mapping[str, Any], given: Any) -> None:
        super().__init__(game, seed, options)
        self.players = as_players(given, game, options["agent"])

    def strategy(self, states: Array, seat: int, rng: np.random.Generator) -> Array:
        return player_in(self.players, check_seat(seat)).ask(self.game.check_states(states), rng)


# These are no methods, so that the names in a user's subclass cannot collide with them.


def _shown(observations: Any, infos: Any) -> dict[str, Any]:
    return {} if observations is None and infos is None else {"observations": observations, "infos": infos}


def _act_by_views(
    agent: Agent, env: Any, ours: OneEpisode | None, seat: int, rng: np.random.Generator, shown: Mapping[str, Any]
) -> Any:
    """The player's views are those of the game that is being played, whatever the agent was made for."""
    is_adapted = isinstance(agent.game, HiddenGame) and reads_environments(agent.game)
    if ours is None or (is_adapted and not _are_one_kind(ours.game, agent.game)):
        game, states = agent.game, agent.game.states_of(env, **shown)
    else:
        game, states = ours.game, ours.game_state[None]
        _check_once(agent, env, game.agents[seat])
    player = as_player(agent, game, str(agent.options.get("agent", type(agent).__name__)), seat)
    if waiting_flags(game, states, seat)[0]:
        return _as_taken_by(ours, game, seat, np.array(PASS))
    if player.remembers:
        player = _follow(agent, ours, player, rng)
    return _as_taken_by(ours, game, seat, player.act(states, rng)[0])


def _read_states(agent: Agent, env: Any, ours: OneEpisode | None, seat: int, observations: Any, infos: Any) -> Array:
    """The state [1, S] of a running environment. `ours` is the one inside it, if that is one of SimAZ's."""
    if ours is not None and (_are_one_kind(ours.game, agent.game) or points_in(ours.game, agent.game)):
        _check_once(agent, env, agent.game.agents[seat])
        return translate(ours.game_state[None], ours.game, agent.game)
    if reads_environments(agent.game):  # An adapter reads what the wrappers show.
        return agent.game.states_of(env, **_shown(observations, infos))
    if ours is not None:
        _check_once(agent, env, agent.game.agents[seat])
    return agent.game.states_of(env)


def _as_taken_by(ours: OneEpisode | None, game: AnyGame, seat: int, action: Any) -> Any:
    """An `action` of `game`, for an environment. `ours` is the one inside it, if that is one of SimAZ's."""
    action = action if action.ndim else int(action)
    if ours is None:
        return hooks_of(game).own_action(seat, action)
    if not isinstance(ours.game, ContinuousGame):
        return action
    if points := points_in(ours.game, game):
        action = points[seat][action]
    return action.astype(ours.game.action_spaces[seat].dtype)


def _visit_of(agent: Agent, env: Any) -> _Visit:
    return vars(agent).setdefault("_simaz_visits", _Visits()).setdefault(env, _Visit())


def _check_once(agent: Agent, env: Any, name: str) -> None:
    if name in _visit_of(agent, env).checked:
        return
    # A user's own game may mirror one of ours under another name.
    game = env.unwrapped.game
    is_other_kind = any(isinstance(one, ContinuousGame | HiddenGame) for one in (game, agent.game))
    if agent.game.preset is not None or _are_one_kind(game, agent.game) or is_other_kind:
        check_same_game("this agent", agent.game, game)
    if env is not env.unwrapped and agent.options.get("agent") != "random":
        check_wrappers(env, name)
    _visit_of(agent, env).checked.add(name)


def _player_with_memory(agent: Agent, seat: int) -> Player | None:
    if isinstance(agent, Seated):
        player = player_in(agent.players, seat)
    elif hasattr(agent, "initial_memory"):
        player = as_player(agent, agent.game, type(agent).__name__, seat)
    else:
        return None
    return player if player.remembers else None


def _follow(agent: Agent, env: OneEpisode | None, player: Player, rng: np.random.Generator) -> Player:
    """`player` with its memory of the episode in `env`."""
    if env is None:
        raise ValueError("an agent with a memory can act only in SimAZ's environments, which tell it the step")
    running, step = _visit_of(agent, env).players, env.turns_of(player.seat)
    if step == 0:
        running[player.seat] = player.begin(1, rng), 0
    follower, expected = running.get(player.seat, (None, 0))
    if follower is None or step != expected:
        raise RuntimeError(f"an agent with a memory must act once at every step: this is step {step}, not {expected}")
    running[player.seat] = follower, expected + 1
    return follower
