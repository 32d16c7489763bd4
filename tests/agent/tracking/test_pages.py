"""Playing SDA tracking in a browser, and its replays."""

import csv
import json
import threading

import pytest

from simaz_agent import record_episode
from simaz_agent.viewer.server import Server
from simaz_envs import make_game
from tests.agent.hidden.test_pages import session_of
from tests.agent.viewer.pages import after
from tests.browser import chromium, visit

pytestmark = [pytest.mark.scenes, pytest.mark.slow]


def test_the_observers_page_shows_nothing_of_a_burn_that_it_has_not_detected():
    game = make_game("sda_tracking", horizon=5)
    pages = []
    for burn in (0, 3):
        session = session_of(game, {1: lambda _, burn=burn: burn})
        for _ in range(3):
            session.move(0)
        pages.append(json.dumps(session.content()))
    assert pages[0] == pages[1] and "The sky around the track" in pages[0]


@pytest.mark.parametrize("width", [1366, 390])
def test_a_click_on_a_field_points_the_camera(width):
    session = session_of(make_game("sda_tracking", horizon=3), "heuristic")
    with chromium() as browser, Server(session) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        with visit(browser, server.url, width=width) as page:
            assert page.locator("#moves").is_hidden()
            for step, (column, row) in enumerate([(0, 4), (2, 2), (4, 1)], 1):
                box = page.locator("#scene").bounding_box()
                x, y = 0.09 + 0.12 * (column + 0.5), 0.27 + 0.12 * (row + 0.5)
                page.mouse.click(box["x"] + x * box["width"], box["y"] + (1 - y) * box["height"])
                after(page, step)
            assert page.locator("#fields").is_hidden()
        server.shutdown()
    assert [step["actions"][0] for step in session.recording().replay["steps"]] == [4, 12, 21]


def test_the_target_has_a_button_for_each_of_its_seven_moves():
    session = session_of(make_game("sda_tracking", horizon=2), "random", seat=1)
    with chromium() as browser, Server(session) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        with visit(browser, server.url) as page:
            assert page.locator("#moves button").count() == 7 and page.locator("#fields").is_hidden()
            page.keyboard.press("4")
            after(page, 1)
        server.shutdown()
    assert session.recording().replay["steps"][0]["actions"][1] == 3


@pytest.mark.filterwarnings("error")
def test_an_episode_is_a_table_of_looks_and_a_film(tmp_path):
    game = make_game("sda_tracking", horizon=4)
    for name in ("episode.csv", "episode.gif", "episode.html"):
        utility = record_episode(game, "heuristic", "random", tmp_path / name)
    with (tmp_path / "episode.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert sum(row["outcome"] == "detected" for row in rows) == utility
    assert rows[0]["look"] == "C3" and rows[-1]["look"] == rows[-1]["look_ra_rad"] == ""
