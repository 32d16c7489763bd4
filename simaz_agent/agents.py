"""The agents by name, and `load_agent`."""

import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simaz_agent.agent import Agent
from simaz_agent.exact.solution import solve
from simaz_agent.learners import BENCHMARK_LEARNERS
from simaz_agent.models.model import Model, load_model, seat_strategy
from simaz_agent.models.population import Population
from simaz_agent.models.shipped import shipped_model, shipped_versions, tuned
from simaz_agent.records import Constants
from simaz_agent.search.forest import SearchResult, count_threads, nodes_per_tree
from simaz_agent.search.nash import NashSettings, nash_search
from simaz_agent.search.oracle import Oracle
from simaz_agent.search.sm_mcts import MCTSSettings, sm_mcts
from simaz_agent.search.value_cache import ValueCache
from simaz_agent.specs import split_spec
from simaz_envs.arrays import Array
from simaz_envs.checks.verify import verify_for_environment, verify_for_search
from simaz_envs.core.abilities import has_heuristic
from simaz_envs.core.checked import checked_fold
from simaz_envs.core.hooks import innermost
from simaz_envs.core.seats import check_seat
from simaz_envs.core.subclassing import own_rules
from simaz_envs.game import Game
from simaz_envs.policies.basic import built_in_policy
from simaz_envs.policies.player import player_in
from simaz_envs.policies.policy import PolicyInput
from simaz_envs.policies.seating import Seated, as_players
from simaz_envs.policies.stable_baselines.files import load_sb3
from simaz_envs.settings import as_plain, check_flag, normalise_keys, unknown

_TIMED_QUERIES = 100_000  # The cap on a search that is given only a time limit.


class Search(NamedTuple):
    run: Callable[..., SearchResult]  # Called as `sm_mcts` is.
    settings_type: type[MCTSSettings | NashSettings]
    defaults: Mapping[str, Any] = {}
    transfers: bool = True
    cheapest: Mapping[str, Any] = {}  # Settings with which it gets a second row on the leaderboard.


_POLICY_CHUNK = 16_384  # States for one thread at a time.


class AgentKind(NamedTuple):
    """With no learner, search or solving, an agent is the game's script of that name."""

    learner: str | None = None  # Whose model it plays.
    parts: tuple[str, ...] = ()  # Of the oracle, those that it needs.
    search: Search | None = None  # Without one, it plays the strategy network.
    solves: bool = False  # It plays the solution of a finite game.
    draws_member: bool = False  # Its model is a population, of which one member plays each episode.


def _exact_backups(game: Game, states: Array, rng: Any, oracle: Oracle, settings: Any, threads: Any) -> SearchResult:
    return nash_search(game, states, oracle, settings, threads=threads, rng=rng)


# With learned values, a root whose regret matching has converged is worth more than a few deep nodes.
_SHALLOW = {"depth": 1, "queries": 1000, "exploration": 0.02}
_UNGUIDED = Search(sm_mcts, MCTSSettings, transfers=False)
_GUIDED = Search(sm_mcts, MCTSSettings, _SHALLOW, transfers=False)
_TRANSFERRING = Search(sm_mcts, MCTSSettings, _SHALLOW | {"prior_mass": 2.5})
AGENTS = {
    "random": AgentKind(),
    "heuristic": AgentKind(),
    "sm-mcts": AgentKind(search=_UNGUIDED),
    "sm-az-no-rt": AgentKind("sm-az", ("value",), _GUIDED),
    "sm-az": AgentKind("sm-az", ("value", "regret", "strategy"), _TRANSFERRING),
    "nash-az": AgentKind("nash-az", ("value",), Search(_exact_backups, NashSettings, cheapest={"queries": 1})),
    "nash-az-policy": AgentKind("nash-az", ("strategy",)),
    "psro": AgentKind("psro", draws_member=True),
    "equilibrium": AgentKind(solves=True),
}
AGENTS |= {name: AgentKind(name, ("strategy",)) for name in BENCHMARK_LEARNERS if name not in AGENTS}


class _ScriptedAgent(Agent):
    def __init__(self, game: Game, seed: int, name: str) -> None:
        super().__init__(game, seed, {"agent": name})
        self._policy = built_in_policy(name, game)
        self.is_symmetric = name == "random"

    def strategy(self, states: Array, seat: int, rng: np.random.Generator) -> Array:
        seen = PolicyInput(self.game, check_seat(seat), self.game.check_states(states))
        return self._policy.decide(seen, rng, None).strategies

    def _draws_in(self, most_outcomes: int) -> bool | None:
        return False if self.options["agent"] == "random" else None


class _PolicyAgent(Agent):
    has_own_model = False  # Whether its oracle is a `Model`, and no code of the user's.

    def __init__(self, game: Game, seed: int, options: Mapping[str, Any], oracle: Oracle, threads: int | None) -> None:
        super().__init__(game, seed, options)
        self.oracle, self._threads = oracle, threads

    def strategy(self, states: Array, seat: int, rng: np.random.Generator) -> Array:
        states = self.game.check_states(states)
        seat = check_seat(seat)

        def decide(own: Array) -> Array:
            assert self.oracle.strategy is not None
            return seat_strategy(self.game, own, self.oracle.strategy(own), seat)

        if len(states) <= _POLICY_CHUNK or not self.game.thread_safe:
            return decide(states)
        with ThreadPoolExecutor(count_threads(self._threads)) as pool:
            chunks = np.split(states, range(_POLICY_CHUNK, len(states), _POLICY_CHUNK))
            return np.concatenate(list(pool.map(decide, chunks)))

    def _draws_in(self, most_outcomes: int) -> bool | None:
        return False if self.has_own_model else None


class _PopulationAgent(Agent):
    """Its memory is the member [n] that plays each episode."""

    def __init__(self, game: Game, seed: int, options: Mapping[str, Any], population: Population) -> None:
        super().__init__(game, seed, options)
        self._population = population

    def initial_memory(self, n: int, seat: int, rng: np.random.Generator) -> Array:
        return self._population.draw(n, check_seat(seat), rng)

    def strategy(self, states: Array, seat: int, rng: np.random.Generator, memory: Array | None = None) -> Any:
        if memory is None:
            raise ValueError("this agent has a memory: pass that of initial_memory(n, seat, rng) as a fourth argument")
        return self._population.strategies(self.game.check_states(states), check_seat(seat), memory), memory


class SearchAgent(Agent):
    has_own_model = False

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
        self._search: Any = AGENTS[options["agent"]].search
        nodes_per_tree(game, settings.queries, settings.depth, settings.outcomes)  # Refuses an oversized search now.
        count_threads(threads)

    def strategy(self, states: Array, seat: int, rng: np.random.Generator) -> Array:
        seat = check_seat(seat)
        return self.search(states, rng).strategies[seat]

    def _draws_in(self, most_outcomes: int) -> bool | None:
        settings = self.settings
        if isinstance(settings, MCTSSettings) or settings.seconds or most_outcomes > settings.outcomes:
            return True
        return False if self.has_own_model else None

    def search(self, states: Array, rng: np.random.Generator) -> SearchResult:
        run = partial(self._search.run, self.game, rng=rng, oracle=self.oracle, settings=self.settings)
        if not self.is_symmetric:
            return run(states, threads=self._threads)
        # Unfolded, ties would break differently in mirror images.
        states, rows, columns = checked_fold(self.game, self.game.check_states(states))
        found = run(states, threads=self._threads)
        each = np.arange(len(states))[:, None]
        return found._replace(
            strategies=(found.strategies[0][each, rows], found.strategies[1][each, columns]),
            regrets=(found.regrets[0][each, rows], found.regrets[1][each, columns]),
            payoffs=found.payoffs[each[:, :, None], rows[:, :, None], columns[:, None, :]],
        )


class _SavedAgent(Agent, Seated):
    """From the options after `sb3:`."""

    def __init__(self, game: Game, seed: int, name: str, options: Mapping[str, Any]) -> None:
        model, checksums = load_sb3(options, game, name)
        super().__init__(game, seed, {"agent": "sb3", **as_plain(options), **checksums})
        seat = options.get("seat")
        seats = (0, 1) if seat == "both" else (seat,)
        self.players = as_players(model if seat is None else dict.fromkeys(seats, model), game, name)

    def strategy(self, states: Array, seat: int, rng: np.random.Generator) -> Array:
        return player_in(self.players, check_seat(seat)).ask(self.game.check_states(states), rng)


def _find_model(name: str, model: Any) -> tuple[Any, Constants]:
    """What a learned agent plays by, and a record of where it came from."""
    algo, _, search, *_ = AGENTS[name]
    origin: Constants = {"model": str(model) if isinstance(model, str | Path) else type(model).__name__}
    if isinstance(model, str | Path):
        model = load_model(model)
    if isinstance(model, Model):
        origin["training"] = {key: model.metadata.get(key) for key in ("algo", "seed", "settings", "effort")}
        if search is None and model.metadata["algo"] != algo:
            raise ValueError(f"{name} needs a model trained by {algo}, but this one is from {model.metadata['algo']}")
    return model, origin


def _as_oracle(name: str, game: Game, model: Any) -> Oracle:
    model = model.oracle(game) if isinstance(model, Model) else model
    if not isinstance(model, Oracle):
        raise TypeError(f"model must be a folder, a Model or an Oracle, got {type(model).__name__}")
    if missing := [part for part in AGENTS[name].parts if getattr(model, part) is None]:
        raise ValueError(f"{name} needs a model with a {' and a '.join(missing)} network")
    return model


def _search_settings(name: str, search: Search, *layers: Mapping[str, Any]) -> MCTSSettings | NashSettings:
    timed = {"queries": _TIMED_QUERIES} if layers[-1].get("seconds") else {}
    settings = search.settings_type.from_mapping(search.defaults, *layers[:-1], timed, layers[-1])
    if not search.transfers and getattr(settings, "prior_mass", None):
        raise ValueError(f"{name} transfers nothing, so it takes no prior_mass. Use sm-az")
    return settings


def play_settings(name: str, game: Game, overrides: Mapping[str, Any]) -> Constants:
    """All the settings with which the agent searches on a model that is not shipped."""
    if search := AGENTS[name].search:
        return _search_settings(name, search, tuned("agents", name, game), normalise_keys(overrides)).as_dict()
    if overrides:
        raise ValueError(f"{name} does not search, so it has no settings for play")
    return {}


def load_agent(
    name: str,
    game: Game,
    *,
    model: str | Path | Model | Oracle | None = None,
    version: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    reuse: bool = False,
    **settings: Any,
) -> Agent:
    """Build an agent by name.

    Args:
        name: Such as `"random"`, `"sm-az"`, `"nash-az"` or `"ppo"`. `"sb3:path=model.zip,seat=0"` loads a
            Stable-Baselines3 file, which can run code.
        game: The game that it will play.
        model: For a learned agent: a model, its folder or an `Oracle`. By default the shipped model.
        version: Of the shipped model, by default the latest. Results record it, so that a score can be repeated.
        seed: For the draws of `act`.
        threads: For search and large batches; by default every core.
        reuse: For a learned search: keep the values of its trees between moves. It decides the same, at less cost.
        **settings: The fields of `NashSettings` for `nash-az`, and of `MCTSSettings` for the other searches.

    Returns:
        An agent, whose `options` record how it was made.

    Raises:
        ValueError: A name or setting is unknown, no model ships, or the model is for another game or version.
        FileNotFoundError: `model` is not a model's folder.
        TypeError: `game` or `model` is of the wrong kind.

    Example:
        >>> agent = load_agent("nash-az", game, queries=10)
        >>> agent.strategy(game.sample_initial(4, rng), 0, rng).shape
        (4, 3)
    """
    is_saved = isinstance(name, str) and name.startswith("sb3:")
    if not (is_saved or (isinstance(name, str) and name in AGENTS)):
        raise unknown("agent", name, [*AGENTS, "sb3:path=FILE"])
    if not isinstance(game, Game):
        raise TypeError(f"game must be a Game, such as make_game(...) or env.game, got {type(game).__name__}")
    algo, _, search, *_ = AGENTS.get(name, AgentKind())
    settings = normalise_keys(settings)
    if model is not None and not algo:
        raise ValueError(f"{name} takes no model")
    if version is not None and (model is not None or not algo):
        raise ValueError(f"version chooses among shipped models, but here {name} uses none")
    if check_flag("reuse", reuse) and not (algo and search):
        raise ValueError(f"reuse is for a search with learned values, which {name} is not")
    (verify_for_search if search else verify_for_environment)(game)
    if is_saved:
        options = normalise_keys(split_spec(name)[1]) | settings
        return _SavedAgent(game, seed, options.get("name", name), options)
    if settings and not search:
        raise unknown(f"setting of {name}", next(iter(settings)), ["model", "version"] if algo else [])
    if AGENTS[name].solves:
        return solve(game, threads=threads, seed=seed)
    if not (algo or search):
        return _ScriptedAgent(game, seed, name)

    shipped = None
    record = {}
    if algo and model is None:
        model = shipped = shipped_model(algo, game, version)
        if shipped is None:
            raise ValueError(
                f"no {algo} model ships for version {game.version} of {game.name}. "
                "Train one with `simaz train` and pass it as model"
            )
        kind = type(innermost(game))
        if changed := [name for name in own_rules(kind) if name != "sample_initial"]:
            message = f"the shipped {algo} learned on {game.name} itself, but {kind.__name__} overrides {changed[0]}"
            warnings.warn(message, stacklevel=2)
        record = {"model": "shipped", "version": shipped_versions(algo, game).index(shipped)}
    chosen = _search_settings(name, search, tuned("agents", name, game, shipped), settings) if search else None
    model, origin = _find_model(name, model) if algo else (Oracle(), {})
    options = {"agent": name, **origin, **record}
    if AGENTS[name].draws_member:
        return _PopulationAgent(game, seed, options, Population.of(model, game))
    oracle = _as_oracle(name, game, model)
    if reuse and oracle.value:
        oracle = replace(oracle, value=ValueCache(oracle.value))
        options["reuse"] = True
    agent = (
        SearchAgent(game, seed, options, oracle, chosen, threads)
        if chosen
        else _PolicyAgent(game, seed, options, oracle, threads)
    )
    agent.has_own_model = isinstance(model, Model)
    agent.is_symmetric = isinstance(model, Model) and model.folds and game.symmetry is not None
    return agent


def available_agents(game: Game) -> list[str]:
    """The agents that can play `game` without any training or solving."""
    return [
        name
        for name, kind in AGENTS.items()
        if not kind.solves
        and (name != "heuristic" or has_heuristic(game))
        and (not kind.learner or shipped_model(kind.learner, game))
    ]
