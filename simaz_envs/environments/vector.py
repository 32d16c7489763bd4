"""The Gymnasium vector form: many single-seat episodes in one batched step."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from simaz_envs.arrays import Array, check_shape
from simaz_envs.continuous import control_sizes
from simaz_envs.core.abilities import has_scene
from simaz_envs.core.hooks import hooks_of
from simaz_envs.core.seats import check_legal, in_seat_order, reward_sign
from simaz_envs.core.trail import Moment, Trail
from simaz_envs.environments.actions import seat_actions
from simaz_envs.environments.batches import Batch, CompiledBatch, GameBatch
from simaz_envs.environments.layout import check_render_mode, check_start, has_fast_path, layout_of
from simaz_envs.environments.lookahead import FrozenGenerator, check_snapshot, freeze_generator, thaw_generator
from simaz_envs.environments.opponent import HasOpponent
from simaz_envs.environments.options import warn_of_unused
from simaz_envs.environments.single_seat import with_time_limit
from simaz_envs.games import make_game, title_of
from simaz_envs.hidden import HiddenGame
from simaz_envs.kinds import AnyGame, in_full_view
from simaz_envs.memory_limit import check_memory
from simaz_envs.rendering import RENDER_FPS, Screen
from simaz_envs.settings import check_count, unknown

_BYTES_PER_EPISODE = 2_000  # Its record, the batched spaces, and one step's arrays.
_BYTES_PER_FEATURE = 24  # The same, for a game with many.


class VectorSnapshot(NamedTuple):
    kind: tuple[Any, ...]  # What must be the same where it is restored.
    arrays: tuple[Any, bytes, bytes]  # The batch, the step counts and the ended flags.
    random_state: FrozenGenerator
    opponent_memory: Any
    opponent_actions: tuple[Any, ...] = ()


class SingleSeatVectorEnv(HasOpponent, VectorEnv):
    """`gymnasium.make_vec` gives `game` as a built-in game's name, with its preset and settings."""

    metadata = {  # noqa: RUF012
        "autoreset_mode": AutoresetMode.NEXT_STEP,
        "render_modes": ["rgb_array"],
        "render_fps": RENDER_FPS,
    }

    def __init__(
        self,
        game: AnyGame | str,
        num_envs: int = 1,
        seat: int | str = 0,
        opponent: Any = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        **settings: Any,
    ) -> None:
        modes = [mode.value for mode in AutoresetMode]
        if not isinstance(autoreset_mode, AutoresetMode) and autoreset_mode not in modes:
            raise unknown("autoreset_mode", autoreset_mode, modes)
        if isinstance(game, str):
            game = make_game(game, **with_time_limit(settings, max_episode_steps))
        self.game = game
        self._layout = layout_of(game)
        self.render_mode = check_render_mode(game, render_mode, ["rgb_array"])
        self._take_seat(seat, opponent)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = self.metadata | {
            "autoreset_mode": self.autoreset_mode,
            "render_modes": ["rgb_array"] if has_scene(game) else [],
        }
        self.num_envs = count = check_count("num_envs", num_envs, low=1)
        each = max(_BYTES_PER_EPISODE, _BYTES_PER_FEATURE * self._layout.num_features) + hooks_of(game).state_bytes
        check_memory({f"num_envs={count:,}": count * each})

        self.single_observation_space = self._layout.observation_space(self.seat)
        self._actions, self._replies = seat_actions(game, self.seat), seat_actions(game, 1 - self.seat)
        self.single_action_space = self._actions.space()
        self.observation_space = batch_space(self.single_observation_space, count)
        self.action_space = batch_space(self.single_action_space, count)

        self._screen = Screen(game, title_of(game))
        self._batch: Batch
        if has_fast_path(game) and not isinstance(game, HiddenGame):  # That would show an opponent ended games.
            self._batch = CompiledBatch(game, count, self.seat)
        else:
            self._batch = GameBatch(game, self._layout, count, self.seat)
        self._steps: Array = np.zeros(count, dtype=np.int64)
        self._ended: Array = np.zeros(count, dtype=bool)
        self._is_started = False

    @property
    def _episodes(self) -> int:
        return self.num_envs if self._is_started else 0

    @property
    def max_cycles(self) -> int:
        return self._batch.max_cycles

    @max_cycles.setter
    def max_cycles(self, value: int) -> None:
        self._batch.max_cycles = check_count("max_cycles", value, low=1)

    def _check_started(self) -> None:
        if not self._is_started:
            raise RuntimeError("the environment has no episodes yet: call reset() first")

    @property
    def game_state(self) -> Array:
        """A copy of the states [num_envs, S]."""
        self._check_started()
        return self._batch.states

    def state(self) -> Array:
        """The features of the whole states [num_envs, F], for centralised critics. An ended game has zeros."""
        states, is_live = self.game_state, ~self._batch.terminal
        features = np.zeros((len(states), layout_of(self.game).num_features), np.float32)
        if is_live.any():
            features[is_live] = in_full_view(self.game).observe(states[is_live])
        return features

    def observe(self) -> Array:
        """The current observations [num_envs, F + 1]."""
        self._check_started()
        return self._batch.observe()

    def action_masks(self) -> Array:
        """The legal actions [num_envs, A]."""
        self._check_started()
        masks = self._batch.masks()
        return self._actions.all_legal(self.num_envs) if masks is None else masks

    def _kind(self) -> tuple[Any, ...]:
        return *self._batch.identity(), self.num_envs, self.seat, self.autoreset_mode

    def clone_state(self) -> VectorSnapshot:
        self._check_started()
        arrays = self._batch.save(), self._steps.tobytes(), self._ended.tobytes()
        return VectorSnapshot(self._kind(), arrays, freeze_generator(self.np_random), *self._saved_opponent())

    def restore_state(self, snapshot: VectorSnapshot) -> None:
        check_snapshot(snapshot, VectorSnapshot)
        if snapshot.kind != self._kind():
            raise ValueError("the snapshot is from another game, configuration, num_envs, seat or autoreset_mode")
        opponent = self._restored_opponent(snapshot.opponent_memory, snapshot.opponent_actions)
        steps = np.frombuffer(snapshot.arrays[1], np.int64).reshape(self.num_envs).copy()
        ended = np.frombuffer(snapshot.arrays[2], bool).reshape(self.num_envs).copy()
        self._batch.load(snapshot.arrays[0])
        self._opponent, self._steps, self._ended = opponent, steps, ended
        self._is_started = True
        self.np_random = thaw_generator(snapshot.random_state)

    def _shared_parts(self) -> tuple[Any, ...]:
        return self._batch.shared_parts()

    def _restart(self, flags: Array, starts: Array | None = None) -> Array:
        """Returns the new episodes' observations."""
        starts = self.game.sample_initial(int(flags.sum()), self.np_random) if starts is None else starts[flags]
        observations = self._batch.restart(flags, starts)
        self._steps[flags], self._ended[flags] = 0, False
        self._warn_of_changed_pool()
        if flags.all():
            self._opponent = self._opponent.begin(self.num_envs, self.np_random)
        else:
            self._opponent.restart(flags, self.np_random)
        return observations

    def _infos(self, flags: Array) -> dict[str, Any]:
        """In Gymnasium's layout: 0 in the rows that are not flagged, and the flags under each key with a `_`."""
        columns = self._batch.infos()
        if (members := self._pool_members()) is not None:
            columns["opponent"] = members
        infos = {key: (column.T * flags).T for key, column in columns.items()}
        return infos | {f"_{key}": flags.copy() for key in infos}

    def _check_starts(self, given: Any) -> Array:
        """[num_envs, S], from one start or from one each."""
        starts = np.stack([check_start(self.game, self._layout, state) for state in np.atleast_2d(given)])
        repeated = np.repeat(starts, self.num_envs, axis=0) if len(starts) == 1 else starts
        return check_shape("the start states", repeated, (self.num_envs, self._layout.state_size))

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict]:
        """`options` may hold `reset_mask` [num_envs], `opponent`, and `state`: one start [S] or one each."""
        warn_of_unused(options, ("reset_mask", "state", "opponent"))
        options = options or {}
        flags = check_shape("reset_mask", options.get("reset_mask", [True] * self.num_envs), (self.num_envs,), bool)
        if not (self._is_started or flags.all()):
            raise RuntimeError("the first reset() must start every episode")
        starts = None if options.get("state") is None else self._check_starts(options["state"])
        if isinstance(seed, list | tuple):  # One generator serves all episodes.
            seed = int(np.random.SeedSequence(seed).generate_state(1)[0])
        if options.get("opponent") is not None:
            self.set_opponent(options["opponent"])
        super().reset(seed=seed)
        if flags.all():
            self._forks = 0
        if flags.any():
            self._restart(flags, starts)
        self._is_started = True
        return self.observe(), self._infos(flags)

    def _play(self, actions: Array, resting: Array) -> Array:
        """One step against the opponent. Returns the observations."""
        is_played = self._batch.to_play(resting)
        if not is_played.any():
            return self._batch.observe()
        if (masks := self._batch.masks()) is not None:
            check_legal(self.game.agents[self.seat], actions[is_played], masks[is_played])
        replies = self._replies.blank(self.num_envs)
        replies[is_played] = self._opponent.act_in(is_played, self._batch.states, self.np_random)
        return self._batch.step(is_played, in_seat_order(self.seat, actions, replies), self.np_random)

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict]:
        self._check_started()
        resting = self._ended.copy()  # In next-step mode these only restart, whatever their actions.
        if self.autoreset_mode is AutoresetMode.DISABLED and resting.any():
            raise RuntimeError(f"episode {resting.argmax()} has ended: call reset(options={{'reset_mask': ...}}) first")
        observations = self._play(self._actions.check(actions, self.num_envs), resting)
        self._steps += 1
        if resting.any():
            observations[resting] = self._restart(resting)

        rewards = self._batch.rewards * reward_sign(self.seat)
        terminated = self._batch.terminal.copy()
        truncated = (self._steps >= self.max_cycles) & ~terminated
        self._ended = terminated | truncated
        final = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and self._ended.any():
            ended = self._ended.copy()
            final = self._final_infos(ended, observations)
            observations[ended] = self._restart(ended)
        return observations, rewards, terminated, truncated, self._infos(np.ones(self.num_envs, dtype=bool)) | final

    def _final_infos(self, ended: Array, observations: Array) -> dict[str, Any]:
        last = np.full(self.num_envs, None, dtype=object)
        for index in np.flatnonzero(ended):
            last[index] = observations[index].copy()
        return {
            "final_obs": last,
            "_final_obs": ended.copy(),
            "final_info": self._infos(ended),
            "_final_info": ended.copy(),
        }

    def render(self) -> Any:
        """One frame per episode, without trails."""
        if self.render_mode is None:
            return None
        states = self.game_state
        rows = zip(self._steps.tolist(), states.tolist(), self._batch.rewards, self._batch.terminal, strict=True)
        moments = [Moment(step, tuple(state), None, reward, terminal) for step, state, reward, terminal in rows]
        sizes = control_sizes(self.game)
        return tuple(self._screen.draw(Trail.of([moment], states.dtype, sizes)) for moment in moments)
