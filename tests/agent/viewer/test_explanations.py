"""The play page and the replay teach their game, and a newcomer cannot get lost in them."""

import re

import numpy as np
import pytest

from simaz_agent import cross_play, exact, record_episode
from simaz_agent.evaluation.entrants import make_entrant
from simaz_agent.viewer.session import Refusal, Session
from simaz_envs import Game, OpenSpielHiddenGame, discretize, make_game
from simaz_envs.games import ALL_GAMES
from simaz_envs.games.briefings import briefing_of
from tests.agent.viewer.pages import after, numbers, serving
from tests.agent.viewer.test_replays import content_of, tiny_grid
from tests.browser import visit

pytestmark = [pytest.mark.scenes, pytest.mark.filterwarnings("ignore:the model was trained")]
slow = pytest.mark.slow
NEAR_GOAL = (3.5, 5, 0, 9, 9, 0)  # One move straight on enters the goal, far from the defender.
HEAD_ON = (1, 1, 0, 3.5, 1, np.pi)


def tag(start, **settings):
    return make_game("dubins_tag", start="fixed", fixed_start=start, **settings)


def straight(_):
    return 1


def play(page, *keys, first=1):
    for moves, key in enumerate(keys, first):
        page.keyboard.press(key)
        after(page, moves)


@slow
@pytest.mark.parametrize("name", [name for name in ALL_GAMES if "world" not in name])
@pytest.mark.parametrize("seat", [0, 1])
def test_every_game_and_seat_is_explained_and_played_to_its_end(browser, name, seat):
    game = make_game(name, max_cycles=2)
    with serving(game, "heuristic", seat) as server, visit(browser, server.url, width=(1366, 390)[seat]) as page:
        assert re.fullmatch(
            rf"You are the {game.agents[seat][:-2]}, .+\. Your aim is to .+\.", page.inner_text("#aims")
        )
        rules = page.inner_text("#rules")
        terms = ["dashed circle"] if "dubins" in name else ["burn", "m/s"]
        terms += ["signal-to-noise ratio (SNR)"] if "custody" in name else []
        terms += ["R (away from the Earth)", "T (forwards", "N (sideways"] if "3d" in name or "track" in name else []
        assert [term for term in [*terms, "move at once", "at most 2 moves"] if term not in rules] == []
        for moves in (0, 1):
            assert page.inner_text("#status").startswith(f"Move {moves + 1} of 2")
            page.locator("#moves button:visible, #fields button:visible").first.click()
            after(page, moves + 1)
        assert re.match("(A draw|You won|You lost|Game over): .", page.inner_text("#prompt"))
        if "sda" in name:
            page.locator("#par", has_text="Par is").wait_for()
        assert page.evaluate("() => document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.parametrize("name", ["dubins_tag", "dubins_grid", "dubins_tag_continuous"])
def test_each_steering_button_turns_as_it_says(name):
    game = make_game(name, start="fixed", fixed_start=(2, 2, 0, 8, 8, 0))
    session = Session(game, make_entrant("random", "random", game), 0, 0, None)
    lengths = {}
    for button in briefing_of(game).buttons[0]:
        session.move(button.action)
        x, y, *_ = session.recording().replay["last_state"]
        session.undo()
        assert np.sign(y - 2) == {"left": 1, "straight": 0, "right": -1}[button.label]
        lengths[button.label, button.detail] = np.hypot(x - 2, y - 2)
    assert all(length < lengths[label, ""] for (label, detail), length in lengths.items() if detail == "slowly")


def test_other_rules_or_points_do_not_get_the_built_in_words():
    class Other(type(make_game("dubins_tag"))):
        pass

    assert briefing_of(Other()) is None
    assert briefing_of(discretize(make_game("sda_custody_3d_continuous"), [[1, 0, 0], [0, 0, 0]])).buttons == ((), ())


@slow
@pytest.mark.parametrize(
    ("game", "seat", "moves", "verdict"),
    [
        (tag(NEAR_GOAL), 0, 2, "You won: the attacker reached the goal."),
        (tag(NEAR_GOAL), 1, 2, "You lost: the attacker reached the goal."),
        (tag(HEAD_ON), 1, 1, "You won: the attacker was tagged."),
        (tag(NEAR_GOAL, max_cycles=1), 0, 1, "A draw: time ran out after 1 move."),
        (make_game("dubins_fog", deadline=1), 1, 1, "You won: the attacker missed the deadline."),
    ],
)
def test_the_end_says_who_won_and_why(browser, game, seat, moves, verdict):
    with serving(game, straight, seat) as server, visit(browser, server.url) as page:
        play(page, *["ArrowUp"] * moves)
        assert page.inner_text("#prompt") == verdict and page.locator("#par").is_hidden()
        scene = server.session.content()["frames"][-1]["scene"]
        assert ("scored here" in scene, "tagged here" in scene) == ("goal" in verdict, "tagged" in verdict)


@slow
@pytest.mark.parametrize("seat", [0, 1])
def test_the_goal_the_discount_and_whose_score_it_is(browser, seat):
    with serving(tag(NEAR_GOAL), straight, seat) as server, visit(browser, server.url) as page:
        play(page, "ArrowUp")
        assert page.inner_text("#status") == "Move 2 of 50: the attacker is in the goal, and wins with any move."
        play(page, "ArrowUp", first=2)
        sign = "−" if seat else ""
        assert page.inner_text("#score") == (
            f"Your return is {sign}0.950. The last move paid {sign}1.000, which the discount reduces to {sign}0.950."
        )
        assert "each move counts 0.95 times" in page.inner_text("#rules")


@slow
def test_in_the_fog_the_attacker_is_told_that_it_is_in_the_goal(browser):
    game = make_game("dubins_fog", attacker_starts=[(3.5, 5, 0)], defender_starts=[(9, 9, 0)])
    for seat in (0, 1):
        with serving(game, straight, seat) as server, visit(browser, server.url) as page:
            play(page, "ArrowUp")
            assert ("in the goal" in page.inner_text("#status")) == (seat == 0)


class Tolls(Game):
    """Player 1 is paid its action in each of three moves."""

    num_actions, discount, max_cycles = (2, 1), 0.5, 3

    def sample_initial(self, n, rng):
        return np.zeros((n, 1))

    def step(self, states, actions_1, actions_2):
        return states + 1, actions_1.astype(float), np.zeros(len(states), bool)

    def observe(self, states):
        return states.astype(np.float32)

    def describe_rules(self):
        return "Action 1 pays <b>1</b>.\n\n  Action 0 pays nothing."


@slow
def test_a_users_game_has_its_own_rules_and_par(browser):
    agent = {0: lambda _: 1, 1: lambda _: 0}
    with serving(Tolls(), agent) as server, visit(browser, server.url) as page:
        assert page.locator("#rules li").all_inner_texts()[:2] == ["Action 1 pays <b>1</b>.", "Action 0 pays nothing."]
        play(page, "2", "1", "1")
        page.locator("#par", has_text="Par is 1.750: ").wait_for()
        assert "Your return is 1.000, which is 0.750 worse than par" in page.inner_text("#par")
        page.keyboard.press("n")
        after(page, 0)
        play(page, "2", "2", "2")
        page.locator("#par", has_text="which is about par").wait_for()


@slow
def test_par_is_what_cross_play_gives_and_changes_no_draw():
    start = make_game("sda_custody_3d").sample_initial(1, np.random.default_rng(1))
    game = make_game("sda_custody_3d", max_cycles=4, start_states=start)
    sessions = [Session(game, make_entrant("rival", "random", game), 1, 0, None) for _ in range(2)]
    with pytest.raises(Refusal):
        sessions[0].par()
    for session in sessions:
        for _ in range(4):
            session.move(0)
    while (par := sessions[0].par()) is None:
        pass
    truth = cross_play(game, ["random", "nash-az"], episodes=100).utility("random", "nash-az")
    assert par["agent"] == "nash-az" and abs(par["mean"] + truth.mean) <= par["interval"] + truth.interval
    for session in sessions:
        session.restart()
        session.move(0)
    assert sessions[0].recording().replay == sessions[1].recording().replay


@slow
@pytest.mark.parametrize("name", ["sda_custody_3d", "sda_tracking"])
def test_a_new_game_can_be_undone(browser, name):
    with serving(make_game(name), seat=1) as server, visit(browser, server.url) as page:
        play(page, "6", "1")
        before = server.session.recording().replay, page.get_attribute("#scene", "src")
        for _ in range(2):
            with page.expect_response("**/restart"):
                page.keyboard.press("n")
            after(page, 0)
        assert "Undo brings back the last one" in page.inner_text("#message")
        assert server.session.last_played().replay == before[0]
        page.click("#undo")
        after(page, 2)
        assert (server.session.recording().replay, page.get_attribute("#scene", "src")) == before
        play(page, "1", first=3)


@slow
@pytest.mark.parametrize("name", ["sda_custody_3d", "sda_custody_3d_continuous", "sda_tracking"])
def test_an_empty_tank_disables_the_burns(browser, name):
    with serving(make_game(name, target_delta_v=2), "heuristic", 1) as server, visit(browser, server.url) as page:
        buttons = page.locator("#moves button")
        assert all(button.is_enabled() for button in buttons.all())
        play(page, "4")
        assert [button.is_enabled() for button in buttons.all()] == [True, *[False] * 6]
        assert "you can only coast" in page.inner_text("#message")
        page.keyboard.press("4")
        play(page, "1", first=2)
        assert len(server.session.recording().replay["steps"]) == 2


@slow
def test_a_replay_shows_a_burn_without_fuel_as_a_coast(browser, tmp_path):
    game = make_game("sda_custody_3d", target_delta_v=2, max_cycles=2)
    record_episode(game, "heuristic", lambda _: 3, tmp_path / "episode.html")
    with visit(browser, (tmp_path / "episode.html").as_uri()) as page:
        assert "Played T+" in page.inner_text(".player.seat1")
        page.click("#forward")
        assert "Coasted, since the burn T+ could not be made" in page.inner_text(".player.seat1")
        assert "Played coast" in page.inner_text(".player.seat0")


@slow
def test_the_arrows_drive_and_there_is_a_plain_way_back(browser):
    with serving(tag((1, 1, 0, 9, 9, 0)), straight) as server, visit(browser, server.url) as page:
        buttons = sorted(page.locator("#moves button").all(), key=lambda button: button.bounding_box()["x"])
        assert [button.inner_text().split()[0] for button in buttons] == ["left", "straight", "right"]
        assert page.inner_text("#play") == "Replay" and page.locator("#play").is_disabled()
        play(page, "ArrowLeft", "ArrowUp", "ArrowRight")
        assert [step["actions"][0] for step in server.session.recording().replay["steps"]] == [2, 1, 0]
        undo = page.locator("#undo").bounding_box()
        page.click("#back")
        assert page.locator("#undo").bounding_box() == undo
        assert page.inner_text("#prompt") == "You are looking back at move 3"
        page.click("text=Back to the game")
        after(page, 3)
        page.click("#back")
        page.keyboard.press("ArrowLeft")  # It returns to the game, and plays nothing unseen.
        after(page, 3)
        page.locator("#slider").focus()
        play(page, "ArrowLeft", first=4)


@slow
@pytest.mark.parametrize("name", ["dubins_tag", "sda_custody", "sda_custody_3d"])
def test_the_focus_the_buttons_and_the_hint_stay(browser, name):
    with serving(make_game(name), "heuristic") as server, visit(browser, server.url, width=390) as page:

        def places():
            return page.evaluate(
                "() => [...document.querySelectorAll('#controls button')].map(one => [one.offsetLeft, one.offsetTop])"
            )

        before = places()
        page.keyboard.press("h")
        page.locator("#moves button").nth(1).focus()
        for moves in (1, 2):
            page.locator("#moves small", has_text="%").first.wait_for()
            assert places() == before
            page.keyboard.press("Enter")
            assert places() == before
            after(page, moves)
        page.reload()
        page.locator("#moves small", has_text="%").first.wait_for()
        assert numbers(page, "#moves small").sum() == pytest.approx(100, abs=0.4)


@slow
def test_the_arrows_choose_a_field_of_the_sky(browser):
    with serving(make_game("sda_tracking"), "heuristic") as server, visit(browser, server.url) as page:
        for key in ("ArrowUp", "ArrowUp", "ArrowLeft"):
            page.keyboard.press(key)
        play(page, "Enter", "Enter")
        assert [step["actions"][0] for step in server.session.recording().replay["steps"]] == [8, 8]
        assert page.inner_text("#status") == "Move 3 of 30: 0 of 2 looks found the target."


@slow
def test_a_game_with_turns_claims_no_simultaneous_moves(browser):
    with serving(OpenSpielHiddenGame("kuhn_poker"), lambda _: 0) as server, visit(browser, server.url) as page:
        assert "at once" not in page.inner_text("#rules") and page.inner_text("#status") == "Move 1"
        page.keyboard.press("2")
        page.locator("#prompt", has_text="You won: your return is above 0.").wait_for()
        assert page.inner_text("#state").startswith("Before the last move")


@slow
def test_a_replay_explains_values_and_a_crash(browser, tmp_path):
    record_episode(make_game("sda_custody"), "nash-az:queries=1", lambda _: 0, tmp_path / "episode.html", seed=1)
    with visit(browser, (tmp_path / "episode.html").as_uri(), width=390) as page:
        assert "How it ends: the target crashed." in page.inner_text(".outcome")
        assert "counted afresh from this move, as if play went on past move 50" in page.inner_text("#panels")
        page.keyboard.press("End")
        assert page.inner_text("#status").endswith("the target crashed.") and "lost" not in page.inner_text("body")


@slow
def test_mistakes_have_a_key_an_owner_and_a_click(browser, tmp_path):
    game = tiny_grid()
    record_episode(game, "random", exact.solve(game), path := tmp_path / "episode.html", seed=5)
    frames = content_of(path)["frames"][:-1]
    moves = [number for number, frame in enumerate(frames, 1) if frame["exact"]["mistakes"][0]]
    with visit(browser, path.as_uri()) as page:
        assert moves and numbers(page, "#marks .seat0 button").tolist() == moves
        assert page.inner_text("#marks div.seat1").split() == ["defender:", "none"]
        assert "lose against perfect play" in page.inner_text("#marks")
        page.keyboard.press("End")
        page.locator("#marks button").last.click()
        assert page.inner_text("#status").startswith(f"Move {moves[-1]} of {len(frames)}")
        assert page.locator(".player.seat0 .mistake").count() == 1
