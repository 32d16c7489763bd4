"""One episode: recorded between two agents, or played by a person against one."""

import os
import sys
import threading
import warnings
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from simaz_agent.evaluation.entrants import make_entrant, name_of
from simaz_agent.evaluation.recording import record_episodes
from simaz_agent.evaluation.replays import Recording, drawn_game, returns_so_far, solve_for_replays
from simaz_agent.exact.solution import solve
from simaz_agent.limits import longest_episode
from simaz_agent.signals import deferred_signals, endings_interrupt
from simaz_agent.storage import check_writable, write_new
from simaz_envs.checks.verify import verify_for_environment
from simaz_envs.core.abilities import has_scene, no_scene
from simaz_envs.core.seats import seat_index
from simaz_envs.hidden import HiddenGame
from simaz_envs.kinds import AnyGame
from simaz_envs.memory_limit import check_memory
from simaz_envs.settings import check_flag, check_seed

_FRAME_BYTES = {".html": 300_000, ".gif": 2_500_000, ".png": 10_000, ".csv": 10_000}


def _check_output(game: AnyGame, out: str | Path) -> Path:
    out = Path(out)
    if (suffix := out.suffix.lower()) not in _FRAME_BYTES:
        raise ValueError(f"the output must be a .html, .gif, .png or .csv file, got {out}")
    if suffix in (".gif", ".png") and not has_scene(game):
        raise ValueError(f"{no_scene(game)}. A .html replay shows all the rest")
    if out.exists() or out.is_symlink():
        raise FileExistsError(f"{out} exists, and was not overwritten. Choose another name")
    check_writable(out)
    frames = f"a frame for each of max_cycles={game.max_cycles:,} steps"
    check_memory({frames: longest_episode(game) * _FRAME_BYTES[suffix]})
    return out


def _write(recording: Recording, game: AnyGame, out: Path) -> Path:
    """Returns where it is, which is beside `out` if a file has appeared there in the meantime."""
    from simaz_agent.viewer import page, pictures, sheet

    writers: Any = {".html": page.replay_page, ".gif": pictures.as_gif, ".png": pictures.as_png, ".csv": sheet.as_csv}
    content = writers[out.suffix.lower()](recording, drawn_game(game))
    out.parent.mkdir(parents=True, exist_ok=True)
    if (written := write_new(out, content)) != out:
        warnings.warn(f"{out} appeared in the meantime and was kept, so the episode is in {written}", stacklevel=3)
    return written


def record_episode(
    game: AnyGame, first: Any, second: Any, out: str | Path, *, seed: int = 0, exact: bool | None = None
) -> float:
    """Play one episode, and write it with both mixed strategies. The seed gives the same episode in every format.

    Args:
        game: Any game. It has a scene if it writes `draw_scene`, as the built-in ones do.
        first: Player 1, in any form that `cross_play` takes.
        second: Player 2.
        out: A new file: a replay (`.html`), a film (`.gif`), its last frame (`.png`) or a table (`.csv`).
        seed: For the start and the draws.
        exact: Whether a replay shows the exact matrices and marks mistakes; by default, if the game numbers its states.

    Returns:
        Player 1's utility.

    Raises:
        ValueError: The game cannot be drawn or solved as asked, or an agent is faulty or lacks its seat.
        FileExistsError: `out` exists.
    """
    return record(game, first, second, out, seed, exact)[0]


def record(
    game: AnyGame, first: Any, second: Any, out: str | Path, seed: int, exact: bool | None
) -> tuple[float, Path]:
    """`record_episode`, which also gives the file that it wrote."""
    verify_for_environment(game)
    out = _check_output(game, out)
    rng = np.random.default_rng(check_seed(seed))
    exact = None if exact is None else check_flag("exact", exact)
    is_page = out.suffix.lower() == ".html"
    if exact and not is_page:
        raise ValueError("only a .html replay shows the exact matrices")
    if all(isinstance(agent, str) and agent == "equilibrium" for agent in (first, second)):
        first = second = make_entrant(first, first, game)  # One solve serves both seats.
    entrants = [make_entrant(name_of(agent), agent, game) for agent in (first, second)]
    for seat, entrant in enumerate(entrants):
        entrant.player(seat)  # Refuses a missing seat before the game is solved.
    solution = solve_for_replays(game, exact if is_page else False, entrants)
    (recording,) = record_episodes(game, entrants, 1, rng, solution)
    return returns_so_far(recording.replay)[-1], _write(recording, game, out)


def play_against(
    game: AnyGame,
    agent: Any,
    out: str | Path | None = None,
    *,
    seat: int | str = 0,
    seed: int = 0,
    exact: bool | None = None,
    browser: bool = True,
) -> None:
    """Play against an agent in the browser, until Ctrl-C. It prints an address that only this machine reaches.

    In a hidden game, the page gets only your own view until the game is over.

    Args:
        game: Any game. It has a scene if it writes `draw_scene`, as the built-in ones do.
        agent: The opponent, in any form that `cross_play` takes.
        out: A new file for the last game, as in `record_episode`. It is written on Ctrl-C, SIGTERM or SIGHUP.
        seat: Yours: 0, 1 or the player's name.
        seed: For the starts and the agent's draws.
        exact: Whether to solve the game, for hints and to mark mistakes; by default, if the game numbers its states.
        browser: Whether to open the page.

    Raises:
        ValueError: The game cannot be solved as asked, or the agent is faulty or lacks its seat.
        FileExistsError: `out` exists.
    """
    from simaz_agent.viewer.hidden_session import HiddenSession
    from simaz_agent.viewer.server import Server
    from simaz_agent.viewer.session import Session

    verify_for_environment(game)
    seat = seat_index(game, seat)
    seed = check_seed(seed)
    browser = check_flag("browser", browser)
    exact = None if exact is None else check_flag("exact", exact)
    path = _check_output(game, out) if out else None
    entrant = make_entrant(name_of(agent), agent, game)
    entrant.player(1 - seat)  # Refuses a missing seat before the game is solved.
    if isinstance(game, HiddenGame):
        session: Session = HiddenSession(game, entrant, seat, seed, solve(game) if exact else None)
    else:
        session = Session(game, entrant, seat, seed, solve_for_replays(game, exact, [entrant]))
    server = Server(session)
    with endings_interrupt():
        try:
            with server, suppress(KeyboardInterrupt):
                print(f"Play at {server.url}\nCtrl-C stops.", flush=True)
                # With no screen, Python would start a text browser in this terminal.
                if browser and (sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & set(os.environ)):
                    threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
                server.serve_forever()
        finally:
            with deferred_signals(), server.lock:  # A closing terminal sends SIGHUP more than once.
                if path and (recording := session.last_played()):
                    print(f"Wrote {_write(recording, game, path)}")
