"""One episode as an animated GIF, with both agents' mixed strategies."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from simaz_agent.evaluation.entrants import make_entrant, name_of
from simaz_agent.limits import longest_episode
from simaz_agent.storage import check_writable, write_atomically
from simaz_envs.game import Game
from simaz_envs.games.compiled import CompiledGame
from simaz_envs.memory_limit import check_memory
from simaz_envs.policies.basic import sample_actions
from simaz_envs.policies.policy import Player
from simaz_envs.rendering import Moment, Screen
from simaz_envs.settings import check_seed

_FRAME_MILLISECONDS = 400
_FRAME_BYTES = 2_500_000


def record_episode(game: Game, first: Any, second: Any, out: str | Path, *, seed: int = 0) -> float:
    """Play one episode, and draw it with both mixed strategies.

    Args:
        game: A built-in game.
        first: Player 1, in any form that `cross_play` takes.
        second: Player 2.
        out: A new `.gif` file.
        seed: For the start and the draws.

    Returns:
        Player 1's utility.

    Raises:
        ValueError: The game cannot be drawn, or an agent is faulty or lacks its seat.
        FileExistsError: `out` exists.
    """
    from PIL import Image

    out = Path(out)
    if not isinstance(game, CompiledGame):
        raise ValueError(f"only the built-in games can be drawn, not {game.name}")
    if out.suffix.lower() != ".gif":
        raise ValueError(f"the output must be a .gif file, got {out}")
    if out.exists():
        raise FileExistsError(f"{out} exists, and was not overwritten. Choose another name")
    check_writable(out)
    check_memory({f"a frame for each of max_cycles={game.max_cycles:,} steps": longest_episode(game) * _FRAME_BYTES})
    entrants = [make_entrant(name_of(agent), agent, game) for agent in (first, second)]
    rng = np.random.default_rng(check_seed(seed))
    states, screen = game.sample_initial(1, rng), Screen(game)
    players = [Player(entrant.versions[0], seat).begin(1, rng) for seat, entrant in enumerate(entrants)]
    trail, frames, utility = [Moment(0, tuple(states[0]))], [], 0.0
    while not trail[-1].terminal and trail[-1].step < game.max_cycles:
        strategies = [player.strategy(states, rng).copy() for player in players]
        frames.append(screen.draw(trail, [(one.name, own[0]) for one, own in zip(entrants, strategies, strict=True)]))
        actions_1, actions_2 = (sample_actions(strategy, rng) for strategy in strategies)
        states, rewards, terminal = game.sample_step(states, actions_1, actions_2, rng)
        utility += game.discount ** trail[-1].step * float(rewards[0])
        trail.append(Moment(len(trail), tuple(states[0]), (actions_1[0], actions_2[0]), rewards[0], bool(terminal[0])))
    frames.append(screen.draw(trail, [(entrant.name, None) for entrant in entrants]))

    # With one palette, the GIF stores only what changes between frames.
    palette = Image.fromarray(np.vstack(frames[:: max(len(frames) // 6, 1)])).quantize(255, Image.Quantize.MAXCOVERAGE)
    images = [Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames]
    durations, gif = [_FRAME_MILLISECONDS] * (len(images) - 1) + [5 * _FRAME_MILLISECONDS], io.BytesIO()
    images[0].save(gif, "GIF", save_all=True, append_images=images[1:], duration=durations, loop=0)
    out.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(out, gif.getvalue())
    return utility
