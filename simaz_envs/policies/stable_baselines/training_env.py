"""Reading the environment that a live Stable-Baselines3 model holds, to repeat its wrappers."""

import copy
import warnings
from collections.abc import Iterator
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from simaz_envs.arrays import Array
from simaz_envs.continuous import ContinuousGame
from simaz_envs.foreign.object_state import comes_from, copy_sharing, is_trained_model, reachable
from simaz_envs.kinds import AnyGame
from simaz_envs.policies.env_wrappers import changes_actions, shown_and_true
from simaz_envs.policies.policy import PolicyInput
from simaz_envs.policies.stable_baselines.inputs import EachRow, Inputs, Stack, own_mask

_HARMLESS = ("VecMonitor", "VecCheckNan", "VecVideoRecorder", "SB3VecEnvWrapper")
_TRIAL_STEPS = 60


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


def _cannot_rebuild(name: str, env: Any) -> ValueError:
    return refusal(name, f"trained on observations that we cannot rebuild from the game's, in {env}")


def _cannot_translate(name: str, env: Any) -> ValueError:
    return ValueError(
        f"agent {name!r} trained behind a wrapper that changes or repeats actions in a way that we cannot follow, in "
        f"{env}. Enter a function that calls predict and then does what the wrapper does"
    )


def training_game(model: Any) -> AnyGame | None:
    """If the model holds one of our Gymnasium environments."""
    *_, base = [*_layers(getattr(model, "env", None), "venv")] or [None]
    envs = vars(base).get("envs") if base is not None else None
    return envs[0].unwrapped.game if envs and _is_ours(envs[0]) else None


def read_training_env(model: Any, game: AnyGame, name: str) -> Inputs:
    """Follow the wrappers of the environment that a live model holds."""
    *wrappers, base = [*_layers(getattr(model, "env", None), "venv")] or [None]
    inputs = Inputs()
    if envs := vars(base).get("envs") if base is not None else None:
        inputs = _read_wrappers(envs[0], game, name, is_masked=_is(model, "MaskablePPO"))
        if _is_ours(envs[0]):
            inputs.seats = frozenset(env.unwrapped.seat for env in envs if _is_ours(env))
    elif shared := next((item for item in reachable(base, _is_leaf) if isinstance(item, ParallelEnv)), None):
        inputs = _read_parallel_env(shared, name)
    elif _is(base, "SubprocVecEnv") and not base.closed and base.env_is_wrapped(gymnasium.ObservationWrapper)[0]:
        _warn(name, "trained behind an observation wrapper in another process, and is scored without it")
    for wrapper in reversed(wrappers):
        if _is(wrapper, "VecNormalize"):
            inputs.steps += normalising_steps(wrapper, model, name)
        elif _is(wrapper, "VecFrameStack"):
            inputs.steps.append(Stack(wrapper.stacked_obs.n_stack, 0.0, is_flat=True))
        elif type(wrapper).__name__ not in _HARMLESS:
            _warn(name, f"trained behind {type(wrapper).__name__}; if that changes observations, its score is wrong")
    return inputs


def _is_untouched(statistics: Any) -> bool:
    """Whether they were neither learned nor set by hand."""
    parts = statistics.obs_rms.values() if isinstance(statistics.obs_rms, dict) else [statistics.obs_rms]
    return all(part.count < 1 and not np.any(part.mean) and np.all(part.var == 1) for part in parts)


def _gave_last_observations(statistics: Any, model: Any) -> bool:
    last, original = (getattr(model, key, None) for key in ("_last_obs", "_last_original_obs"))
    return last is not None and original is not None and _are_alike(statistics.normalize_obs(original), last)


def normalising_steps(statistics: Any, model: Any, name: str) -> list[Any]:
    if not statistics.norm_obs:
        return []
    is_trained = getattr(model, "num_timesteps", 0)
    if is_trained and _is_untouched(statistics) and not _gave_last_observations(statistics, model):
        raise refusal(name, "has a new VecNormalize without the statistics from its training: use VecNormalize.load")
    return [statistics.normalize_obs]


def _is_ours(env: Any) -> bool:
    return comes_from(env.unwrapped, "simaz_envs")


def _is_leaf(item: Any) -> bool:
    return is_trained_model(item) or isinstance(item, ParallelEnv)


def _read_parallel_env(env: ParallelEnv, name: str) -> Inputs:
    """SuperSuit's wrappers hide their settings, so the few that we can repeat are recognised by what they show."""
    if not _is_ours(env):
        return Inputs()
    if changes_actions(copy_sharing(env, is_trained_model)):
        if isinstance(env.unwrapped.game, ContinuousGame):
            raise _cannot_translate(name, env)
        _warn(name, f"is scored without a wrapper that changes or repeats actions in {env}, so its score may be wrong")
    trial = copy_sharing(env, is_trained_model)
    agent = env.possible_agents[1]
    pairs = [
        (copy.deepcopy(trial.reset(seed=0)[0][agent]), trial.unwrapped.observe(agent)),
        *shown_and_true(trial, agent),
    ]
    size = max(_flat(pairs[0][0]).size // pairs[0][1].size, 1)
    for steps in ([], [Stack(size, 0.0, is_flat=True)], [Stack(size, None, is_flat=True)]):
        inputs = Inputs(steps, is_verified=True)
        frames = (None,)
        for step, (shown, true) in enumerate(pairs):
            ours, frames = inputs.apply(true[None], frames, np.array([step == 0]))  # type: ignore[assignment]
            if not _are_alike(ours, shown):
                break
        else:
            return inputs
    raise _cannot_rebuild(name, env)


def _are_alike(ours: Any, shown: Any) -> bool:
    return _flat(ours).shape == _flat(shown).shape and np.allclose(_flat(ours), _flat(shown), atol=1e-5)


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


def _read_wrappers(env: gymnasium.Env, game: AnyGame, name: str, is_masked: bool) -> Inputs:
    """Gymnasium's wrappers around one environment."""
    try:
        own, trial = _frozen_copy(env), _frozen_copy(env)
    except Exception as error:
        _warn(name, f"is scored without the wrappers of its training environment, which cannot be copied: {error!r}")
        return Inputs()
    inputs = Inputs()
    can_verify = _is_ours(env)
    if can_verify:
        _check_trained_on(vars(env.unwrapped)["game"], game, name)
    for layer in reversed(list(_layers(own, "env"))):
        if isinstance(layer, gymnasium.wrappers.FrameStackObservation):
            padding = None if layer.padding_type == "reset" else layer.padding_value
            inputs.steps.append(Stack(layer.stack_size, padding, is_flat=False))
        elif isinstance(layer, gymnasium.ObservationWrapper):
            if _is_repeatable(layer):
                inputs.steps.append(EachRow(layer))
            else:
                _warn(name, f"is scored without its {type(layer).__name__}, which draws noise or keeps a state")
                can_verify = False
        elif isinstance(layer, gymnasium.ActionWrapper) and isinstance(game, ContinuousGame):
            inputs.action_wrappers.insert(0, layer)
        elif isinstance(layer, gymnasium.ActionWrapper) and _renames_actions(layer):
            _warn(name, f"is scored without its {type(layer).__name__}, so its actions may mean something else")
    if can_verify:
        wrappers = list(_layers(own, "env"))[:-1]
        inputs.masker = own if is_masked and any("action_masks" in dir(layer) for layer in wrappers) else None
        _verify(inputs, trial, name)
    elif not inputs.steps and not _is_ours(env):
        _check_own_env(trial, name)
    return inputs


def _check_trained_on(trained_on: AnyGame, game: AnyGame, name: str) -> None:
    if trained_on.name != game.name:
        raise ValueError(f"agent {name!r} was trained on {trained_on.name}, not on {game.name}")
    if trained_on.version != game.version:
        _warn(name, f"was trained on version {trained_on.version} of {game.name}, not on version {game.version}")


def _check_own_env(env: Any, name: str) -> None:
    """For a Gymnasium environment that a user wrote around one of ours, in ways that we cannot read."""
    inside = (item for item in reachable(env, is_trained_model) if hasattr(type(item), "episode_step"))
    if (inner := next(inside, None)) is None:
        return
    shown = env.reset(seed=0)[0]
    for _ in range(_TRIAL_STEPS):
        if not any(_are_alike(inner.observe(agent), shown) for agent in inner.game.agents):
            raise _cannot_rebuild(name, env)
        shown, _, terminated, truncated, _ = env.step(env.action_space.sample())
        if terminated or truncated:
            break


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


def _step_legally(inputs: Inputs, env: Any, seen: PolicyInput, name: str, rng: np.random.Generator) -> Any:
    allowed = own_mask(env if inputs.masker else env.unwrapped)
    if not np.array_equal(allowed, inputs.masks(seen)[0]):
        raise refusal(name, f"trained with action masks that do not follow from what its player sees, in {env}")
    return env.step(rng.choice(np.flatnonzero(allowed[: env.action_space.n])))


def _step_with_control(inputs: Inputs, env: Any, seen: PolicyInput, name: str, rng: np.random.Generator) -> Any:
    """The game must get the control from the wrappers that it will get from us."""
    inner, action, played = env.unwrapped, env.action_space.sample(), []

    def step(control: Any) -> Any:
        played.append(control)
        return type(inner).step(inner, control)

    vars(inner)["step"] = step
    stepped = env.step(action)
    if not _are_alike(inputs.as_controls(np.array([action])), np.array(played)):
        raise _cannot_translate(name, env)
    return stepped


def _verify(inputs: Inputs, env: Any, name: str) -> None:
    """Play the training environment, and compare what it shows with what the model will get from us."""
    inner = env.unwrapped
    rng = np.random.default_rng(0)
    env.action_space.seed(0)
    step_once = _step_with_control if isinstance(inner.game, ContinuousGame) else _step_legally
    ended = True
    frames: tuple[Any, ...] = (None,) * inputs.stacks
    shown = None
    is_first = np.ones(1, bool)
    for step in range(_TRIAL_STEPS):
        if ended:
            shown = env.reset(seed=step)[0]
            is_first[0] = True
        seen = PolicyInput(inner.game, inner.seat, inner.game_state[None])
        ours, frames = inputs.apply(seen.observations, frames, is_first)
        if not _are_alike(ours, shown):
            raise _cannot_rebuild(name, env)
        shown, _, terminated, truncated, _ = step_once(inputs, env, seen, name, rng)
        ended = terminated or truncated
        is_first[0] = False
    inputs.is_verified = True
