"""`check_game`, and the shorter checks that each entry point makes of what it relies on."""

import copy
import inspect
import warnings
import weakref
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simaz_envs.arrays import Array
from simaz_envs.checks import members
from simaz_envs.checks.faults import BrokenModel, BrokenPlay
from simaz_envs.checks.finite import check_numbering, check_starts
from simaz_envs.checks.fold import check_fold
from simaz_envs.checks.hidden import hidden_state_caveat, hides_state
from simaz_envs.checks.rules import check_model, check_play
from simaz_envs.checks.views import check_views
from simaz_envs.continuous import ContinuousGame, bounds_of
from simaz_envs.core.abilities import is_slow
from simaz_envs.core.base import BaseGame
from simaz_envs.core.hooks import innermost, sources
from simaz_envs.foreign.generators import kept_globals
from simaz_envs.foreign.object_state import comes_from, is_generator
from simaz_envs.game import Game
from simaz_envs.grid import GridGame
from simaz_envs.hidden import HiddenGame
from simaz_envs.kinds import AnyGame, DiscreteGame, ObservedGame, in_full_view
from simaz_envs.points import points_for_trials
from simaz_envs.settings import check_count, check_seed

_EPISODES = 16
_STEPS, _ENTRY_STEPS = 100, 30
_VIEW_FACTOR = 32

Trial = Callable[[Any], str | None]  # It raises a fault, and may return a caveat.


@dataclass
class _Findings:
    """What the trials of one game have shown, so that each runs once. It never changes a result."""

    patches: list[int]  # The methods that were set on the game itself.
    faults: dict[Trial, Exception | None] = field(default_factory=dict)
    caveats: list[str] = field(default_factory=list)


_FINDINGS: dict[int, _Findings] = {}  # By id, since a game need not be hashable, and its attributes are its author's.
_METHODS = frozenset(name for name, _ in inspect.getmembers(Game, inspect.isfunction))
_HIDDEN_METHODS = frozenset(name for name, _ in inspect.getmembers(HiddenGame, inspect.isfunction))


def _patches(game: BaseGame) -> list[int]:
    own = vars(game)
    methods = _HIDDEN_METHODS if isinstance(game, HiddenGame) else _METHODS
    if methods.isdisjoint(own):  # Every search asks.
        return []
    return [id(own[name]) for name in sorted(methods.intersection(own)) if callable(own[name])]


def _findings(game: BaseGame) -> _Findings:
    patches = _patches(game)
    if id(game) not in _FINDINGS:
        weakref.finalize(game, _FINDINGS.pop, id(game), None)
    elif _FINDINGS[id(game)].patches == patches:
        return _FINDINGS[id(game)]
    _FINDINGS[id(game)] = _Findings(patches)
    return _FINDINGS[id(game)]


def is_ours(game: AnyGame) -> bool:
    """Whether all its methods are this package's own, which its tests cover."""
    return type(game).__module__.startswith("simaz_envs.") and not _patches(game)


def require_game(game: Any) -> None:
    """For a tool that needs discrete actions and the true state."""
    require_observed(game)
    if isinstance(game, ContinuousGame):
        raise TypeError(
            f"this needs discrete actions, but those of {game.name} are continuous. "
            "In Python, simaz_envs.discretize(game, points) limits the players to a grid"
        )


def require_observed(game: Any) -> None:
    if isinstance(game, HiddenGame):
        raise TypeError(
            f"this needs the true state, which {game.name} hides from its players. "
            "In Python, game.world is the same game with nothing hidden"
        )
    require_any_game(game)


def _kind(given: Any) -> str:
    if isinstance(given, type):
        return f"the class {given.__name__}, and not an instance of it"
    return f"{'pyspiel.' if comes_from(given, 'pyspiel') else ''}{type(given).__name__}"


def require_any_game(game: Any) -> None:
    """An object that only forwards to a game, such as a logging proxy, may stand for one."""
    if isinstance(game, BaseGame) and not isinstance(game, AnyGame):
        raise TypeError(f"this needs a Game, a ContinuousGame or a HiddenGame, but {game.name} is another kind")
    if isinstance(game, HiddenGame) and not isinstance(world := getattr(game, "world", None), Game):
        raise TypeError(f"the world of {game.name} must be a Game, with discrete actions, got {_kind(world)}")
    if isinstance(game, ContinuousGame):
        members.check_action_spaces(game)  # Nothing can be done without them.
    if isinstance(game, type) and issubclass(game, AnyGame):
        raise TypeError(f"expected a Game, got the class {game.__name__}. Call it to make one")
    if not hasattr(game, "sample_initial") or isinstance(game, type):
        raise TypeError(
            f"expected a Game, such as make_game(...) or env.game, got {_kind(game)}. Wrap another library's game in "
            "PettingZooGame or OpenSpielGame, or if it hides anything, in PettingZooHiddenGame or OpenSpielHiddenGame"
        )


def add_caveat(game: AnyGame, caveat: str) -> None:
    """Warn once, and have the game's results say it too."""
    if caveat not in caveats_of(game):
        _findings(game).caveats.append(caveat)
        warnings.warn(caveat, stacklevel=4)


def caveats_of(game: AnyGame) -> list[str]:
    """What a reader of the game's results must know."""
    declared = [caveat for layer in sources(game) for caveat in layer.caveats]
    found = [caveat for layer in reversed([*sources(game)]) for caveat in _findings(layer).caveats]
    return list(dict.fromkeys([*declared, *found]))


def check_game(game: AnyGame, *, episodes: int = 16, seed: int = 0) -> None:
    """Play at random, and say what is wrong with a game. Passing is evidence, not proof.

    It warns if the features leave out a part of the state that matters. Of a hidden game it checks the world, the
    views, and that a player's legal actions follow from what it knows.

    Args:
        game: The game to check.
        episodes: How many to play at once, for up to 100 steps.
        seed: For the starts and the moves.

    Raises:
        ValueError: It names the first fault found.
        TypeError: `game` is no `Game`, `ContinuousGame` or `HiddenGame`.
    """
    require_any_game(game)
    if not isinstance(game, AnyGame):
        raise TypeError(f"expected a subclass of Game, got {type(game).__name__}")
    episodes = check_count("episodes", episodes, low=2)
    seed = check_seed(seed)
    visited = _check_rules(in_full_view(game), episodes, seed)
    if isinstance(game, HiddenGame):
        members.check_attributes(game)
        members.check_descriptions(game)
        check_views(game, _view_episodes(game, episodes), _STEPS, seed, is_strict=True)
    elif not is_ours(game) and hides_state(tried := _on_trial(game), visited, seed):
        add_caveat(game, hidden_state_caveat(tried))


def _view_episodes(game: HiddenGame, episodes: int) -> int:
    """A mask can be judged only where two episodes look alike."""
    start = game.sample_initial(1, np.random.default_rng(0))
    return episodes * (_VIEW_FACTOR // 8 if is_slow(game, start) else _VIEW_FACTOR)


def _check_rules(given: ObservedGame, episodes: int, seed: int) -> list[Array]:
    """Returns the states of each step."""
    members.check_methods(given, members.ALL_METHODS)
    game = _on_trial(given)
    if isinstance(given, ContinuousGame):
        members.check_control_descriptions(given)
    members.check_attributes(game)
    members.check_descriptions(game)
    visited = check_play(game, episodes, _STEPS, seed, is_strict=True)
    check_model(game, visited, seed)
    check_starts(game, seed)
    check_numbering(game, visited, seed)
    if game.symmetry:
        check_fold(game, visited, seed)
    return visited


def _on_trial(game: AnyGame) -> Any:
    """A continuous game is tried with a few controls, some of them on its bounds."""
    if not isinstance(game, ContinuousGame):
        return game
    members.check_methods(game, members.PLAY_METHODS)
    first, second = map(points_for_trials, bounds_of(game))
    grid = GridGame(game, (first, second))
    grid.name = game.name
    return grid


def _stand_in(game: AnyGame) -> AnyGame:
    """A copy with its own counters, lists and generators, so that a trial leaves the user's game where it was."""
    if hasattr(game, "__del__"):  # A copy would close what the two share.
        return game
    twin = copy.copy(game)
    for name, part in vars(game).items():
        if is_generator(part):
            vars(twin)[name] = copy.deepcopy(part)
        elif type(part) in (list, dict, set, deque):
            vars(twin)[name] = part.copy()
    return twin


def _run(game: AnyGame, trial: Trial, refuses: tuple[type[Exception], ...]) -> bool:
    """Raise a fault that would make the caller's result wrong, and warn of any other. Returns whether it passed."""
    faults = _findings(game).faults
    if trial not in faults:
        faults[trial] = None
        try:
            if (twin := _stand_in(game)) is not game:  # Its own methods may call an entry point.
                _findings(twin).faults.update(dict.fromkeys(_TRIALS))
            with kept_globals():  # A game that draws from them plays on as if it had not been checked.
                caveat = trial(_on_trial(twin))
        except Exception as error:
            kind = type(error) if isinstance(error, BrokenModel) else ValueError
            faults[trial] = kind(str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}")
        except BaseException:
            del faults[trial]
            raise
        else:
            if caveat:
                add_caveat(game, caveat)
    if (fault := faults[trial]) is None:
        return True
    if isinstance(fault, refuses):
        del faults[trial]  # Its author may mend it and try again.
        raise fault
    add_caveat(game, f"{game.name} does not pass check_game: {fault}")
    return False


def _visit(game: Game) -> list[Array]:
    return check_play(game, _EPISODES, _ENTRY_STEPS, 0, is_strict=False)


def _play(game: Game) -> list[Array]:
    members.check_methods(game, members.PLAY_METHODS)
    members.check_attributes(game)
    return _visit(game)


def _try_play(game: Game) -> str | None:
    return hidden_state_caveat(game) if hides_state(game, _play(game), 0) else None


def _try_world(game: Game) -> None:
    """Only a critic reads its features, so they may leave things out."""
    _play(game)


def _try_views(game: HiddenGame) -> None:
    members.check_attributes(game)
    check_views(game, _view_episodes(game, _EPISODES), _ENTRY_STEPS, 0, is_strict=False)


def _try_model(game: Game) -> None:
    members.check_methods(game, members.MODEL_METHODS)
    check_model(game, _visit(game), 0)


def _try_declarations(game: Game) -> None:
    members.check_methods(game, ("all_starts", "endings"))
    check_starts(game, 0)
    check_numbering(game, _visit(game), 0)


def _try_fold(game: Game) -> None:
    check_fold(game, _visit(game), 0)


_TRIALS = (members.check_descriptions, _try_play, _try_world, _try_views, _try_model, _try_declarations, _try_fold)


def _verify(game: AnyGame, trials: tuple[Trial, ...], refuses: tuple[type[Exception], ...]) -> None:
    """The other trials rest on plain play, so that comes first."""
    require_any_game(game)
    is_hidden = isinstance(game, HiddenGame)
    if (own := _users_game(in_full_view(game))) is not None:
        if not _run(own, _try_world if is_hidden else _try_play, refuses):
            return
        for trial in (members.check_descriptions, *trials):
            _run(own, trial, refuses)
    if is_hidden and not is_ours(game):
        for trial in (_try_views, members.check_descriptions):
            _run(game, trial, refuses)


def _users_game(game: AnyGame) -> AnyGame | None:
    """The game whose rules `game` plays by, unless those need no check."""
    require_any_game(game)
    if not isinstance(game, AnyGame):
        warnings.warn(f"{type(game).__name__} is no subclass of Game, so its rules are not checked", stacklevel=4)
        return None
    inner = innermost(game)
    if isinstance(inner, GridGame) and is_ours(inner):
        return _users_game(inner.source_game)
    return None if is_ours(inner) else inner


def verify_for_environment(game: AnyGame) -> None:
    """An environment steps one state at a time, which no fault spoils for sure, so this only warns."""
    _verify(game, (), refuses=())


def verify_for_play(game: AnyGame, methods: tuple[str, ...] = ()) -> None:
    """For a tool that plays episodes in batches, and calls `methods` besides."""
    _verify(game, (), refuses=(BrokenPlay,))
    members.check_methods(innermost(game), methods)


def verify_for_search(game: Game) -> None:
    """For a tool that looks ahead."""
    require_game(game)
    _verify(game, (_try_model,), refuses=(BrokenModel,))


def verify_for_solving(game: Game) -> None:
    """For a tool that lists the states and the starts."""
    require_game(game)
    _verify(game, (_try_model, _try_declarations), refuses=(BrokenModel,))


def verify_for_histories(game: DiscreteGame) -> None:
    """For a tool that lists every history."""
    _verify(game, (_try_model, _try_declarations), refuses=(BrokenModel,))


def verify_for_folding(game: Game) -> None:
    """A symmetry depends on constants that may have changed, and is seldom asked for, so it is tried each time."""
    require_game(game)
    own = _users_game(game)
    if own is not None and own.symmetry and _run(own, _try_play, refuses=(BrokenPlay,)):
        _findings(own).faults.pop(_try_fold, None)
        _run(own, _try_fold, refuses=(BrokenModel,))
