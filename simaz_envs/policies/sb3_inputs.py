"""What a Stable-Baselines3 model saw in training: the steps from the game's observation to the model's input."""

import copy
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium import spaces

from simaz_envs.contents import comes_from, is_trained_model, reachable
from simaz_envs.game import Array, Game, legal_masks, seat_observations

_HARMLESS = ("VecMonitor", "VecCheckNan", "VecVideoRecorder", "SB3VecEnvWrapper")
_TRIAL_STEPS = 60


class Stack(NamedTuple):
    """The last `size` observations, oldest first."""

    size: int
    padding: Array | float | None  # What stands for the time before the episode; None for its first observation.
    is_flat: bool

    def push(self, observations: Array, frames: Array | None, is_first: Array) -> tuple[Array, Array]:
        """The model's inputs, and the new frames [n, size, ...]."""
        latest = observations[:, None]
        padding = np.broadcast_to(latest if self.padding is None else self.padding, latest.shape)
        earlier = np.repeat(padding, self.size, axis=1).astype(observations.dtype)
        if frames is not None:
            earlier[~is_first] = frames[~is_first]
        frames = np.concatenate([earlier[:, 1:], latest], axis=1)
        return np.concatenate(frames.swapaxes(0, 1), axis=-1) if self.is_flat else frames, frames


class _EachRow(NamedTuple):
    wrapper: gymnasium.ObservationWrapper

    def __call__(self, observations: Array) -> Any:
        rows = [self.wrapper.observation(row) for row in observations]
        return (
            {key: np.array([row[key] for row in rows]) for key in rows[0]}
            if isinstance(rows[0], dict)
            else np.array(rows)
        )


@dataclass
class Inputs:
    steps: list[Any] = field(default_factory=list)  # Each is a `Stack` or a function of a batch.
    seats: frozenset[int] = frozenset()  # Those that training is known to have used.
    masker: Any = None  # A copy of the training environment, if a wrapper gave it masks of its own.
    is_verified: bool = False  # Whether playing the training environment showed the same observations.

    @property
    def stacks(self) -> int:
        return sum(isinstance(step, Stack) for step in self.steps)

    def apply(self, observations: Any, frames: tuple[Any, ...], is_first: Array) -> tuple[Any, tuple[Array, ...]]:
        """`frames` has an entry for each stack."""
        pushed: list[Array] = []
        for step in self.steps:
            if isinstance(step, Stack):
                observations, latest = step.push(observations, frames[len(pushed)], is_first)
                pushed.append(latest)
            else:
                observations = step(observations)
        return observations, tuple(pushed)

    def masks(self, game: Game, states: Array, seat: int) -> Array:
        legal = legal_masks(game, states)[seat]
        for row, state in enumerate(states if self.masker else ()):
            self.masker.reset(options={"state": state})
            legal[row] &= _own_mask(self.masker)
        return legal


def _own_mask(env: gymnasium.Env) -> Array:
    return np.asarray(env.get_wrapper_attr("action_masks")(), dtype=bool)


def _layers(env: Any, inner: str) -> Iterator[Any]:
    """Outermost first."""
    while env is not None:
        yield env
        env = vars(env).get(inner)


def _is(item: Any, class_name: str) -> bool:
    return any(base.__name__ == class_name for base in type(item).__mro__)


def _warn(name: str, message: str) -> None:
    warnings.warn(f"agent {name!r} {message}", stacklevel=3)


def refusal(name: str, message: str) -> ValueError:
    return ValueError(f"agent {name!r} {message}. To play it on the game's observations anyway, pass model.policy")


def read_training_env(model: Any, game: Game, name: str) -> Inputs:
    """Follow the wrappers of the environment that a live model holds."""
    *wrappers, base = [*_layers(getattr(model, "env", None), "venv")] or [None]
    inputs = Inputs()
    if envs := vars(base).get("envs") if base is not None else None:
        inputs = _read_wrappers(envs[0], game, name, is_masked=_is(model, "MaskablePPO"))
        if _is_ours(envs[0]):
            inputs.seats = frozenset(env.unwrapped.seat for env in envs if _is_ours(env))
    elif _is(base, "SubprocVecEnv") and not base.closed and base.env_is_wrapped(gymnasium.ObservationWrapper)[0]:
        _warn(name, "trained behind an observation wrapper in another process, and is scored without it")
    for wrapper in reversed(wrappers):
        if _is(wrapper, "VecNormalize"):
            inputs.steps += normalising_steps(wrapper, getattr(model, "num_timesteps", 0), name)
        elif _is(wrapper, "VecFrameStack"):
            inputs.steps.append(Stack(wrapper.stacked_obs.n_stack, 0.0, is_flat=True))
        elif type(wrapper).__name__ not in _HARMLESS:
            _warn(name, f"trained behind {type(wrapper).__name__}; if that changes observations, its score is wrong")
    return inputs


def normalising_steps(statistics: Any, trained_steps: int, name: str) -> list[Any]:
    if not statistics.norm_obs:
        return []
    if trained_steps and getattr(statistics.obs_rms, "count", 1) < 1:
        raise refusal(name, "has a new VecNormalize without the statistics from its training: use VecNormalize.load")
    return [statistics.normalize_obs]


def _is_ours(env: gymnasium.Env) -> bool:
    return comes_from(env.unwrapped, "simaz_envs")


def _frozen_copy(env: gymnasium.Env) -> gymnasium.Env:
    """A copy that shares the models of its opponent, writes to no log and learns no statistics."""
    memo = {id(item): item for item in reachable(env, is_trained_model) if is_trained_model(item)}
    memo |= {id(vars(layer).get("results_writer")): None for layer in _layers(env, "env")}
    for layer in _layers(duplicate := copy.deepcopy(env, memo), "env"):
        if isinstance(layer, gymnasium.wrappers.NormalizeObservation):
            layer.update_running_mean = False
        elif "allow_early_resets" in vars(layer):
            layer.allow_early_resets = True
    return duplicate


def _read_wrappers(env: gymnasium.Env, game: Game, name: str, is_masked: bool) -> Inputs:
    """Gymnasium's wrappers around one environment."""
    try:
        own, trial = _frozen_copy(env), _frozen_copy(env)
    except Exception as error:
        _warn(name, f"is scored without the wrappers of its training environment, which cannot be copied: {error!r}")
        return Inputs()
    inputs, can_verify = Inputs(), _is_ours(env)
    if can_verify and (trained_on := vars(env.unwrapped)["game"].name) != game.name:
        raise ValueError(f"agent {name!r} was trained on {trained_on}, not on {game.name}")
    for layer in reversed(list(_layers(own, "env"))):
        if isinstance(layer, gymnasium.wrappers.FrameStackObservation):
            padding = None if layer.padding_type == "reset" else layer.padding_value
            inputs.steps.append(Stack(layer.stack_size, padding, is_flat=False))
        elif isinstance(layer, gymnasium.ObservationWrapper):
            if _is_repeatable(layer):
                inputs.steps.append(_EachRow(layer))
            else:
                _warn(name, f"is scored without its {type(layer).__name__}, which draws noise or keeps a state")
                can_verify = False
        elif isinstance(layer, gymnasium.ActionWrapper) and _renames_actions(layer):
            _warn(name, f"is scored without its {type(layer).__name__}, so its actions may mean something else")
    if can_verify:
        wrappers = list(_layers(own, "env"))[:-1]
        inputs.masker = own if is_masked and any("action_masks" in dir(layer) for layer in wrappers) else None
        _verify(inputs, trial, name)
    return inputs


def _renames_actions(wrapper: gymnasium.ActionWrapper) -> bool:
    space = wrapper.action_space
    return isinstance(space, spaces.Discrete) and any(wrapper.action(action) != action for action in range(space.n))


def _is_repeatable(wrapper: gymnasium.ObservationWrapper) -> bool:
    space = wrapper.env.observation_space
    space.seed(0)
    samples = [space.sample() for _ in range(8)]
    once, again = ([_flat(wrapper.observation(copy.deepcopy(one))) for one in samples] for _ in range(2))
    return np.array_equal(once, again, equal_nan=True)


def _flat(observation: Any) -> Array:
    parts = [observation[key] for key in sorted(observation)] if isinstance(observation, dict) else [observation]
    return np.concatenate([np.ravel(part) for part in parts])


def _verify(inputs: Inputs, env: Any, name: str) -> None:
    """Play the training environment, and compare what it shows with what the model will get from us."""
    inner, rng, ended = env.unwrapped, np.random.default_rng(0), True
    frames: tuple[Any, ...] = (None,) * inputs.stacks
    shown, is_first = None, np.ones(1, bool)
    for step in range(_TRIAL_STEPS):
        if ended:
            shown, is_first[0] = env.reset(seed=step)[0], True
        states, allowed = inner.game_state[None], _own_mask(env if inputs.masker else inner)
        ours, frames = inputs.apply(seat_observations(inner.game, states, inner.seat), frames, is_first)
        if _flat(ours).shape != _flat(shown).shape or not np.allclose(_flat(ours), _flat(shown), atol=1e-5):
            raise refusal(name, f"trained on observations that we cannot rebuild from the game's, in {env}")
        if not np.array_equal(allowed, inputs.masks(inner.game, states, inner.seat)[0]):
            raise refusal(name, f"trained with action masks that do not follow from the game's state, in {env}")
        shown, _, terminated, truncated, _ = env.step(rng.choice(np.flatnonzero(allowed[: env.action_space.n])))
        ended, is_first[0] = terminated or truncated, False
    inputs.is_verified = True
