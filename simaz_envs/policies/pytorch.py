"""A user's `nn.Module` as a policy."""

import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.core.seats import invalid_action
from simaz_envs.foreign.object_state import comes_from
from simaz_envs.policies.functions import fresh_copies
from simaz_envs.policies.outputs import are_distributions, as_array, as_distribution, without_extras
from simaz_envs.policies.policy import Decision, Policy, PolicyInput

_SINGLE_FORMS = ("one tensor", "a batch of one", "one array")


def is_module(policy: Any) -> bool:
    return comes_from(policy, "torch") and hasattr(policy, "named_modules")


@contextmanager
def playing(module: Any) -> Iterator[None]:
    """No gradients and no dropout within. Afterwards the module is in the mode that its owner chose."""
    training = [part for part in module.modules() if part.training]
    for part in training:
        part.training = False
    try:
        with sys.modules["torch"].no_grad():
            yield
    finally:
        for part in training:
            part.training = True


@contextmanager
def seeded_torch(rng: np.random.Generator) -> Iterator[None]:
    """Within, a module that samples draws from the caller's seed. One that does not moves no stream on."""
    torch = sys.modules["torch"]
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(_peek(rng))
        seeded = torch.default_generator.get_state()
        yield
        if not torch.default_generator.get_state().equal(seeded):
            rng.integers(2**63)  # It drew. So the next call must get another seed, and the caller can tell.


def seeded_if_torch(rng: np.random.Generator) -> AbstractContextManager[None]:
    """For a user's code that may or may not use PyTorch."""
    return seeded_torch(rng) if "torch" in sys.modules else nullcontext()


def as_inputs(module: Any, observations: Array) -> Any:
    """A tensor with the type and the device of the module's weights."""
    weight = next((one for one in module.parameters() if one.is_floating_point()), None)
    like = {} if weight is None else {"dtype": weight.dtype, "device": weight.device}
    return sys.modules["torch"].tensor(observations, **like)


def warn_if_recurrent(module: Any, name: str) -> None:
    layers = sys.modules["torch"].nn
    if any(isinstance(part, layers.RNNBase | layers.RNNCellBase) for part in module.modules()):
        warnings.warn(
            f"agent {name!r} has a recurrent layer but no initial_memory or reset method, "
            "so it is not given a memory of its episode",
            stacklevel=3,
        )


class ModulePolicy(Policy):
    """Calls the module on whole batches if a trial shows that it treats their rows apart, and row by row if not."""

    def __init__(self, module: Any, name: str) -> None:
        self._module, self._name = module, name
        self._form: str | None = None
        self._gives_probabilities: bool | None = None
        if not self.remembers:
            warn_if_recurrent(module, name)

    def _call(self, module: Any, inputs: Any) -> Any:
        if hasattr(module, "get_action_and_value") and "unimplemented" in getattr(module.forward, "__name__", ""):
            return module.get_action_and_value(inputs)[0]  # CleanRL's agents have no `forward`.
        return without_extras(module(inputs), self._name)

    def _outputs(self, form: str, modules: Sequence[Any], observations: Array, count: int) -> Array:
        """[n, A]: the numbers from each row's module, or flags for their actions."""
        inputs = observations.copy() if form == "one array" else as_inputs(self._module, observations)
        if form != "batch":
            rows = inputs[:, None] if form == "a batch of one" else inputs
            return np.array(
                [as_distribution(self._call(*pair), count, self._name) for pair in zip(modules, rows, strict=True)]
            )
        outputs = as_array(self._call(self._module, inputs))
        if outputs.shape == (len(inputs), count) and count > 1:
            return outputs
        actions = outputs.reshape(len(inputs), 1)
        if not (chosen := actions == np.arange(count)).any(axis=1).all():
            raise invalid_action(f"agent {self._name!r}", actions[~chosen.any(axis=1)][0].item(), count)
        return chosen

    def _find_form(self, observation: Array, count: int) -> str:
        size = next(size for size in (5, 7, 11) if size not in (count, len(observation)))  # No axis passes for another.
        trial = observation * np.linspace(1, 0.5, size, dtype=np.float32)[:, None]
        trial[:, -1] = observation[-1]
        with suppress(Exception):
            together, alone = (self._outputs("batch", (), rows, count)[-1] for rows in (trial, trial[-1:]))
            if together.dtype.kind != "f" or np.allclose(together, alone, rtol=1e-2, atol=1e-5):
                return "batch"
        return self._find_single_form(observation, count)

    def _trial_module(self) -> Any:
        return self._module

    def _find_single_form(self, observation: Array, count: int) -> str:
        errors = []
        for form in _SINGLE_FORMS:
            try:
                self._outputs(form, [self._trial_module()], observation[None], count)
            except Exception as error:
                errors.append(error)
            else:
                return form
        errors[0].add_note(f"(a module gets observations [n, {len(observation)}] and returns [n, {count}] or [n])")
        raise errors[0]

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        return Decision(self._ask([self._module] * len(seen), seen, rng))

    def _ask(self, modules: Sequence[Any], seen: PolicyInput, rng: np.random.Generator) -> Array:
        observations, count = seen.observations, seen.num_actions
        with playing(self._module):
            if self._form is None:
                with sys.modules["torch"].random.fork_rng(devices=[]):
                    self._form = self._find_form(observations[0], count)
            with seeded_torch(rng):
                outputs = self._outputs(self._form, modules, observations, count)
        if outputs.dtype.kind != "f":
            return outputs
        return self._as_strategies(outputs.astype(np.float64), seen.masks)

    def _as_strategies(self, outputs: Array, legal: Array) -> Array:
        if self._gives_probabilities is None:
            self._gives_probabilities = bool(are_distributions(outputs).all())
            if not self._gives_probabilities and not are_distributions(np.exp(np.minimum(outputs, 1))).all():
                warnings.warn(
                    f"the outputs of agent {self._name!r} are read as logits. If they are Q-values, its score is "
                    "wrong: return their argmax. If they are logits, a final nn.Softmax(dim=-1) says so",
                    stacklevel=2,
                )
        if not self._gives_probabilities:
            logits = np.where(legal, outputs, -np.inf)
            outputs = np.exp(logits - logits.max(axis=1, keepdims=True))
        elif not (are_distributions(outputs).all() and (outputs * legal).any(axis=1).all()):
            return outputs  # The caller says what is wrong with them.
        return outputs * legal / (outputs * legal).sum(axis=1, keepdims=True)


class ModulePerEpisode(ModulePolicy):
    """A module that keeps its hidden state in itself, and has `reset`. The episodes' copies share its weights."""

    remembers = True
    _find_form = ModulePolicy._find_single_form

    def initial_memory(self, n: int, seat: int, rng: np.random.Generator) -> list[Any]:
        return [one.eval() for one in fresh_copies(self._module, n, self._name)]

    def _trial_module(self) -> Any:
        return self.initial_memory(1, 0, np.random.default_rng(0))[0]

    def decide(self, seen: PolicyInput, rng: np.random.Generator, memory: Any) -> Decision:
        return Decision(self._ask(memory, seen, rng), memory)


def _peek(rng: np.random.Generator) -> int:
    """A seed that depends on the state of `rng`, and is unrelated to its next draws."""
    state = rng.bit_generator.state
    seed = int(np.random.default_rng(rng.integers(2**63)).integers(2**63))
    rng.bit_generator.state = state
    return seed
