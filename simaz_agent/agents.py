"""Agents by name. An agent maps states to mixed strategies."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simaz_agent.agent import Agent
from simaz_agent.models.model import Model, load_model
from simaz_agent.models.network import Network
from simaz_agent.models.sb3_files import load_sb3
from simaz_agent.search.forest import count_threads, nodes_per_tree
from simaz_agent.search.nash import NashSettings, nash_search
from simaz_agent.search.oracle import Oracle
from simaz_agent.search.sm_mcts import MCTSSettings, sm_mcts
from simaz_agent.specs import split_spec
from simaz_envs.game import Array, Game, check_seat, check_shape, has_heuristic, legal_masks
from simaz_envs.policies.basic import BUILT_IN_POLICIES, StrategyFunction, built_in_strategy
from simaz_envs.policies.policy import Policy
from simaz_envs.settings import as_plain, normalise_keys, unknown

AGENT_NAMES = ("random", "heuristic", "sm-mcts", "sm-az-no-rt", "sm-az", "nash-az", "nash-az-policy", "ppo")

# For each learned agent: the algorithm of its shipped model, and the oracle parts that it needs.
LEARNED_AGENTS = {
    "sm-az-no-rt": ("sm-az", ("value",)),
    "sm-az": ("sm-az", ("value", "regret", "strategy")),
    "nash-az": ("nash-az", ("value",)),
    "nash-az-policy": ("nash-az", ("strategy",)),
    "ppo": ("ppo", ("strategy",)),
}
_SHIPPED = Path(__file__).parent / "weights"
_PAPER_PRIOR_MASS = 2.5
_TUNED_NASH = {"sda_custody": {"smoothing": 0.1}}
_TIMED_QUERIES = 100_000  # The cap on a search that is given only a time limit.


class _ScriptedAgent(Agent):
    def __init__(self, game: Game, seed: int, name: str) -> None:
        super().__init__(game, seed, {"agent": name})
        self._strategy = built_in_strategy(name, game)

    def strategy(self, states: Array, seat: int, rng: np.random.Generator) -> Array:
        return self._strategy(self.game.check_states(states), check_seat(seat), rng)


class _PolicyAgent(Agent):
    def __init__(self, game: Game, seed: int, options: Mapping[str, Any], oracle: Oracle) -> None:
        super().__init__(game, seed, options)
        self.oracle = oracle

    def strategy(self, states: Array, seat: int, rng: np.random.Generator) -> Array:
        states = self.game.check_states(states)
        assert self.oracle.strategy is not None
        return _seat_strategy(self.game, states, self.oracle.strategy(states), check_seat(seat))


def _seat_strategy(game: Game, states: Array, both: Array, seat: int) -> Array:
    """One seat's part of strategies [n, A1 + A2], restricted to its legal actions."""
    both = check_shape("the oracle's strategies", both, (len(states), sum(game.num_actions)))
    own = np.hsplit(both, [game.num_actions[0]])[seat] * legal_masks(game, states)[seat]
    return own / own.sum(axis=1, keepdims=True)


def network_strategy(game: Game, network: Network) -> StrategyFunction:
    """Play a strategy network as it stands."""
    split = game.num_actions[0]
    return lambda states, seat, rng: _seat_strategy(game, states, network.strategies(game.observe(states), split), seat)


class _SearchAgent(Agent):
    def __init__(
        self,
        game: Game,
        seed: int,
        options: Mapping[str, Any],
        oracle: Oracle,
        settings: MCTSSettings | NashSettings,
        threads: int | None,
    ) -> None:
        super().__init__(game, seed, {**options, **settings.as_dict()})
        self.oracle, self.settings, self._threads = oracle, settings, threads
        nodes_per_tree(game, settings.queries, settings.depth)  # Refuses an oversized search now.
        count_threads(threads)

    def strategy(self, states: Array, seat: int, rng: np.random.Generator) -> Array:
        seat = check_seat(seat)
        if isinstance(self.settings, NashSettings):
            return nash_search(self.game, states, self.oracle, self.settings, threads=self._threads).strategies[seat]
        return sm_mcts(self.game, states, rng, self.oracle, self.settings, threads=self._threads).strategies[seat]


class _SavedAgent(Agent):
    """From the options after `sb3:`."""

    def __init__(self, game: Game, seed: int, name: str, options: Mapping[str, Any]) -> None:
        model, checksums = load_sb3(options, game, name)
        super().__init__(game, seed, {"agent": "sb3", **as_plain(options), **checksums})
        seats = (0, 1) if (seat := options.get("seat")) == "both" else (seat,)
        self._policy = Policy(model if seat is None else dict.fromkeys(seats, model), game, name)

    def strategy(self, states: Array, seat: int, rng: np.random.Generator) -> Array:
        return self._policy(self.game.check_states(states), check_seat(seat), rng)


def shipped_model(algo: str, game: Game) -> Path | None:
    folder = _SHIPPED / game.name / str(game.preset) / algo
    return folder if folder.is_dir() else None


def _find_oracle(name: str, game: Game, model: Any) -> tuple[Oracle, dict[str, Any]]:
    """The oracle for a learned agent, and a record of where it came from."""
    algo, parts = LEARNED_AGENTS[name]
    origin: dict[str, Any] = {"model": str(model) if isinstance(model, str | Path) else type(model).__name__}
    if model is None:
        model, origin = shipped_model(algo, game), {"model": "shipped"}
        if model is None:
            raise ValueError(
                f"no {algo} model ships for {game.name}. Train one with `simaz train` and pass it as model"
            )
    if isinstance(model, str | Path):
        model = load_model(model)
    if isinstance(model, Model):
        origin["training"] = {key: model.metadata.get(key) for key in ("algo", "seed", "settings", "effort")}
        if name in ("ppo", "nash-az-policy") and model.metadata["algo"] != algo:
            raise ValueError(f"{name} needs a model trained by {algo}, but this one is from {model.metadata['algo']}")
        model = model.oracle(game)
    if not isinstance(model, Oracle):
        raise TypeError(f"model must be a folder, a Model or an Oracle, got {type(model).__name__}")
    if missing := [part for part in parts if getattr(model, part) is None]:
        raise ValueError(f"{name} needs a model with a {' and a '.join(missing)} network")
    return model, origin


def load_agent(
    name: str,
    game: Game,
    *,
    model: str | Path | Model | Oracle | None = None,
    seed: int = 0,
    threads: int | None = None,
    **settings: Any,
) -> Agent:
    """Build an agent by name. Learned agents use the shipped weights unless `model` is given.

    `settings` are the fields of `NashSettings` for `nash-az`, and of `MCTSSettings` for the other searches.
    A name such as `sb3:path=model.zip,seat=0` loads a Stable-Baselines3 file, which can run code.
    """
    is_saved = isinstance(name, str) and name.startswith("sb3:")
    if name not in AGENT_NAMES and not is_saved:
        raise unknown("agent", name, [*AGENT_NAMES, "sb3:path=FILE"])
    if not isinstance(game, Game):
        raise TypeError(f"game must be a Game, such as make_game(...) or env.game, got {type(game).__name__}")
    if model is not None and name not in LEARNED_AGENTS:
        raise ValueError(f"{name} takes no model")
    settings = normalise_keys(settings)
    if is_saved:
        options = normalise_keys(split_spec(name)[1]) | settings
        return _SavedAgent(game, seed, options.get("name", name), options)
    search: MCTSSettings | NashSettings | None = None
    if name == "nash-az":
        timed = {"queries": _TIMED_QUERIES} if settings.get("seconds") else {}
        search = NashSettings.from_mapping(_TUNED_NASH.get(game.name, {}), timed, settings)
    elif name.startswith("sm-"):
        search = MCTSSettings.from_mapping({"prior_mass": _PAPER_PRIOR_MASS} if name == "sm-az" else {}, settings)
        if search.prior_mass and name != "sm-az":
            raise ValueError(f"{name} transfers nothing, so it takes no prior_mass. Use sm-az")
    elif settings:
        raise unknown(f"setting of {name}", next(iter(settings)), ["model"] if name in LEARNED_AGENTS else [])
    if name in BUILT_IN_POLICIES:
        return _ScriptedAgent(game, seed, name)
    oracle, origin = _find_oracle(name, game, model) if name in LEARNED_AGENTS else (Oracle(), {})
    options = {"agent": name, **origin}
    if search is None:
        return _PolicyAgent(game, seed, options, oracle)
    return _SearchAgent(game, seed, options, oracle, search, threads)


def available_agents(game: Game) -> list[str]:
    """The agents that can play `game` without any training."""
    return [
        name
        for name in AGENT_NAMES
        if (name != "heuristic" or has_heuristic(game))
        and (name not in LEARNED_AGENTS or shipped_model(LEARNED_AGENTS[name][0], game))
    ]
