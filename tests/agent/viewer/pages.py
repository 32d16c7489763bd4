"""Serving a play page, and reading it."""

import threading
from contextlib import contextmanager

import numpy as np

from simaz_agent.evaluation.entrants import make_entrant
from simaz_agent.viewer.hidden_session import HiddenSession
from simaz_agent.viewer.server import Server
from simaz_agent.viewer.session import Session
from simaz_envs import HiddenGame

NAME = "</script><b>"


@contextmanager
def serving(game, agent="random", seat=0, solution=None):
    kind = HiddenSession if isinstance(game, HiddenGame) else Session
    with Server(kind(game, make_entrant(NAME, agent, game), seat, 0, solution)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def numbers(page, selector):
    texts = page.locator(selector).all_text_contents()
    return np.array([float(text.replace("−", "-").removesuffix("%")) for text in texts if text])


def after(page, moves):
    """Waits until the page shows the position after that many moves."""
    page.wait_for_function(f"() => !isBusy && shown === {moves} && last() === {moves}")
