"""The agents by name, and `load_agent`."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simaz_agent.agent import Agent, ViewAgent
from simaz_agent.continuous_agents import DoubleOracleAgent, GaussianAgent, SeatedAgent
from simaz_agent.discrete_agents import PolicyAgent, PopulationAgent, ScriptedAgent
from simaz_agent.discrete_agents import SearchAgent as SearchAgent
from simaz_agent.exact.solution import solve
from simaz_agent.learners import (
    BENCHMARK_LEARNERS,
    CONTINUOUS_LEARNERS,
    HIDDEN_LEARNERS,
    find_learner,
    needs_true_state,
)
from simaz_agent.models.gaussian import CONTROLS, GaussianPolicy
from simaz_agent.models.model import Model, load_model
from simaz_agent.models.population import Population
from simaz_agent.models.shipped import shipped_model, shipped_versions, tuned
from simaz_agent.models.windows import WindowPolicy
from simaz_agent.records import Constants
from simaz_agent.search.double_oracle import DoubleOracleSettings
from simaz_agent.search.forest import SearchResult
from simaz_agent.search.nash import NashSettings, nash_search
from simaz_agent.search.oracle import Oracle
from simaz_agent.search.sm_mcts import MCTSSettings, sm_mcts
from simaz_agent.search.value_cache import ValueCache
from simaz_agent.specs import as_spec, split_spec
from simaz_agent.tracking import has_burn_plans
from simaz_envs.arrays import Array
from simaz_envs.checks.verify import require_game, verify_for_environment, verify_for_search
from simaz_envs.continuous import ContinuousGame
from simaz_envs.core.abilities import has_heuristic
from simaz_envs.core.hooks import innermost
from simaz_envs.core.seats import check_seat
from simaz_envs.core.subclassing import own_rules
from simaz_envs.game import Game
from simaz_envs.grid import GridGame, discrete_form
from simaz_envs.hidden import HiddenGame
from simaz_envs.kinds import AnyGame
from simaz_envs.points import as_points
from simaz_envs.policies.player import player_in
from simaz_envs.policies.seating import Seated, as_players
from simaz_envs.policies.stable_baselines.files import load_sb3
from simaz_envs.settings import as_plain, check_flag, normalise_keys, unknown

# Earlier releases pickled them under these names.
_ScriptedAgent, _PolicyAgent, _PopulationAgent = ScriptedAgent, PolicyAgent, PopulationAgent

_REFINING = "nash-az"  # The search that leaves the grid in a continuous game.
_TIMED_QUERIES = 100_000  # The cap on a search that is given only a time limit.


class Search(NamedTuple):
    run: Callable[..., SearchResult]  # Called as `sm_mcts` is.
    settings_type: type[MCTSSettings | NashSettings]
    defaults: Mapping[str, Any] = {}
    transfers: bool = True
    cheapest: Mapping[str, Any] = {}  # Settings with which it gets a second row on the leaderboard.


class AgentKind(NamedTuple):
    """With no learner, search or solving, an agent is the game's script of that name."""

    learner: str | None = None  # Whose model it plays.
    parts: tuple[str, ...] = ()  # Of the oracle, those that it needs.
    search: Search | None = None  # Without one, it plays the strategy network.
    solves: bool = False  # It plays the solution of a finite game.
    plans_looks: bool = False  # It solves each start of SDA tracking.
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
    "belief": AgentKind(plans_looks=True),
}
AGENTS |= {
    name: AgentKind(name, ("strategy",)) for name in (*BENCHMARK_LEARNERS, *CONTINUOUS_LEARNERS) if name not in AGENTS
}


class _SavedAgent(Agent, Seated):
    """From the options after `sb3:`."""

    def __init__(self, game: AnyGame, seed: int, name: str, options: Mapping[str, Any]) -> None:
        model, checksums = load_sb3(options, game, name)
        super().__init__(game, seed, {"agent": "sb3", **as_plain(options), **checksums})
        seat = options.get("seat")
        seats = (0, 1) if seat == "both" else (seat,)
        self.players = as_players(model if seat is None else dict.fromkeys(seats, model), game, name)

    def strategy(self, states: Array, seat: int, rng: np.random.Generator) -> Any:
        decision = player_in(self.players, check_seat(seat)).consult(self.game.check_states(states), rng)
        return decision.strategies if decision.controls is None else decision.mixture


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


def play_settings(name: str, game: AnyGame, overrides: Mapping[str, Any]) -> Constants:
    """All the settings with which the agent searches on a model that is not shipped."""
    if name == _REFINING and isinstance(game, ContinuousGame):
        return DoubleOracleSettings.from_mapping(tuned("agents", name, game), overrides).as_dict()
    if search := AGENTS[name].search:
        return _search_settings(name, search, tuned("agents", name, game), normalise_keys(overrides)).as_dict()
    if overrides:
        raise ValueError(f"{name} does not search, so it has no settings for play")
    return {}


def load_agent(
    name: str,
    game: AnyGame,
    *,
    model: str | Path | Model | Oracle | None = None,
    version: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    reuse: bool = False,
    discrete: bool = False,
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
        discrete: In a built-in continuous game: load the discrete game's agent, which plays only that game's actions.
        **settings: The fields of `NashSettings` for `nash-az`, and of `MCTSSettings` for the other searches. In a
            continuous game, `nash-az` has those of `DoubleOracleSettings`. `belief` has `iterations`.

    Returns:
        An agent, whose `options` record how it was made.

    Raises:
        ValueError: A name or setting is unknown, no model ships, or the model is for another game or version.
        FileNotFoundError: `model` is not a model's folder.
        TypeError: `game` or `model` is of the wrong kind. A search cannot play a hidden game.

    Example:
        >>> agent = load_agent("nash-az", game, queries=10)
        >>> agent.strategy(game.sample_initial(4, rng), 0, rng).shape
        (4, 3)
    """
    is_saved = isinstance(name, str) and name.startswith("sb3:")
    if not (is_saved or (isinstance(name, str) and name in AGENTS)):
        raise unknown("agent", name, [*AGENTS, "sb3:path=FILE"])
    if not isinstance(game, AnyGame):
        raise TypeError(f"game must be a Game, such as make_game(...) or env.game, got {type(game).__name__}")
    algo, _, search, *_ = AGENTS.get(name, AgentKind())
    settings = normalise_keys(settings)
    if model is not None and not algo:
        raise ValueError(f"{name} takes no model")
    if version is not None and (model is not None or not algo):
        raise ValueError(f"version chooses among shipped models, but here {name} uses none")
    if check_flag("reuse", reuse) and not (algo and search):
        raise ValueError(f"reuse is for a search with learned values, which {name} is not")
    options = normalise_keys(split_spec(name)[1]) if is_saved else {}
    request = _Request(name, model, version, seed, threads, reuse, settings)
    if check_flag("discrete", options.pop("discrete", discrete)):
        return _load_as_discrete(request, game)
    if not is_saved and AGENTS[name].plans_looks:
        return _load_belief(request, game)
    if isinstance(game, HiddenGame) and not (is_saved or _plays_by_views(name)):
        raise needs_true_state(name, game)
    if search and isinstance(game, Game):  # A continuous game's grid is verified once it is known.
        verify_for_search(game)
    else:
        verify_for_environment(game)
    if is_saved:
        return _SavedAgent(game, seed, (options | settings).get("name", name), options | settings)
    if settings and not search:
        raise unknown(f"setting of {name}", next(iter(settings)), ["model", "version"] if algo else [])
    if isinstance(game, HiddenGame):
        return _load_hidden(request, game)
    return _load_continuous(request, game) if isinstance(game, ContinuousGame) else _load_discrete(request, game)


class _Request(NamedTuple):
    """The arguments of `load_agent`."""

    name: str
    model: Any
    version: int | None
    seed: int
    threads: int | None
    reuse: bool
    settings: Constants


class _Found(NamedTuple):
    model: Any  # A `Model` or an `Oracle`.
    options: Constants  # For the agent to record.
    tuned: Constants  # The settings of its search.


def _find_shipped(algo: str, game: AnyGame, version: int | None) -> Path:
    if (folder := shipped_model(algo, game, version)) is None:
        discrete = discrete_form(game)
        preset = f", preset {game.preset}" if game.preset else ""
        advice = ", or pass discrete=true" if discrete and shipped_model(algo, discrete[0]) else ""
        raise ValueError(
            f"no {algo} model ships for version {game.version} of {game.name}{preset}. Train one with "
            f"`simaz train GAME --algo {algo} --out DIR`, and give it the option model=DIR{advice}"
        )
    kind = type(innermost(game))
    if changed := [name for name in own_rules(kind) if name != "sample_initial"]:
        message = f"the shipped {algo} learned on {game.name} itself, but {kind.__name__} overrides {changed[0]}"
        warnings.warn(message, stacklevel=5)
    return folder


def _find(request: _Request, game: AnyGame) -> _Found:
    name = request.name
    if not (algo := AGENTS[name].learner):
        return _Found(Oracle(), {"agent": name}, tuned("agents", name, game))
    shipped = _find_shipped(algo, game, request.version) if request.model is None else None
    model, origin = _find_model(name, shipped or request.model)
    if shipped:
        origin |= {"model": "shipped", "version": shipped_versions(algo, game).index(shipped)}
    options = {"agent": name, **origin, **({"reuse": True} if request.reuse else {})}
    return _Found(model, options, tuned("agents", name, game, shipped))


def _oracle_for(request: _Request, game: Game, model: Any) -> Oracle:
    oracle = _as_oracle(request.name, game, model)
    return replace(oracle, value=ValueCache(oracle.value)) if request.reuse and oracle.value else oracle


def _load_discrete(request: _Request, game: Game, found: _Found | None = None) -> Agent:
    name, seed, threads = request.name, request.seed, request.threads
    kind = AGENTS[name]
    if kind.solves:
        return solve(game, threads=threads, seed=seed)
    if not (kind.learner or kind.search):
        return ScriptedAgent(game, seed, name)
    if kind.learner:
        find_learner(kind.learner, game)  # Refuses one that needs continuous actions.
    model, options, defaults = found or _find(request, game)
    if kind.draws_member:
        return PopulationAgent(game, seed, options, Population.of(model, game))
    agent: SearchAgent | PolicyAgent
    if kind.search:
        settings = _search_settings(name, kind.search, defaults, request.settings)
        agent = SearchAgent(game, seed, options, _oracle_for(request, game, model), kind.search, settings, threads)
    else:
        agent = PolicyAgent(game, seed, options, _oracle_for(request, game, model), threads)
    agent.has_own_model = isinstance(model, Model)
    agent.is_symmetric = isinstance(model, Model) and model.folds and game.symmetry is not None
    return agent


def _load_as_discrete(request: _Request, game: AnyGame) -> Agent:
    if not (isinstance(game, ContinuousGame) and (discrete := discrete_form(game))):
        raise ValueError(f"discrete is for a built-in game with continuous actions, which {game.name} is not")
    head, options = split_spec(request.name)
    arguments = request._replace(
        name=as_spec(head, {key: own for key, own in options.items() if key != "discrete"})
    )._asdict()
    agent = load_agent(game=discrete[0], **arguments.pop("settings"), **arguments)
    return SeatedAgent(game, request.seed, agent.options | {"discrete": True}, agent)


def _load_continuous(request: _Request, game: ContinuousGame) -> Agent:
    """A model plays with the actions that it learned with, but `nash-az` refines its grid."""
    name, seed = request.name, request.seed
    kind = AGENTS[name]
    if kind.solves:
        require_game(game)
    if not (kind.learner or kind.search):
        return SeatedAgent(game, seed, {"agent": name}, name)
    model, options, defaults = found = _find(request, game)
    metadata = model.metadata if isinstance(model, Model) else {}
    if (discrete := discrete_form(game)) and metadata.get("game") == discrete[0].name:
        return _load_as_discrete(request, game)
    if "action_bounds" in metadata and not kind.search:
        model.check_game(game)
        policy = GaussianPolicy(game, model.networks[CONTROLS], metadata["squashes"], model.folds)
        return GaussianAgent(game, seed, options, policy)
    grid = model.grid_in(game) if isinstance(model, Model) else GridGame(game, as_points(game))
    if kind.search:
        verify_for_search(grid)
    if name == _REFINING:
        settings = DoubleOracleSettings.from_mapping(defaults, request.settings)
        return DoubleOracleAgent(grid, seed, options, _oracle_for(request, grid, model), settings, request.threads)
    agent = _load_discrete(request, grid, found)
    return SeatedAgent(game, seed, agent.options | {"grid": list(grid.num_actions)}, agent)


def _plays_by_views(name: str) -> bool:
    return name in HIDDEN_LEARNERS or not (AGENTS[name].learner or AGENTS[name].search)


def _load_belief(request: _Request, game: AnyGame) -> Agent:
    if not has_burn_plans(game):
        raise ValueError(f"belief plans by the rules and views of sda_tracking itself, so it cannot play {game.name}")
    from simaz_agent.tracking.belief import Belief, BeliefSettings

    settings = BeliefSettings.from_mapping(request.settings)
    options = {"agent": request.name, **settings.as_dict()}
    return ViewAgent(game, request.seed, options, Belief(game, settings, request.threads))


def _load_hidden(request: _Request, game: HiddenGame) -> Agent:
    name, seed = request.name, request.seed
    if AGENTS[name].solves:
        return solve(game, threads=request.threads, seed=seed)
    if not AGENTS[name].learner:
        return ViewAgent(game, seed, {"agent": name}, name)
    model, options, _ = _find(request, game)
    return ViewAgent(game, seed, options, WindowPolicy.of(model, game))


def available_agents(game: AnyGame) -> list[str]:
    """The agents that can play `game` without any training or solving."""
    return [
        name
        for name, kind in AGENTS.items()
        if not (kind.solves or kind.plans_looks)
        and (_plays_by_views(name) or not isinstance(game, HiddenGame))
        and (name != "heuristic" or has_heuristic(game))
        and (not kind.learner or shipped_model(kind.learner, game))
    ]
