"""A PettingZoo environment as a `Game`."""

from collections.abc import Hashable, Mapping
from functools import wraps
from typing import Any

import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from pettingzoo import AECEnv, ParallelEnv

from simaz_envs.adapters.opaque import OpaqueGame, Outcome, Position, as_states, as_transition
from simaz_envs.adapters.pettingzoo import trials
from simaz_envs.adapters.pettingzoo.masks import MaskFinder
from simaz_envs.adapters.pettingzoo.simulator import Played, Simulator, has_box_actions
from simaz_envs.arrays import Array
from simaz_envs.chance import Branches, Sampling, join_branches
from simaz_envs.core.base import Transition, needs_generator
from simaz_envs.foreign.generators import GENERATORS
from simaz_envs.foreign.object_state import fingerprint
from simaz_envs.settings import check_count, check_flag, check_real


class PettingZooGame(OpaqueGame):
    """A PettingZoo environment whose two players move at once, as a `Game`, or with `Box` actions a `ContinuousGame`.

    It is cloned by `clone_state` and `restore_state` if its class has them, and by copying its attributes if not.
    The features are both players' observations, flattened and joined. Masks are read from `action_mask`
    in an observation or an info. Trial games find out whether it has chance, and warn of hidden state.

    Args:
        env: A `ParallelEnv`, or an `AECEnv` that is parallelizable. It is copied, and never stepped.
        discount: At 1, the environment's own truncation ends the game. Below 1 the game needs no horizon,
            so a `max_cycles` attribute is lifted instead.
        max_cycles: Where our episodes are truncated; by default the environment's own limit, or 1,000.
        value_scale: The typical size of a return.
        name: Stored with models; by default the one in the environment's metadata.
        zero_sum: Accept any rewards, and play for half of the first player's less the second's.
        chance: Says that steps draw random numbers, where they do so too seldom for the trials to see it.

    Raises:
        ValueError: It is turn-based, not zero-sum or not for two players with `Discrete` or bounded `Box`
            actions, a copy loses state, or no seed reaches its random numbers.
        TypeError: It is no environment.

    Example:
        >>> PettingZooGame(simaz_envs.dubins_tag_v0.parallel_env(), discount=0.95).agents
        ('attacker_0', 'defender_0')
    """

    state_bytes = 20_000
    _simulator_type = Simulator

    def __init__(
        self,
        env: ParallelEnv | AECEnv,
        *,
        discount: float = 1.0,
        max_cycles: int | None = None,
        value_scale: float = 1.0,
        name: str | None = None,
        zero_sum: bool = False,
        chance: bool = False,
    ) -> None:
        self.discount = check_real("discount", discount, above=0, high=1)
        self.value_scale = check_real("value_scale", value_scale, above=0)
        self._plays_difference, self.has_chance = check_flag("zero_sum", zero_sum), check_flag("chance", chance)
        self._simulator = simulator = self._simulator_type(env, name, lifts_limit=self.discount < 1)
        self.agents = (str(simulator.players[0]), str(simulator.players[1]))
        self.num_actions = simulator.num_actions
        self._num_features = sum(simulator.widths)
        if any(simulator.first_actions):
            numbered = zip(simulator.first_actions, self.num_actions, strict=True)
            self.action_names = [list(map(str, range(first, first + count))) for first, count in numbered]
        own_limit = getattr(env.unwrapped, "max_cycles", None)
        self.max_cycles = check_count("max_cycles", (own_limit or 1000) if max_cycles is None else max_cycles, low=1)
        self._mask_finder: MaskFinder | None = None
        for caveat in simulator.guarded(lambda: self._try_out(own_limit)):
            self._warn(caveat)

    @wraps(__init__, assigned=())  # type: ignore[misc]  # So that `help` shows those arguments.
    def __new__(cls, env: Any = None, *arguments: Any, **options: Any) -> Any:
        if cls is PettingZooGame and has_box_actions(env):
            from simaz_envs.adapters.pettingzoo.continuous import PettingZooContinuousGame

            return PettingZooContinuousGame(env, *arguments, **options)
        return super().__new__(cls)

    def _try_out(self, own_limit: int | None) -> list[str]:
        """Returns what the user must be told."""
        simulator = self._simulator
        line = []
        caveats = []
        simulator.copy_images_if_changed_by(lambda: trials.play_briefly(simulator))
        trials.check_cloning(simulator)
        if any(simulator.first_actions):
            caveats.append(
                f"the actions of {self.name} begin at {' and '.join(map(str, simulator.first_actions))}. An agent's "
                "act gives the environment's own, but a policy that you enter must count them from 0"
            )
        for move, position, played in trials.random_play(simulator):
            self._reward(played)
            self.has_chance |= played.drew
            line.append((move, position))
        if self.discount == 1 or not own_limit:
            simulator.clock = trials.find_clock(simulator)
        if self.discount == 1 and own_limit and trials.hides_time(simulator, own_limit):
            caveats.append(
                f"{self.name} ends after {own_limit} steps, but its observations do not show the step, so "
                "learners cannot tell an early state from a late one. Observe the step, or pass a discount below 1"
            )
        return caveats + self._what_is_hidden(line)

    def _what_is_hidden(self, line: list[tuple[int, Position]]) -> list[str]:
        """Caveats, from the positions of trial play with their move numbers."""
        self._hides_state, players = trials.hidden_from(self._simulator, line)
        if self._hides_state:
            return [
                f"the observations of {self.name} leave out part of its state: positions that look alike play "
                "differently. Search uses that part, but networks and other policies cannot see it"
            ]
        if players:
            return [
                f"{self.name} hides part of its state from {' and '.join(map(str, players))}. Search and our learners "
                "see both players' observations, so they play a game of full information, not the one that was "
                "designed. PettingZooHiddenGame, or --game-set hidden=true, keeps the observations apart"
            ]
        return []

    @property
    def name(self) -> str:
        return self._simulator.name

    @property
    def settings(self) -> dict[str, Any]:
        return {"discount": self.discount, "zero_sum": self._plays_difference}

    def own_action(self, seat: int, index: int) -> int:
        return self._simulator.first_actions[seat] + index

    def own_keys(self, states: Array) -> list[Hashable]:
        if self._hides_state:
            raise ValueError(f"{self.name} is not a table: its observations leave out part of its state")
        return [(one.features, one.legal, one.detail, one.absent) for one in states[:, 0]]

    def own_contents(self, states: Array) -> list[Hashable | None]:
        return [fingerprint(one.handle, (*GENERATORS, *self._simulator.shared_types)) for one in states[:, 0]]

    def sample_initial(self, n: int, rng: np.random.Generator) -> Array:
        return as_states(self._simulator.start(int(rng.integers(2**31))) for _ in range(n))

    def states_of(self, env: Any, observations: Any = None, infos: Any = None) -> Array:
        """Read the state of a running environment.

        Args:
            env: An environment like the one that was adapted.
            observations: From its last `reset` or `step`. Without them, `env.observe(agent)` is called.
            infos: From the same call. Without them, masks in the infos are sought in the game.

        Returns:
            A batch [1, 1].

        Raises:
            ValueError: The observations or the infos are needed and were not given, or one player has already moved.
        """
        simulator = self._simulator
        if isinstance(env, AECEnv) and len(env.agents) == 2 and env.agent_selection != simulator.players[0]:
            raise ValueError(
                f"{self.agents[0]} has already moved in this AEC environment, and search would see its action. "
                "Ask for both actions before the first step of a cycle, or use the parallel form"
            )
        if observations is None:
            observations = self._repeat_observations(env)
        if infos is None and isinstance(kept := getattr(getattr(env, "aec_env", env), "infos", None), Mapping):
            infos = kept if any("action_mask" in info for info in kept.values()) else None
        absent = simulator.absent_from(env)
        position = simulator.read(env if simulator.restores else simulator.copy(env), observations, infos or {}, absent)
        if infos is None and simulator.has_masks_in_infos:
            self._mask_finder = self._mask_finder or MaskFinder(self)
            position = self._mask_finder.complete(position)
        return as_states([position])

    def _repeat_observations(self, env: Any) -> dict[Any, Any]:
        advice = "Pass the last ones, as in agent.act(env, name, observations=observations, infos=infos)"
        players = self._simulator.players
        observer = _observer(env)
        if observer is None:
            raise ValueError(f"this environment cannot repeat its observations. {advice}")
        if env is not env.unwrapped and not isinstance(env, AECEnv):  # A wrapper passes `observe` on, and skips itself.
            trial = self._simulator.copy(env)
            shown = self._simulator.reset(trial, 0)[0]
            if not all(data_equivalence(shown[player], _observer(trial).observe(player)) for player in players):
                raise ValueError(f"a wrapper changes this environment's observations, and observe() skips it. {advice}")
        return {player: observer.observe(player) for player in getattr(env, "agents", None) or players}

    def _reward(self, played: Played) -> float:
        first, second = played.rewards
        if self._plays_difference:
            return (first - second) / 2
        if abs(first + second) > 1e-6 * max(abs(first), 1):
            alone = ", after one player's episode had ended" if played.was_alone else ""
            raise ValueError(
                f"{self.name} is not zero-sum: a step paid {first:g} and {second:g}{alone}. "
                "With zero_sum=True, the players play for half the difference of their rewards"
            )
        return first

    def _play(self, position: Position, joint: tuple[int, int], seed: int | None) -> tuple[Position, float, bool]:
        played = self._simulator.play(position, joint, seed or 0)
        if played.drew and not self.has_chance:
            raise ValueError(f"a step of {self.name} drew random numbers, though none did in trials. Pass chance=True")
        if played.drew and seed is None:
            raise needs_generator(self)
        return played.position, self._reward(played), played.drew

    def _advance(self, states: Array, joints: list[tuple[int, int]], rng: np.random.Generator | None) -> Transition:
        seeds = rng.integers(2**62, size=len(joints)).tolist() if rng and self.has_chance else [None] * len(joints)
        moves = list(zip(states[:, 0], joints, seeds, strict=True))
        return as_transition(self._simulator.guarded(lambda: [self._play(*move)[:2] for move in moves]))

    def own_branches(self, states: Array, sampling: Sampling) -> Branches:
        return join_branches(self._simulator.guarded(lambda: [self._expansion(one, sampling) for one in states[:, 0]]))

    def _expansion(self, position: Position, sampling: Sampling) -> Branches:
        """All joint actions get the same seeds, so that luck favours none of them."""
        seeds = sampling.rng.integers(2**62, size=sampling.draws).tolist() if sampling.rng else [0]
        outcomes: list[list[Outcome]] = []
        for joint in self._joints(position):
            *first, drew = self._play(position, joint, seeds[0])
            if drew:
                sampling.generator(self)  # Refuses if there is none.
            drawn = [first, *(self._play(position, joint, seed)[:2] for seed in seeds[1:] if drew)]
            outcomes.append([(1 / len(drawn), reached, reward) for reached, reward in drawn])  # type: ignore[misc]
        return self._as_branches(position, outcomes)


def _observer(env: Any) -> Any:
    """What has `observe`: the environment, or the AEC one from which it was converted."""
    return next((one for one in (env, getattr(env, "aec_env", None)) if hasattr(one, "observe")), None)
