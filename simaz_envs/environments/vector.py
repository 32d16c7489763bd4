"""Many single-seat episodes in one call to the batched kernels."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from simaz_envs.environments.lookahead import check_snapshot, freeze_generator, thaw_generator
from simaz_envs.environments.opponent import HasOpponent
from simaz_envs.environments.options import warn_of_unused
from simaz_envs.environments.parallel import observation_box
from simaz_envs.environments.single_seat import with_time_limit
from simaz_envs.game import Array, check_actions, check_shape, seat_observations
from simaz_envs.games import make_game
from simaz_envs.games.compiled import CompiledGame
from simaz_envs.memory_limit import check_memory
from simaz_envs.policies.basic import sample_actions
from simaz_envs.policies.memory import copy_memory
from simaz_envs.rendering import RENDER_FPS, Moment, Screen
from simaz_envs.settings import check_count, unknown

_BYTES_PER_EPISODE = 2_000  # Its record, the batched spaces, and one step's arrays.


class VectorSnapshot(NamedTuple):
    kind: tuple[Any, ...]  # What must be the same where it is restored.
    arrays: tuple[bytes, ...]  # The records, the step counts and the ended flags.
    random_state: tuple[int, int, int, int]
    opponent_memory: Any


class SingleSeatVectorEnv(HasOpponent, VectorEnv):
    game: CompiledGame
    metadata = {  # noqa: RUF012
        "autoreset_mode": AutoresetMode.NEXT_STEP,
        "render_modes": ["rgb_array"],
        "render_fps": RENDER_FPS,
    }

    def __init__(
        self,
        game: str,
        num_envs: int = 1,
        seat: int = 0,
        opponent: Any = "heuristic",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        **settings: Any,
    ) -> None:
        modes = [mode.value for mode in AutoresetMode]
        if not isinstance(autoreset_mode, AutoresetMode) and autoreset_mode not in modes:
            raise unknown("autoreset_mode", autoreset_mode, modes)
        if render_mode not in (None, "rgb_array"):
            raise unknown("render_mode", render_mode, ["rgb_array"])
        self.game = make_game(game, **with_time_limit(settings, max_episode_steps))
        self.render_mode = render_mode
        self._take_seat(seat, opponent)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.num_envs = check_count("num_envs", num_envs, low=1)
        check_memory({f"num_envs={self.num_envs:,}": self.num_envs * _BYTES_PER_EPISODE})
        self.single_observation_space = observation_box(self.game)
        self.single_action_space = spaces.Discrete(self.game.num_actions[self.seat])
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._screen = Screen(self.game)
        self._records: Array = np.zeros((self.num_envs, self.game.state_size + 2 + len(self.game.info_keys)))
        self._steps: Array = np.zeros(self.num_envs, dtype=np.int64)
        self._ended: Array = np.zeros(self.num_envs, dtype=bool)
        self._started = False

    @property
    def _episodes(self) -> int:
        return self.num_envs if self._started else 0

    @property
    def max_cycles(self) -> int:
        return self.game.max_cycles

    @max_cycles.setter
    def max_cycles(self, value: int) -> None:
        self.game.max_cycles = check_count("max_cycles", value, low=1)

    @property
    def game_state(self) -> Array:
        """A copy of the float64 states [num_envs, S]."""
        if not self._started:
            raise RuntimeError("the environment has no episodes yet: call reset() first")
        return self._records[:, : self.game.state_size].copy()

    def observe(self) -> Array:
        """The current observations [num_envs, F + 1]."""
        return seat_observations(self.game, self.game_state, self.seat)

    def _kind(self) -> tuple[Any, ...]:
        return self.game.name, self.game.config, self.num_envs, self.seat, self.autoreset_mode

    def clone_state(self) -> VectorSnapshot:
        self.game_state  # noqa: B018 (refuses before the first reset)
        arrays = tuple(array.tobytes() for array in (self._records, self._steps, self._ended))
        random_state = freeze_generator(self.np_random)
        return VectorSnapshot(self._kind(), arrays, random_state, copy_memory(self._opponent.memory))

    def restore_state(self, snapshot: VectorSnapshot) -> None:
        check_snapshot(snapshot, VectorSnapshot)
        if snapshot.kind != self._kind():
            raise ValueError("the snapshot is from another game, configuration, num_envs, seat or autoreset_mode")
        self._opponent.check_memory(snapshot.opponent_memory)
        self._records, self._steps, self._ended = (
            np.frombuffer(saved, array.dtype).reshape(array.shape).copy()
            for saved, array in zip(snapshot.arrays, (self._records, self._steps, self._ended), strict=True)
        )
        self.np_random, self._started = thaw_generator(snapshot.random_state), True
        self._opponent.memory = copy_memory(snapshot.opponent_memory)

    def _restart(self, mask: Array, starts: Array | None = None) -> Array:
        """Returns the new episodes' observations."""
        starts = self.game.sample_initial(int(mask.sum()), self.np_random) if starts is None else starts[mask]
        self._records[mask], self._steps[mask], self._ended[mask] = self.game.new_records(starts), 0, False
        if mask.all():
            self._opponent.begin(self.num_envs, self.np_random)
        else:
            self._opponent.restart(mask, self.np_random)
        return seat_observations(self.game, starts, self.seat)

    def _infos(self, mask: Array) -> dict[str, Any]:
        columns = self._records[:, self.game.state_size + 2 :].T * mask
        infos = dict(zip(self.game.info_keys, columns, strict=True))
        return infos | {f"_{key}": mask.copy() for key in infos}

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict]:
        """`options` may hold `reset_mask` [num_envs], `opponent`, and `state`: one start [S] or one each."""
        warn_of_unused(options, ("reset_mask", "state", "opponent"))
        options, starts = options or {}, None
        mask = check_shape("reset_mask", options.get("reset_mask", [True] * self.num_envs), (self.num_envs,), bool)
        if not (self._started or mask.all()):
            raise RuntimeError("the first reset() must start every episode")
        if options.get("state") is not None:
            given = np.array([self.game.check_start(state) for state in np.atleast_2d(options["state"])])
            repeated = np.repeat(given, self.num_envs, axis=0) if len(given) == 1 else given
            starts = check_shape("the start states", repeated, (self.num_envs, self.game.state_size))
        if isinstance(seed, list | tuple):  # One generator serves all episodes.
            seed = int(np.random.SeedSequence(seed).generate_state(1)[0])
        if options.get("opponent") is not None:
            self.set_opponent(options["opponent"])
        super().reset(seed=seed)
        self._forks = 0 if mask.all() else self._forks
        self._restart(mask, starts)
        self._started = True
        return self.observe(), self._infos(mask)

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict]:
        game, states, resting = self.game, self.game_state, self._ended.copy()
        if self.autoreset_mode is AutoresetMode.DISABLED and resting.any():
            raise RuntimeError(f"episode {resting.argmax()} has ended: call reset(options={{'reset_mask': ...}}) first")
        joint = np.empty((self.num_envs, 2), dtype=np.int64)
        joint[:, self.seat] = check_actions(game.agents[self.seat], actions, self.num_envs, game.num_actions[self.seat])
        joint[:, 1 - self.seat] = sample_actions(self._opponent.strategy(states, self.np_random), self.np_random)
        observations = np.full((self.num_envs, len(game.feature_names) + 1), self.seat, dtype=np.float32)
        game.kernels.advance(game.rules, self._records, joint, observations)
        self._steps += 1
        if resting.any():  # In next-step mode, these only restart, and their step is discarded.
            observations[resting] = self._restart(resting)
        rewards = self._records[:, game.state_size] * (1 - 2 * self.seat)
        terminated = self._records[:, game.state_size + 1] != 0
        truncated = (self._steps >= game.max_cycles) & ~terminated
        self._ended, final = terminated | truncated, {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and self._ended.any():
            ended, last = self._ended.copy(), np.full(self.num_envs, None, dtype=object)
            for index in np.flatnonzero(ended):
                last[index] = observations[index].copy()
            final = {
                "final_obs": last,
                "_final_obs": ended,
                "final_info": self._infos(ended),
                "_final_info": ended.copy(),
            }
            observations[ended] = self._restart(ended)
        return observations, rewards, terminated, truncated, self._infos(np.ones(self.num_envs, dtype=bool)) | final

    def render(self) -> Any:
        """One frame per episode, without trails."""
        if self.render_mode is None:
            return None
        moments = (Moment(int(step), tuple(state)) for step, state in zip(self._steps, self.game_state, strict=True))
        return tuple(self._screen.draw((moment,)) for moment in moments)
