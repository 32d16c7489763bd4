"""The Gymnasium form: one seat against a fixed opponent."""

from typing import Any, NamedTuple

import gymnasium

from simaz_envs.environments.lookahead import Cloneable, check_snapshot, freeze_generator, thaw_generator
from simaz_envs.environments.parallel import SimultaneousEnv, Snapshot, check_action
from simaz_envs.game import Array, Game, check_seat
from simaz_envs.policies import BUILT_IN_POLICIES, CheckedStrategy, StrategyFunction, sample_actions
from simaz_envs.rendering import RENDER_FPS, RENDER_MODES
from simaz_envs.settings import unknown


class SeatSnapshot(NamedTuple):
    episode: Snapshot
    seat: int
    random_state: tuple[int, int, int, int]  # The opponent draws from it.


def opponent_strategy(opponent: Any, game: Game) -> StrategyFunction:
    if isinstance(opponent, str) and opponent not in BUILT_IN_POLICIES:
        raise unknown("opponent", opponent, [*BUILT_IN_POLICIES, "a function", "or simaz_agent.load_agent(name, game)"])
    return CheckedStrategy(opponent, game, "opponent")


class SingleSeatEnv(Cloneable, gymnasium.Env):
    metadata = {"render_modes": list(RENDER_MODES), "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(self, game: str, seat: int = 0, opponent: Any = "heuristic", **options: Any) -> None:
        self._env = SimultaneousEnv(game, **options)
        self.game, self.render_mode, self.seat = self._env.game, self._env.render_mode, check_seat(seat)
        self._agent, self._opponent = self.game.agents[self.seat], opponent_strategy(opponent, self.game)
        self.observation_space = self._env.observation_space(self._agent)
        self.action_space = self._env.action_space(self._agent)

    @property
    def game_state(self) -> Array:
        return self._env.game_state

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict]:
        if options and options.get("state") is not None:
            self.game.check_start(options["state"])  # Before the generator is touched.
        super().reset(seed=seed)
        observations, infos = self._env.reset(int(self.np_random.integers(2**63)), options)
        return observations[self._agent], infos[self._agent]

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict]:
        self._env.check_running()
        action, other = check_action(self._agent, action, 3), 1 - self.seat
        reply = sample_actions(self._opponent(self.game_state[None], other, self.np_random), self.np_random)[0]
        stepped = self._env.step({self._agent: action, self.game.agents[other]: reply})
        observation, reward, terminated, truncated, info = (part[self._agent] for part in stepped)
        return observation, reward, terminated, truncated, info

    def clone_state(self) -> SeatSnapshot:
        return SeatSnapshot(self._env.clone_state(), self.seat, freeze_generator(self.np_random))

    def restore_state(self, snapshot: SeatSnapshot) -> None:
        check_snapshot(snapshot, SeatSnapshot)
        if snapshot.seat != self.seat:
            raise ValueError(f"the snapshot is from seat {snapshot.seat}, but this environment plays seat {self.seat}")
        self._env.restore_state(snapshot.episode)
        self.np_random = thaw_generator(snapshot.random_state)

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()
