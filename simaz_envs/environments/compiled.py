"""The fast path of the parallel form: a built-in game's step is one call to its kernel."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.core.base import versioned_name
from simaz_envs.core.seats import check_action
from simaz_envs.core.trail import Moment
from simaz_envs.environments.lookahead import check_snapshot, fork_generator, freeze_generator, thaw_generator
from simaz_envs.environments.parallel import GameEnv
from simaz_envs.environments.snapshots import Snapshot
from simaz_envs.games import BuiltInGame
from simaz_envs.settings import rule_differences, unknown

_SEAT_ONE = np.float32(1)


class CompiledEnv(GameEnv):
    """It keeps the episode as one of the game's records, and its generator frozen, which is quick to clone."""

    def __init__(self, game: BuiltInGame, render_mode: str | None = None) -> None:
        super().__init__(game, render_mode)
        self.metadata["name"] = f"{game.name}_v{game.version}"
        self._versioned_name = versioned_name(game.name, game.version)
        self._record = np.zeros((1, game.record_size))
        self._actions: Array = np.zeros((1, 2), dtype=np.int64)
        self._players, self._observed_shape = game.agents, (1, len(game.feature_names) + 1)
        self._counts: Any = getattr(game, "num_actions", None)

    @property
    def game_state(self) -> Array:
        self._check_started()
        return self._record[0, : self.game.state_size].copy()

    def state(self) -> Array:
        return self.game.observe(self.game_state[None])[0]

    def check_action(self, seat: int, action: Any) -> Any:
        return check_action(self.game.agents[seat], action, self.game.num_actions[seat])

    def action_mask(self, agent: str) -> Array:
        return np.ones(self.game.num_actions[self.seat_of(agent)], np.int8)

    def info(self, agent: str) -> dict[str, float]:
        return dict(zip(self.game.info_keys, self._record[0, self.game.state_size + 2 :].tolist(), strict=True))

    def _generator(self) -> np.random.Generator:
        return thaw_generator(self._random_state)

    def _begin(self, start: Array, rng: np.random.Generator) -> None:
        self._record = self.game.new_records(start)
        self._random_state = freeze_generator(rng)

    def _refuse_keys(self, actions: Any) -> Exception:
        players = self.game.agents
        if not isinstance(actions, Mapping):
            return TypeError(f"actions must be a dict with the keys {self.agents}, got {type(actions).__name__}")
        if strangers := [agent for agent in actions if agent not in players]:
            return unknown("agent", strangers[0], players)
        missing = next(agent for agent in players if agent not in actions)
        return ValueError(f"the action of {missing} is missing. Valid: {self._valid_actions(self.seat_of(missing))}")

    def _valid_actions(self, seat: int) -> str:
        return ", ".join(map(str, range(self.game.num_actions[seat])))

    def _write_actions(self, first: Any, second: Any) -> None:
        """Check them, and put them where the kernel reads them."""
        count_1, count_2 = self._counts
        if not (type(first) is type(second) is int and 0 <= first < count_1 and 0 <= second < count_2):
            first = check_action(self._players[0], first, count_1)
            second = check_action(self._players[1], second, count_2)
        self._actions[0, 0] = first
        self._actions[0, 1] = second

    def _last_actions(self) -> tuple[Any, Any]:
        first, second = self._actions[0].tolist()
        return first, second

    def _advance(self) -> tuple[Array, Array]:
        """Step the record, and return both players' observations."""
        game = self.game
        observed = np.zeros(self._observed_shape, np.float32)
        game.kernels.advance(game.rules, self._record, self._actions, observed)
        first = observed[0]
        second = first.copy()
        second[-1] = _SEAT_ONE
        return first, second

    def step(self, actions: Mapping[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        if not self.agents:
            self.check_running()
        game = self.game
        first, second = self._players
        try:
            action_1, action_2 = actions[first], actions[second]
        except (KeyError, TypeError, IndexError):
            raise self._refuse_keys(actions) from None
        if len(actions) != 2:
            raise self._refuse_keys(actions)
        self._write_actions(action_1, action_2)

        observation_1, observation_2 = self._advance()
        reward, ended, *values = self._record.tolist()[0][game.state_size :]
        info = dict(zip(game.info_keys, values))  # noqa: B905 (the keyword costs a tenth of a step)
        self._steps += 1
        terminal = ended != 0.0
        truncated = self._steps >= self.max_cycles and not terminal
        if terminal or truncated:
            self.agents = []
        if self.render_mode:
            self._show(self._last_actions())
        return (
            {first: observation_1, second: observation_2},
            {first: reward, second: 0.0 - reward},
            {first: terminal, second: terminal},
            {first: truncated, second: truncated},
            {first: info, second: info.copy()},
        )

    def clone_state(self) -> Snapshot:
        self._check_started()
        name = self._versioned_name
        record = tuple(self._record.tolist()[0])
        return Snapshot(name, self.game.config, record, self._steps, not self.agents, self._random_state, self._trail)

    def restore_state(self, snapshot: Snapshot) -> None:
        check_snapshot(snapshot, Snapshot)
        name, config, values, steps, finished, random_state, trail = snapshot
        game = self.game
        if name != self._versioned_name:
            raise ValueError(f"the snapshot is from {name}, but this environment is {self._versioned_name}")
        is_same = config is game.config or config == game.config
        if not is_same and (changed := rule_differences(game.settings, config.as_dict())):
            raise ValueError(f"the snapshot is from another configuration: {changed}")
        if len(values) != self._record.size or not math.isfinite(sum(values)):
            raise ValueError("the snapshot is damaged: its state is not finite or has the wrong length")
        self._record = np.array((values,), np.float64)
        self._steps, self._trail = steps, trail
        self._is_started, self._random_state = True, random_state
        self.agents = [] if finished else list(game.agents)

    @contextmanager
    def _own_draws(self, fork: int) -> Iterator[None]:
        self._random_state = fork_generator(self._random_state, fork)
        yield

    def _shared_parts(self) -> tuple[Any, ...]:
        return ()

    def _moment(self, actions: tuple[Any, Any] | None) -> Moment:
        reward, terminal = self._record[0, self.game.state_size : self.game.state_size + 2].tolist()
        return Moment(self._steps, tuple(self.game_state.tolist()), actions, reward, bool(terminal))
