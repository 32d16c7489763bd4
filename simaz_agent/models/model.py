"""A trained model and its folder: `model.safetensors` for the weights, `model.json` for the rest."""

import hashlib
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

from simaz_agent.models.gaussian import CONTROLS
from simaz_agent.models.network import Network
from simaz_agent.records import Constants, GameDescription
from simaz_agent.search.matrix import solve_batch
from simaz_agent.search.oracle import Oracle
from simaz_agent.storage import FORMAT_VERSION, as_json, read_json, with_game_version, write_together
from simaz_envs.arrays import Array, check_shape
from simaz_envs.checks.verify import caveats_of, is_ours
from simaz_envs.continuous import ContinuousGame, bounds_of
from simaz_envs.core.checked import checked_fold, legal_masks
from simaz_envs.core.hooks import innermost
from simaz_envs.game import Game
from simaz_envs.grid import POINTS, GridGame, grid_name, has_points
from simaz_envs.hidden import HiddenGame
from simaz_envs.jit import kernel
from simaz_envs.kinds import AnyGame
from simaz_envs.points import as_points
from simaz_envs.policies.basic import StrategyFunction
from simaz_envs.settings import as_plain, differences
from simaz_envs.wrapper import original_of, translate

_REQUIRED = {"algo": str, "game": str, "game_settings": dict, "networks": dict, "sha256": str}


def solve_payoffs(network: Network, features: Array, legal: Array, num_actions: tuple[int, int]) -> tuple[Array, Array]:
    """The values [n] and equilibria [n, A1 + A2] of the matrices that a `payoffs` network gives."""
    if not np.isfinite(payoffs := network(features).reshape(-1, *num_actions)).all():
        raise FloatingPointError("the network's payoffs are not finite")
    return solve_batch(payoffs, legal)


def _evaluate(game: Game, part: str, network: Network, states: Array) -> Array:
    if part == "payoffs":
        return solve_payoffs(network, game.observe(states), np.hstack(legal_masks(game, states)), game.num_actions)[1]
    if part == "strategy":
        return network.strategies(game.observe(states), game.num_actions[0])
    outputs = network(game.observe(states))
    return outputs.ravel() if part == "value" else outputs


@kernel
def _unfold(outputs: Array, first: Array, second: Array, unfolded: Array) -> None:
    """Reorder outputs [n, A1 + A2] by each player's verified map of actions."""
    split = first.shape[1]
    for row in range(len(outputs)):
        for a in range(split):
            unfolded[row, a] = outputs[row, first[row, a]]
        for a in range(second.shape[1]):
            unfolded[row, split + a] = outputs[row, split + second[row, a]]


def _evaluate_own_folded(game: Game, part: str, network: Network, states: Array) -> Array:
    """For a built-in game, whose `fold` needs no checks. They would cost a single decision more than the rest."""
    representatives, first, second = game.fold(states)
    outputs = _evaluate(game, part, network, representatives)
    if part == "value":
        return outputs
    _unfold(outputs, first, second, unfolded := np.empty(outputs.shape))
    return unfolded


def _evaluate_folded(game: Game, part: str, network: Network, states: Array) -> Array:
    original = original_of(game)  # A table need not hold the representatives.
    representatives, first, second = checked_fold(original, np.asarray(translate(states, game, original)))
    outputs = _evaluate(original, part, network, representatives)
    if part == "value":
        return outputs
    return np.take_along_axis(outputs, np.hstack([first, second.astype(int) + game.num_actions[0]]), axis=1)


def network_oracle(game: Game, networks: Mapping[str, Network], folds: bool = False) -> Oracle:
    """A picklable oracle from whichever of `value`, `regret`, `strategy` and `payoffs` are among the networks."""
    evaluate = _evaluate
    if folds:
        evaluate = _evaluate_own_folded if is_ours(game) and innermost(game) is game else _evaluate_folded
    parts = {"value": "value", "regret": "regret", "strategy": "strategy", "payoffs": "strategy"}
    return Oracle(**{parts[name]: partial(evaluate, game, name, networks[name]) for name in parts if name in networks})


def seat_strategy(game: Game, states: Array, both: Array, seat: int) -> Array:
    """One seat's part of strategies [n, A1 + A2], restricted to its legal actions."""
    both = check_shape("the oracle's strategies", both, (len(states), sum(game.num_actions)))
    split = game.num_actions[0]
    own = (both[:, :split], both[:, split:])[seat] * legal_masks(game, states)[seat]
    return own / own.sum(axis=1, keepdims=True)


def network_strategy(game: Game, network: Network) -> StrategyFunction:
    """Play a strategy network as it stands."""
    return lambda states, seat, rng: seat_strategy(game, states, _evaluate(game, "strategy", network, states), seat)


def game_arguments(game: AnyGame) -> Constants | None:
    """What `--game-set` gave to a game that is not built in. None if the command line did not make it."""
    origin = game._simaz_origin
    return None if origin is None else as_plain(origin.arguments)


def describe_game(game: AnyGame) -> GameDescription:
    described: GameDescription = {
        "game": game.name,
        "game_version": as_plain(game.version),
        "preset": game.preset,
        "game_settings": as_plain(game.settings),
    }
    if isinstance(game, ContinuousGame):
        described["action_bounds"] = as_plain(bounds_of(game))
    else:
        described["num_actions"] = [int(count) for count in game.num_actions]
    if isinstance(game, HiddenGame):
        described["is_hidden"] = True
    if (arguments := game_arguments(game)) is not None:
        described["game_arguments"] = arguments
    if caveats := caveats_of(game):
        described["caveats"] = caveats
    return described


def changed_arguments(game: AnyGame, stored: Mapping[str, Any]) -> str:
    """Where `--game-set` differs from that of a `stored` description. Empty unless both are known."""
    ours = game_arguments(game)
    theirs = stored.get("game_arguments")
    return "" if ours is None or theirs is None else differences(ours, theirs, both_ways=True)


def has_symmetry_of(metadata: Mapping[str, Any], game: AnyGame) -> bool:
    """Whether `game` folds as the game did on which a model learned, if that was folded."""
    return metadata.get("symmetry") in (None, original_of(game).symmetry)


def weights_file(networks: Mapping[str, Network], format_version: int) -> bytes:
    """The content of `model.safetensors`."""
    tensors = {
        f"{name}.{index}.{part}": tensor
        for name, network in networks.items()
        for index, layer in enumerate(network.layers)
        for part, tensor in zip(("weight", "bias"), layer, strict=True)
    }
    return safetensors.numpy.save(tensors, metadata={"format_version": str(format_version)})


@dataclass(frozen=True)
class Model:
    """Networks by name, and `metadata`: the game, algorithm, settings, seed and training effort."""

    networks: Mapping[str, Network]
    metadata: Mapping[str, Any]

    @property
    def folds(self) -> bool:
        """Whether the networks read the features of a state's representative, and answer for that."""
        return "symmetry" in self.metadata

    def check_game(self, game: AnyGame) -> None:
        """Refuse another game. Other constants of the same game are a valid experiment, so only warn."""
        if self.metadata["game"] != game.name:
            raise ValueError(f"the model was trained on {self.metadata['game']}, not on {game.name}")
        if (was_hidden := bool(self.metadata.get("is_hidden"))) != isinstance(game, HiddenGame):
            kind = "with each player's own views" if was_hidden else "with nothing hidden"
            raise ValueError(f"the model was trained on {game.name} {kind}, which is another game")
        if "game_version" not in self.metadata and game.version != 0:
            warnings.warn(f"the model does not say whether it is for version {game.version} of the game", stacklevel=3)
        elif (version := self.metadata.get("game_version", 0)) != as_plain(game.version):
            raise ValueError(
                f"the model was trained on version {version} of {game.name}, not on version {game.version}"
            )
        self._check_actions(game)
        if not has_symmetry_of(self.metadata, game):
            raise ValueError(
                f"the model learned only one side of a symmetry ({self.metadata['symmetry']}) that this game lacks. "
                "Train it on this game, or with fold=False"
            )
        stored = self.metadata["game_settings"]
        if changed := game.unlike(stored) or changed_arguments(game, self.metadata):
            warnings.warn(f"the model was trained with other game settings: {changed}", stacklevel=3)
        elif game.as_stored(stored) is not game:
            warnings.warn(
                "the model predates a feature of this game, and plays without it; train it again", stacklevel=3
            )

    def _check_actions(self, game: AnyGame) -> None:
        counts, bounds = self.metadata.get("num_actions"), self.metadata.get("action_bounds")
        if isinstance(game, ContinuousGame):
            if bounds != (own := as_plain(bounds_of(game))):
                raise ValueError(f"the model's actions have the bounds {bounds}, the game's {own}")
        elif list(counts or ()) != list(game.num_actions):
            raise ValueError(f"the model has {counts or 'continuous'} actions, the game {list(game.num_actions)}")
        elif not has_points(game, self.metadata["game_settings"]):
            raise ValueError("the model was trained on another grid. Load it for the continuous game instead")

    def grid_in(self, game: ContinuousGame) -> GridGame:
        """The grid on which it learned."""
        if self.metadata["game"] != grid_name(game.name):
            self.check_game(game)  # It says so if the model is for another game.
            raise ValueError(f"this needs a model that learned on a grid, but {self.metadata['algo']} uses none")
        return GridGame(game, as_points(game, self.metadata["game_settings"][POINTS]))

    def oracle(self, game: AnyGame) -> Oracle:
        """The networks as functions of states. Other constants of the same game give a warning.

        Args:
            game: The game to play. In a continuous one, the oracle is for the grid on which the model learned.

        Returns:
            An `Oracle` with the parts that this model has.

        Raises:
            ValueError: The model is for another game, or another version of it.
            TypeError: The game is hidden.
        """
        if isinstance(game, HiddenGame):
            raise TypeError(f"an oracle reads the true state, which {game.name} hides. Use load_agent for this model")
        if isinstance(game, ContinuousGame):
            game = self.grid_in(game)
        self.check_game(game)
        return network_oracle(game.as_stored(self.metadata["game_settings"]), self.networks, self.folds)

    def save(self, folder: str | Path) -> None:
        """Write `model.json` and `model.safetensors`, replacing any model there.

        Args:
            folder: It is made if need be.

        Raises:
            OSError: A file could not be written.
        """
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        weights = weights_file(self.networks, FORMAT_VERSION)
        layout = {
            "networks": {name: len(network.layers) for name, network in self.networks.items()},
            "sha256": hashlib.sha256(weights).hexdigest(),
        }
        description = as_json("model", {**self.metadata, **layout})
        write_together({folder / "model.safetensors": weights, folder / "model.json": description})


def _outputs_of(network: str, metadata: Mapping[str, Any]) -> int:
    if network == "value":
        return 1
    if "action_bounds" in metadata:  # Beside the policy there are only critics, with an output for each seat.
        return 2 * sum(len(low) for low, _ in metadata["action_bounds"]) if network == CONTROLS else 2
    return (math.prod if network == "payoffs" else sum)(metadata["num_actions"])


def load_model(path: str | Path) -> Model:
    """Read a model. Nothing is unpickled.

    Args:
        path: Its folder, or either of its files.

    Returns:
        The model, with `metadata`, `oracle(game)` and `save(folder)`.

    Raises:
        FileNotFoundError: One of its files is missing.
        ValueError: A file is damaged, foreign or from a newer release.
    """
    folder = Path(path).expanduser()
    if folder.name in ("model.json", "model.safetensors"):
        folder = folder.parent
    description, weights_path = folder / "model.json", folder / "model.safetensors"
    for needed in (description, weights_path):
        if not needed.is_file():
            raise FileNotFoundError(f"{path} is not a SimAZ model folder: {needed.name} is missing")
    metadata = with_game_version(read_json("model", description))
    weights = weights_path.read_bytes()
    for key, kind in (_REQUIRED | {"action_bounds" if "action_bounds" in metadata else "num_actions": list}).items():
        if not isinstance(metadata.get(key), kind):
            raise ValueError(f"{description} lacks a valid {key!r}")
    if hashlib.sha256(weights).hexdigest() != metadata.pop("sha256"):
        raise ValueError(f"{weights_path} is truncated or belongs to another model: its checksum does not match")
    try:
        tensors = safetensors.numpy.load(weights)
        networks = {
            name: Network([(tensors[f"{name}.{i}.weight"], tensors[f"{name}.{i}.bias"]) for i in range(depth)])
            for name, depth in metadata.pop("networks").items()
        }
        for name, network in networks.items():
            if network.outputs != _outputs_of(name, metadata):
                raise ValueError(f"the {name} network has {network.outputs} outputs")
    except (safetensors.SafetensorError, KeyError, TypeError, ValueError, FloatingPointError) as error:
        raise ValueError(f"{weights_path} does not hold the networks that model.json lists: {error}") from None
    return Model(networks, metadata)
