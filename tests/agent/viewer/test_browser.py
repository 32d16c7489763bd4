"""The replay and human play in a real browser, and the server under bad requests."""

import http.client
import json
import re
import signal
import subprocess
import sys

import numpy as np
import pytest

from simaz_agent import Agent, NashSettings, exact, load_agent, nash_search, record_episode
from simaz_agent.evaluation.entrants import make_entrant
from simaz_agent.viewer.session import Session
from simaz_envs import OpenSpielGame, make_game
from simaz_envs.core.seats import in_seat_order
from tests.agent.viewer.pages import NAME, after, numbers, serving
from tests.agent.viewer.test_replays import content_of, tiny_grid
from tests.browser import visit

pytestmark = pytest.mark.scenes


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the model was trained")
def test_a_replay_shows_the_numbers_of_the_api(browser, tmp_path, rng):
    game, path = tiny_grid(max_cycles=4, start="fixed", fixed_start=(0, 0, 0, 4, 3, np.pi)), tmp_path / "episode.html"
    utility = record_episode(game, f"nash-az:queries=5,temperature=0,version=0,name={NAME}", "random", path, seed=3)
    agent, solution, frames = load_agent("nash-az", game, version=0), exact.solve(game), content_of(path)["frames"]
    with visit(browser, path.as_uri()) as page:
        assert page.locator("#pairing").inner_text().startswith(NAME) and page.title().count(NAME) == 1
        assert not page.locator("#pairing b, h2 b").count()
        marked = 0
        for frame in frames[:-1]:
            states = np.array([frame["state"]])
            found, truth = nash_search(game, states, agent.oracle, NashSettings(queries=5)), solution.payoffs(states)[0]
            assert np.allclose(
                numbers(page, ".player .share") / 100, [*found.strategies[0][0], *[1 / 3] * 3], atol=6e-4
            )
            assert np.allclose(
                numbers(page, ".search td, .search .value"), [*found.payoffs.flat, *found.value], atol=6e-4
            )
            assert np.allclose(
                numbers(page, ".exact td, .exact .value"), [*truth.flat, *solution.value(states)], atol=6e-4
            )
            is_mistake = truth.mean(axis=1).max() - solution.value(states)[0] > 0.01
            assert page.locator(".player.seat1 .mistake").count() == is_mistake
            marked += is_mistake
            page.wait_for_function("() => document.getElementById('scene').naturalWidth > 0")
            page.keyboard.press("ArrowRight")
        assert marked and numbers(page, ".return") == pytest.approx(utility, abs=6e-4)
        page.locator("#slider").fill("1")
        page.keyboard.press("ArrowLeft")
        assert page.locator("#status").inner_text().startswith("Move 1 of")
        page.click("#play")
        page.locator("#status", has_text="Move 2 of").wait_for()
        page.click("#play")
        paused = page.locator("#status").inner_text()
        page.wait_for_timeout(700)
        assert page.locator("#status").inner_text() == paused and page.locator("#play").inner_text() == "Play"


def test_a_game_without_a_scene_has_all_the_rest(browser, tmp_path):
    game = OpenSpielGame("goofspiel(num_cards=4,points_order=descending)")
    record_episode(game, "sm-mcts", "equilibrium", tmp_path / "episode.html", exact=True)
    with visit(browser, (tmp_path / "episode.html").as_uri(), width=390) as page:
        page.click("#forward")
        assert page.locator("#scene").is_hidden() and "hand" in page.locator("#state").inner_text()
        assert len(numbers(page, ".search td")) == len(numbers(page, ".exact td")) == 9  # Of 16, a card being gone.


@pytest.mark.slow
@pytest.mark.parametrize("seat", [0, 1])
def test_a_whole_game_in_either_seat(browser, name, seat, rng):
    game = make_game(name, max_cycles=2)
    with serving(game, "heuristic", seat) as server, visit(browser, server.url, width=(1366, 390)[seat]) as page:
        start = np.array([server.session.recording().replay["last_state"]])
        page.keyboard.press("1")
        after(page, 1)
        page.click("#undo")
        after(page, 0)
        page.keyboard.press("h")
        page.locator("#moves small", has_text="%").first.wait_for()
        order = [button["action"] for button in server.session.content()["live"]["buttons"]]
        assert np.allclose(
            numbers(page, "#moves small") / 100,
            load_agent("nash-az", game).strategy(start, seat, rng)[0, order],
            atol=6e-4,
        )
        states, utility = start, 0
        for step, action in enumerate((2, 0)):
            page.locator("#moves button").nth(order.index(action)).click()
            after(page, step + 1)
            states, rewards, _ = game.step(states, *in_seat_order(seat, [action], game.heuristic(states, 1 - seat)))
            utility += game.discount**step * rewards[0]
        assert server.session.recording().replay["last_state"] == states[0].tolist()
        assert "time ran out" in page.locator("#prompt").inner_text() and NAME in page.locator("#pairing").inner_text()
        assert numbers(page, ".return") == pytest.approx(-utility if seat else utility, abs=6e-3)
        assert page.evaluate("() => document.documentElement.scrollWidth <= innerWidth")
        page.keyboard.press("n")
        after(page, 0)


def request(server, route, body=None, headers=None, path=None):
    connection = http.client.HTTPConnection(*server.server_address)
    headers = {"Origin": f"http://{server.hosts[0]}"} | (headers or {})
    text = json.dumps(body) if isinstance(body, dict) else body
    connection.request(
        "GET" if body is None else "POST", path or server.prefix + route, text, {k: v for k, v in headers.items() if v}
    )
    answer = connection.getresponse()
    return answer.status, json.loads(answer.read())


def test_bad_requests_are_refused_and_the_game_goes_on():
    with serving(OpenSpielGame("goofspiel(num_cards=4,points_order=descending)")) as server:
        assert server.server_address[0] == "127.0.0.1"
        status, before = request(server, "move", first := {"revision": 1, "action": 0})
        move = {"revision": 2, "action": 1}
        refusals = [
            (409, "move", first),  # Repeated.
            *((409, "move", move | {"action": action}) for action in (0, 4, -1, True, 1.0, "1", None)),
            (403, "move", move, {"Origin": "http://example.invalid"}),
            (403, "move", move, {"Origin": "null"}),
            (403, "move", move, {"Origin": None}),
            (403, "content", None, {"Origin": "http://127.0.0.1:1"}),
            (403, "move", move, {"Host": "example.invalid", "Origin": "http://example.invalid"}),
            (413, "move", move | {"padding": "x" * 2_000_000}),
            (411, "move", "", {"Content-Length": "-1"}),
            *((400, "move", body) for body in ("", "{", "[]", "[" * 1000, b"\xff")),
            *((404, route) for route in ("move", "page.js", "../../pyproject.toml")),
            (404, "", move, None, "/move"),
        ]
        assert [request(server, *own[1:])[0] for own in refusals] == [own[0] for own in refusals]
        assert (status, before) == request(server, "content") == (200, before)
        assert len(request(server, "move", move)[1]["frames"]) == 3


class Counter(Agent):
    """It remembers the number of steps, in place, and fails on request."""

    fails = False

    def initial_memory(self, n, seat, rng):
        return np.zeros(n, int)

    def strategy(self, states, seat, rng, memory):
        memory += 1
        assert not self.fails, "out of order"
        return np.eye(3)[memory % 3], memory


def test_undo_and_a_failure_keep_the_agents_memory_right():
    agent = Counter(game := make_game("sda_custody"))
    with serving(game, agent) as server:
        for route, fails in (("move", 0), ("move", 0), ("undo", 0), ("move", 1), ("move", 0), ("move", 0)):
            agent.fails = fails
            status, answer = request(server, route, {"revision": server.session.revision, "action": 1})
            assert status == 200 or (fails and "out of order" in answer["error"])
        assert [step["actions"][1] for step in server.session.recording().replay["steps"]] == [1, 2, 0]


def test_the_agent_commits_unseen_and_draws_again_after_undo():
    game = OpenSpielGame("matrix_rps")

    def begin(agent, seed=0):
        return Session(game, make_entrant("rival", agent, game), 0, seed, None)

    assert begin(lambda _: 0).content() == begin(lambda _: 1).content()
    for seed in range(5):
        sessions = [begin("random", seed) for _ in range(3)]
        for action, session in enumerate(sessions):
            session.move(action)
        assert len({session.recording().replay["steps"][0]["actions"][1] for session in sessions}) == 1
    seen = set()
    for _ in range(30):
        session.undo()
        session.move(0)
        seen.add(session.recording().replay["steps"][0]["actions"][1])
    assert seen == {0, 1, 2}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_the_command_stops_on_ctrl_c_and_keeps_the_game(browser, tmp_path):
    start = "import signal, sys; from simaz_agent.cli import main; "
    start += "signal.signal(2, signal.default_int_handler); sys.exit(main())"  # A background job ignores it.
    command = [sys.executable, "-c", start, "play", "dubins_tag", "random", "human", "--no-browser"]
    with subprocess.Popen([*command, "--out", tmp_path / "mine.html"], stdout=subprocess.PIPE, text=True) as process:
        try:
            with visit(browser, re.search(r"http\S+", process.stdout.readline())[0]) as page:
                page.keyboard.press("ArrowLeft")
                after(page, 1)
        finally:
            process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0
    content = content_of(tmp_path / "mine.html")
    assert content["names"] == ["random", "human"] and content["frames"][0]["actions"][1] == 2


def test_a_move_sends_only_the_frames_that_changed(browser):
    with serving(make_game("sda_custody"), "heuristic") as server, visit(browser, server.url) as page:
        for step, key in [*enumerate("2222", 1), (3, "u"), (4, "3")]:
            with page.expect_response(lambda response: response.request.method == "POST") as answer:
                page.keyboard.press(key)
            after(page, step)
            assert len(answer.value.json()["frames"]) <= 2
        assert (
            json.loads(page.evaluate("() => JSON.stringify(content.frames)")) == request(server, "content")[1]["frames"]
        )
