"""The rules of SDA tracking, against 3-D custody and a plain reading of its page."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from simaz_envs import check_game, make_game, sda_tracking_v0
from simaz_envs.games.sda_tracking import sky
from simaz_envs.games.sda_tracking.views import states_seen

presets = pytest.mark.parametrize("preset", ["standard", "leo"])
CENTRE, TARGET, TRACK = 12, slice(7, 13), slice(17, 23)


def unit(vector):
    return vector / np.linalg.norm(vector)


class Plain:
    """One episode. 3-D custody moves the craft, and says what the camera could see."""

    def __init__(self, preset, scene, size=5, degrees=1.4):
        self.custody, self.size, self.width = make_game("sda_custody_3d", preset), size, math.radians(degrees)
        self.scene, self.track = scene.copy(), scene.copy()

    def field(self):
        position, velocity = self.scene[:3], self.scene[3:6]
        u, d = unit(self.track[7:10] - position), unit(self.scene[7:10] - position)
        a = unit(np.cross(np.cross(position, velocity), u))
        i, j = (round(math.asin(d @ axis) / self.width) + self.size // 2 for axis in (a, np.cross(u, a)))
        return self.size * i + j if d @ u > 0 and 0 <= i < self.size and 0 <= j < self.size else None

    def step(self, look, burn):
        is_detected = look == self.field() and self.custody.infos(self.scene[None])["snr"][0] >= 4
        if is_detected:
            self.track = self.scene.copy()
        self.scene = self.custody.step([self.scene], [0], [burn if burn < 7 else 0])[0][0]
        self.track = self.custody.step([self.track], [0], [0])[0][0]
        return float(is_detected)


@presets
@pytest.mark.parametrize("size,degrees", [(5, 1.4), (3, 0.5), (7, 0.6)])
def test_it_agrees_with_a_plain_version(preset, size, degrees, rng):
    env = sda_tracking_v0.parallel_env(preset=preset, mosaic_size=size, field_of_view=math.radians(degrees))
    found = set()
    for seed in range(12):
        env.reset(seed=seed)
        plain = Plain(preset, env.game_state[:17], size, degrees)
        for step in range(30):
            field = plain.field()
            look = int(rng.integers(size**2)) if field is None or rng.random() < 0.6 else field
            burn = int(rng.integers(size**2)) if rng.random() < 0.4 else 0
            _, rewards, ended, cut, _ = env.step({"observer_0": look, "target_0": burn})
            reward = plain.step(look, burn)
            assert rewards == {"observer_0": reward, "target_0": -reward}
            assert (ended["target_0"], cut["target_0"]) == (step == 29, False)
            np.testing.assert_allclose(env.game_state[:23], [*plain.scene, *plain.track[TARGET]], atol=1e-6)
            found |= {look} if reward else set()
    assert len(found) > 3


@pytest.mark.parametrize("preset,tank", [("standard", 4), ("leo", 20)])
def test_the_starts_are_those_of_custody_with_fuel_for_two_burns(preset, tank):
    ours, theirs = (
        make_game(name, preset).sample_initial(20, np.random.default_rng(3))
        for name in ("sda_tracking", "sda_custody_3d")
    )
    theirs[:, [6, 13]] = 0, tank
    assert np.array_equal(ours[:, :17], theirs) and np.array_equal(ours[:, TRACK], ours[:, TARGET])


def in_play(game, rng, count=16, steps=8):
    states = game.sample_initial(count, rng)
    for _ in range(steps):
        looks = np.where(rng.random(count) < 0.5, game.world.heuristic(states, 0), rng.integers(25, size=count))
        states = game.step(states, looks, rng.integers(25, size=count))[0]
    return states


@presets
@given(seed=st.integers(0, 2**32))
def test_rotating_a_scene_changes_no_view_and_no_reward(preset, seed):
    game, rng = make_game("sda_tracking", preset), np.random.default_rng(seed)
    states, matrix = in_play(game, rng), Rotation.from_quat(rng.normal(size=4)).as_matrix()
    turned = states.copy()
    for column in (0, 3, 7, 10, 14, 17, 20):
        turned[:, column : column + 3] = states[:, column : column + 3] @ matrix.T
    for seat in (0, 1):
        np.testing.assert_allclose(game.view(turned, seat), game.view(states, seat), atol=1e-6)
    np.testing.assert_allclose(game.world.observe(turned), game.world.observe(states), atol=1e-6)
    assert np.array_equal(game.world.expand(turned)[1], game.world.expand(states)[1])


def shown(preset, seed, looks, burns):
    """For each step, all that each player is given."""
    env = sda_tracking_v0.parallel_env(preset=preset)
    env.reset(seed=seed)
    steps = [
        env.step({"observer_0": int(look), "target_0": int(burn)}) for look, burn in zip(looks, burns, strict=True)
    ]
    return {
        name: [(step[0][name].tobytes(), *(part[name] for part in step[1:])) for step in steps]
        for name in env.possible_agents
    }


@presets
@given(seed=st.integers(0, 2**32))
def test_a_burn_that_was_not_detected_changes_nothing_for_the_observer(preset, seed):
    rng = np.random.default_rng(seed)
    first = rng.integers(20)
    looks = np.where(np.arange(30) <= first, CENTRE, rng.choice([0, 3, 9, 21, 24], 30))
    burns = np.where(np.arange(30) >= first, rng.integers(7, size=30), 0)
    burning, coasting = (shown(preset, seed, looks, own)["observer_0"] for own in (burns, 0 * burns))
    detections = [step for step in range(first + 1, 30) if burning[step][1]]
    assert burning[: min(detections, default=30)] == coasting[: min(detections, default=30)]


@presets
def test_the_target_never_sees_the_camera(preset, rng):
    burns = rng.integers(25, size=30)
    staring, roaming = (
        shown(preset, 1, looks, burns)["target_0"] for looks in ([CENTRE] * 30, rng.integers(25, size=30))
    )
    assert [step[0] for step in staring] == [step[0] for step in roaming]


@presets
def test_a_view_holds_the_whole_scene(preset, rng):
    game = make_game("sda_tracking", preset)
    states = in_play(game, rng, 200)
    states[:, TRACK] = states[:, TARGET]
    rebuilt = states_seen(game.config, game.view(states, 1))
    for _ in range(20):
        burns = rng.integers(25, size=200)
        states, rebuilt = (game.step(own, np.zeros(200, int), burns)[0] for own in (states, rebuilt))
    apart = [np.linalg.norm(own[:, 7:10] - own[:, :3], axis=1) for own in (states, rebuilt)]
    np.testing.assert_allclose(*apart, atol=30)  # m


def test_the_spiral_moves_to_a_neighbour_after_each_miss_and_waits_in_a_gap(rng):
    places = sky.field_places(5)[sky.spiral(5)]
    assert not places[0].any() and len(np.unique(places, axis=0)) == 25
    assert (abs(np.diff(places, axis=0)).sum(axis=1) == 1).all()
    game = make_game("sda_tracking")
    states, misses = game.sample_initial(50, rng), np.zeros(50, int)
    for _ in range(30):
        views = game.view(states, 0)
        looks = game.heuristic(views, 0)
        assert np.array_equal(looks, sky.spiral(5)[misses % 25]) and not game.heuristic(game.view(states, 1), 1).any()
        states, rewards, _ = game.step(states, looks, rng.integers(25, size=50))
        misses = np.where(rewards, 0, misses + views[:, game.feature_names.index("is_detectable")].astype(int))
    assert misses.max() > 5


@presets
@pytest.mark.filterwarnings("error")
def test_a_start_of_custody_is_a_start(preset, rng, tmp_path):
    theirs = make_game("sda_custody_3d", preset).sample_initial(3, rng)
    game = make_game("sda_tracking", preset, start_states=theirs)
    starts = game.world.all_starts()[0]
    assert np.array_equal(starts[:, TRACK], theirs[:, TARGET]) and (starts[:, 13] == game.config.target_delta_v).all()
    np.savetxt(tmp_path / "own.txt", starts)
    assert make_game("sda_tracking", preset, start_states=tmp_path / "own.txt").settings == game.settings
    env = sda_tracking_v0.parallel_env(preset=preset)
    later = in_play(game, rng, 1)[0]
    for given_state, expected in ((theirs[0], starts[0]), (list(starts[1]), starts[1]), (later, later)):
        env.reset(options={"state": given_state})
        assert np.array_equal(env.game_state, expected)
    assert game.unlike(make_game("sda_tracking", preset).settings) == ""
    assert "field_of_view" in game.unlike(make_game("sda_tracking", preset, field_of_view=0.01).settings)
    check_game(game)


def test_fuel_that_the_user_chose_is_not_cut_in_silence(rng):
    start = make_game("sda_custody_3d", target_delta_v=6).sample_initial(1, rng)[0]
    with pytest.warns(UserWarning, match="cut to its tank of 4"):
        sda_tracking_v0.parallel_env().reset(options={"state": start})
    assert make_game("sda_tracking", target_delta_v=8, start_states=start).sample_initial(1, rng)[0, 13] == 6


@pytest.mark.parametrize(
    "settings,message",
    [
        ({"mosaic_size": 4}, "must be odd"),
        ({"field_of_view": 1.4}, "math.radians"),
        ({"observer_delta_v": 3}, "unknown setting"),
        ({"start_states": np.ones((1, 28))}, "middle of an episode"),
    ],
)
@pytest.mark.filterwarnings("ignore:field_of_view")
def test_a_faulty_setting_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        make_game("sda_tracking", **settings)


def test_a_faulty_start_is_named(rng):
    game = make_game("sda_tracking")
    start = game.sample_initial(1, rng)[0]
    with pytest.raises(ValueError, match="17 numbers"):
        game.check_start(start[:20])
    start[23] = 30
    with pytest.raises(ValueError, match="step, must be a whole number from 0 to 29"):
        game.check_start(start)


@presets
def test_the_table_has_each_look_and_its_outcome(preset, rng):
    game = make_game("sda_tracking", preset)
    states, rewards, looks = [game.sample_initial(1, rng)], [], []
    for step in range(30):
        looks.append(game.world.heuristic(states[-1], 0)[0] if step % 3 else 0)
        moved, reward, _ = game.step(states[-1], [looks[-1]], [{4: 5, 9: 1}.get(step, 0)])
        states.append(moved)
        rewards.append(reward[0])
    states = np.concatenate(states)
    table = game.episode_columns(states)
    assert table["look"].tolist() == [*(game.action_names[0][look] for look in looks), ""]
    assert table["detected"][:-1].tolist() == rewards and {"detected", "wrong_field"} < set(table["outcome"])
    assert table["target_burn"][[4, 9]].tolist() == ["N+", "R+"]
    hits = table["detected"]
    assert np.array_equal(table["look"][hits], table["target_field"][hits])
    ra, dec = table["look_ra_rad"][hits], table["look_dec_rad"][hits]
    aims = np.c_[np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)]
    sights = np.array([unit(state[7:10] - state[:3]) for state in states[hits]])
    assert np.degrees(np.arccos((aims * sights).sum(axis=1).clip(max=1))).max() < 1.4 / 2**0.5


def test_real_orbits_go_in_and_come_out():
    astro = pytest.importorskip("simaz_envs.astro")
    env = sda_tracking_v0.parallel_env()
    elements = {"a": 42_164e3, "inc": 0.3}
    env.reset(options={"state": astro.state_from_elements(elements | {"nu": 0.03}, elements, game=env)})
    states = [env.game_state]
    for _ in range(2):
        env.step({"observer_0": CENTRE, "target_0": 3})
        states.append(env.game_state)
    table = astro.to_table(env, states, "2026-03-20")
    assert str(table["look_ra"].unit) == "rad" and table["target_fuel"].value.tolist() == [4, 2, 0]
    assert astro.to_orbits(env, states)[1][2].inc.value == pytest.approx(0.3)
