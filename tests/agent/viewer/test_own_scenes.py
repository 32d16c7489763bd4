"""A game from outside the package: trained by another library against a pool, and shown by its own drawing."""

import pickle
import re
import threading
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from simaz_agent import cross_play, load_results, record_episode, write_report
from simaz_agent.evaluation.entrants import make_entrant
from simaz_agent.viewer.session import Session
from simaz_envs import as_gymnasium_env, fold, make_game, tabulate
from tests.agent.viewer.test_replays import frames_in
from tests.outsiders import Ferry

pytestmark = pytest.mark.scenes


def sail(observation):
    return 1


def stay(observation):
    return 0


def texts_of(svg):
    return [element.text for element in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]


def drawn_states(frames):
    """As the title of each scene has them."""
    titles = (next(text for text in texts_of(frame["scene"]) if "ferry at" in text) for frame in frames)
    return [[int(number) for number in re.findall(r"\d+", title)] for title in titles]


def test_it_trains_under_stable_baselines_against_a_pool_and_shows_its_own_drawing(tmp_path):
    from stable_baselines3 import PPO
    from stable_baselines3.common.env_util import make_vec_env

    game, met = Ferry(), set()

    def note_opponents(variables, _):
        met.update(info["opponent"] for info in variables["infos"])
        return True

    def utility():
        return cross_play(game, {"mine": {"ferry": model}, "random": "random"}, episodes=300).utility("mine", "random")

    envs = make_vec_env(lambda: as_gymnasium_env(game, "ferry", ["random", stay]), n_envs=4)
    model = PPO("MlpPolicy", envs, n_steps=32, n_epochs=4, learning_rate=3e-3, seed=0)
    before = utility()
    model.learn(512, note_opponents)
    assert met == {0, 1}

    patrol = PPO("MlpPolicy", as_gymnasium_env(game, "patrol", {"ferry": model}), n_steps=64, seed=0).learn(64)
    envs.env_method("set_opponent", ["random", stay, {"patrol": patrol}])
    model.learn(512, note_opponents)
    after = utility()
    assert met == {0, 1, 2} and after.mean - after.interval > before.mean + before.interval

    record_episode(game, {"ferry": model}, {"patrol": patrol}, tmp_path / "episode.html")
    frames = frames_in(tmp_path / "episode.html")
    assert len(frames) > 3 and drawn_states(frames) == [frame["state"] for frame in frames]
    assert "The reward of ferry" in texts_of(frames[-1]["chart"])


class Boxed(Ferry):
    """The same game, with each state in one tuple."""

    @staticmethod
    def box(states):
        return np.fromiter(map(tuple, states.tolist()), object)[:, None]

    @staticmethod
    def unbox(states):
        return np.array(states[:, 0].tolist(), int).reshape(-1, 2)

    def sample_initial(self, n, rng):
        return self.box(super().sample_initial(n, rng))

    def step(self, states, actions_1, actions_2):
        moved, rewards, terminal = super().step(self.unbox(states), actions_1, actions_2)
        return self.box(moved), rewards, terminal

    def observe(self, states):
        return super().observe(self.unbox(states))

    def draw_scene(self, axes, trail):
        super().draw_scene(axes, trail._replace(states=self.unbox(trail.states)))


@pytest.mark.parametrize("make", [Boxed, lambda: tabulate(Ferry()), lambda: fold(Ferry())])
def test_objects_and_wrappers_are_drawn_to_the_last_state(make, tmp_path):
    record_episode(make(), sail, stay, tmp_path / "episode.html", exact=False)
    assert [ferry for ferry, _ in drawn_states(frames_in(tmp_path / "episode.html"))] == [0, 1, 2, 3]


class Untidy(Ferry):
    """It draws as people do elsewhere, and its words are not Matplotlib's mathematics."""

    name, agents, action_names = "$\\ferry$", ("$\\a$", "b"), ("$\\wait$", 'it\'s "on"')

    def draw_scene(self, axes, trail):
        assert len(axes.figure.axes) <= 3  # No colour bar is left from the frame before.
        axes.figure.colorbar(axes.imshow(trail.states), ax=axes)
        axes.text(0, 0, 'it\'s "0.123456"', family="DejaVu Sans Mono")

    def describe_scene(self, trail):
        return "$\\home$" if trail.is_terminal else "at sea"


def test_any_drawing_works_in_a_page_and_in_a_film(tmp_path):
    for suffix in ("html", "gif"):
        record_episode(Untidy(), sail, stay, tmp_path / f"episode.{suffix}")
    frames = frames_in(tmp_path / "episode.html")
    assert [frame["status"] for frame in frames] == ["at sea"] * 3 + ["$\\home$"]
    assert 'it\'s "0.123456"' in texts_of(frames[0]["scene"])
    with Image.open(tmp_path / "episode.gif") as film:
        assert film.n_frames == 4


def test_a_faulty_drawing_costs_a_replay_only_its_scene(tmp_path):
    class Cards(Ferry):
        def draw_scene(self):
            return "something else altogether"

    with pytest.warns(UserWarning, match="no scene, since drawing Cards failed: TypeError"):
        record_episode(Cards(), sail, stay, tmp_path / "episode.html")
    assert [frame["state"][0] for frame in frames_in(tmp_path / "episode.html")] == [0, 1, 2, 3]
    with pytest.raises(TypeError, match="draw_scene"):
        record_episode(Cards(), sail, stay, tmp_path / "episode.png")


def test_a_report_has_the_scenes_while_the_game_is_at_hand(tmp_path):
    game = Ferry()
    game.lock = threading.Lock()
    results = cross_play(game, {"sail": {0: sail}, "stay": {1: stay}}, episodes=2)
    write_report(results, tmp_path / "live")
    write_report(load_results(tmp_path / "live"), tmp_path / "stored")
    live, stored = (frames_in(next((tmp_path / folder / "replays").iterdir())) for folder in ("live", "stored"))
    assert drawn_states(live) == [frame["state"] for frame in stored] and "scene" not in stored[0]
    assert pickle.loads(pickle.dumps(results)).names == results.names


def test_the_worst_line_is_drawn_from_the_command_line(simaz, tmp_path):
    simaz("exploit tests.outsiders.Ferry random --exact --out report")
    frames = frames_in(next((tmp_path / "report/replays").iterdir()))
    assert drawn_states(frames) == [frame["state"] for frame in frames]


def test_human_play_draws_again_after_an_undo_and_a_restart():
    game = Ferry()
    session = Session(game, make_entrant("stay", stay, game), 0, 0, None)
    for change in (lambda: session.move(1), session.undo, lambda: session.move(0), session.restart):
        change()
        frames = session.content()["frames"]
        assert drawn_states(frames) == [frame["state"] for frame in frames]


def test_a_folded_game_keeps_its_outcomes():
    game = make_game("sda_custody_3d", max_cycles=3)
    plain, folded = (cross_play(one, ["heuristic"], episodes=50).outcomes for one in (game, fold(game)))
    assert "custody" in plain and folded == plain


def test_default_colours_show_when_the_axes_are_off(tmp_path):
    class Bare(Ferry):
        def draw_scene(self, axes, trail):
            axes.axis("off")

    record_episode(Bare(), sail, stay, tmp_path / "episode.png")
    with Image.open(tmp_path / "episode.png") as picture:
        assert picture.getpixel((260, 280)) == (255, 255, 255)
