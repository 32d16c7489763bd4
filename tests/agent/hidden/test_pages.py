"""Replays of hidden games, and what the page of a person who plays one is sent."""

import json
import threading

import pytest

from simaz_agent import record_episode
from simaz_agent.evaluation.entrants import make_entrant
from simaz_agent.viewer.hidden_session import HiddenSession
from simaz_agent.viewer.server import Server
from simaz_agent.viewer.session import Refusal
from simaz_envs import OpenSpielHiddenGame, make_game
from tests.agent.viewer.pages import after
from tests.agent.viewer.test_replays import content_of
from tests.browser import chromium, visit

pytestmark = pytest.mark.scenes


def session_of(game, agent, seat=0, seed=0):
    return HiddenSession(game, make_entrant("agent", agent, game), seat, seed, None)


def sent(session, moves):
    """All that the page gets, before and after each move."""
    contents = [(session.content(), session.hint())]
    for move in moves:
        session.move(move)
        contents.append((session.content(), session.hint()))
    return json.dumps(contents)


@pytest.mark.slow
def test_the_page_is_the_same_wherever_the_unseen_car_is():
    game = make_game("dubins_fog", "small")
    sessions = [session_of(game, lambda _, turn=seed % 3: turn, seed=seed) for seed in range(12)]
    alike = [one for one in sessions if one.recording().replay["last_state"][0] == 3]
    assert len({one.recording().replay["last_state"][3] for one in alike}) == 2
    assert len({sent(one, [2, 1]) for one in alike}) == 1
    with pytest.raises(Refusal):
        alike[0].undo()


class Tries:
    def __init__(self, *cells):
        self.cells = cells

    def decide(self, seen, rng):
        cell = next(one for one in (*self.cells, *range(9)) if seen.masks[0, one])
        return [[float(action == cell) for action in range(9)]]


def test_the_page_does_not_count_the_others_attempts():
    game = OpenSpielHiddenGame("phantom_ttt")
    assert sent(session_of(game, {1: Tries(8), 0: "random"}), [0]) == sent(
        session_of(game, {1: Tries(0, 8), 0: "random"}), [0]
    )


def test_a_replay_has_each_players_view(tmp_path):
    record_episode(OpenSpielHiddenGame("kuhn_poker"), "random", "random", tmp_path / "kuhn.html")
    first, second = content_of(tmp_path / "kuhn.html")["frames"][:2]
    cards = first["state"].split()
    assert [sight["state"] for sight in first["sights"]] == [cards[0], "It has seen nothing yet."]
    assert second["sights"][1]["state"][0] == cards[1]
    with pytest.raises(ValueError, match="no exact matrices"):
        record_episode(make_game("dubins_fog"), "random", "random", tmp_path / "fog.html", exact=True)


@pytest.mark.slow
def test_in_a_browser_the_truth_comes_at_the_end():
    with chromium() as browser, Server(session_of(make_game("dubins_fog", "small"), "heuristic", seat=1)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        with visit(browser, server.url) as page:
            for step in range(6):
                assert page.locator("#viewers").is_hidden() and page.locator("#undo").is_disabled()
                page.locator("#moves button").first.click()
                after(page, step + 1)
                if "Your move" not in page.locator("#prompt").inner_text():
                    break
            page.locator("#slider").fill("0")
            scenes = set()
            for button in page.locator("#viewers button").all():
                button.click()
                scenes.add(page.locator("#scene").get_attribute("src"))
            assert len(scenes) == 3 and page.locator(".player").count() == 1
        server.shutdown()
