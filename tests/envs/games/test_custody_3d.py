import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from simaz_envs import make_game, sda_custody_3d_v0
from tests.envs.games.test_rules import EARTH, reference

MU = 3.986004415e14
COAST, UP, AHEAD, BACK, NORTH = 0, 1, 3, 4, 5
presets = pytest.mark.parametrize("preset", ["standard", "leo"])


def circular(altitude, degrees, fuel=100):
    radius, angle = EARTH + altitude, math.radians(degrees)
    along = np.array([math.cos(angle), math.sin(angle), 0])
    return [*radius * along, *math.sqrt(MU / radius) * np.cross([0, 0, 1], along), fuel]


def in_play(game, count, rng, steps=6):
    states = game.sample_initial(count, rng)
    for _ in range(steps):
        states = game.step(states, *rng.integers(7, size=(2, count)))[0]
    return states


def turned(states, matrix):
    states = states.copy()
    for column in (0, 3, 7, 10, 14):
        states[:, column : column + 3] = states[:, column : column + 3] @ matrix.T
    return states


@presets
def test_it_matches_an_independent_implementation(preset):
    rows = reference(f"sda_custody_3d_{preset}.jsonl")
    states, rewards, terminal = make_game("sda_custody_3d", preset).step(rows["state"], *rows["actions"].T)
    assert (np.abs(states - rows["next_state"]) < ([1e-3] * 3 + [1e-6] * 4) * 2 + [1e-12] * 3).all()
    assert np.abs(rewards - rows["reward"]).max() < 1e-9 and not terminal.any()


@presets
@given(seed=st.integers(0, 2**32))
def test_rotating_a_whole_state_changes_nothing(preset, seed):
    game, rng = make_game("sda_custody_3d", preset), np.random.default_rng(seed)
    states, matrix = in_play(game, 16, rng), Rotation.from_quat(rng.normal(size=4)).as_matrix()
    np.testing.assert_allclose(game.observe(turned(states, matrix)), game.observe(states), atol=1e-6)
    actions = rng.integers(7, size=(2, 16))
    (plain, rewards, _), (after, turned_rewards, _) = (
        game.step(one, *actions) for one in (states, turned(states, matrix))
    )
    np.testing.assert_allclose(turned_rewards, rewards, atol=1e-9)
    np.testing.assert_allclose(after, turned(plain, matrix), atol=1e-3)


def test_a_burn_that_cannot_be_made_is_a_free_coast():
    game = make_game("sda_custody_3d", "leo")
    state = [*circular(160e3, 0), *circular(800e3, 5, fuel=9.99), 1, 0, 0]
    successors = game.expand([state])[0][0]
    assert (successors[BACK, 0] == successors[COAST, 0]).all() and successors[AHEAD, 0, 6] == 90
    assert (successors[0] == successors[0, COAST]).all() and successors[0, 0, 13] == 9.99
    high = make_game("sda_custody_3d").expand([[*circular(99_990e3, 0), *circular(35_786e3, 0), 1, 0, 0]])[0][0]
    assert high[[AHEAD, BACK], 0, 6].tolist() == [100, 98]


def test_rounding_does_not_cost_the_last_burn():
    env = sda_custody_3d_v0.parallel_env(observer_burn=0.1, observer_delta_v=0.3)
    env.reset(seed=0)
    infos = [env.step({"observer_0": NORTH, "target_0": COAST})[4]["observer_0"] for _ in range(4)]
    assert [info["observer_delta_v"] for info in infos] == pytest.approx([0.1, 0.2, 0.3, 0.3])
    assert infos[-1]["observer_fuel"] == infos[-1]["target_delta_v"] == 0


@pytest.mark.parametrize(
    ("observer", "sun_degrees", "condition"),
    [
        (circular(800e3, 5), 30, "custody"),
        (circular(800e3, 5), 180, "in_shadow"),
        (circular(800e3, 5), -60, "near_sun"),
        (circular(1500e3, 0), 30, "against_earth"),  # Nothing lies between them, but the Earth is behind.
        (circular(800e3, 170), 30, "against_earth"),
        (circular(35_786e3, 85), 30, "too_faint"),
    ],
)
def test_what_hides_the_target(observer, sun_degrees, condition):
    game, sun = make_game("sda_custody_3d", "leo"), math.radians(sun_degrees)
    states = [[*observer, *circular(800e3, 0), math.cos(sun), math.sin(sun), 0]]
    assert [name for name, flags in game.conditions(states).items() if flags[0]] == [condition]
    assert (game.step(states, [0], [0])[1][0] > 0) == (condition in ("custody", "too_faint"))


@pytest.mark.parametrize(
    ("preset", "gap", "burn", "elevation"), [("standard", (500, 3000), 2, 23.4), ("leo", (300, 1500), 10, 60)]
)
def test_starts(preset, gap, burn, elevation, rng):
    states = make_game("sda_custody_3d", preset).sample_initial(5000, rng)
    observer, target = (states[:, column] + 1j * states[:, column + 1] for column in (0, 7))
    along = np.angle(observer / target) * abs(target) / 1e3
    np.testing.assert_allclose([abs(along).min(), along.min(), along.max()], [gap[0], -gap[1], gap[1]], rtol=0.01)
    shifts = states[:, 3:6] - np.cross([0, 0, 1], states[:, :3]) * np.sqrt(MU / abs(observer) ** 3)[:, None]
    np.testing.assert_allclose(np.percentile(shifts, [0, 25, 100], axis=0).T, [[-burn, -burn / 2, burn]] * 3, rtol=0.1)
    angles = np.degrees(np.arcsin(states[:, 16]))
    np.testing.assert_allclose(np.percentile(angles, [0, 75, 100]), [-elevation, elevation / 2, elevation], rtol=0.08)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        (4, 7000, "observer_0 starts with a perigee"),
        (11, 11e3, "target_0 starts with an apogee"),
        (6, -1, "negative"),
        (14, 2, "unit vector"),
    ],
)
def test_bad_starts(column, value, message):
    state = [*circular(800e3, 0), *circular(800e3, 5), 1, 0, 0]
    state[column] = value
    with pytest.raises(ValueError, match=message):
        sda_custody_3d_v0.parallel_env(preset="leo").reset(options={"state": state})


def test_a_start_for_the_other_preset_gets_a_warning():
    with pytest.warns(UserWarning, match="Choose the other preset"):
        sda_custody_3d_v0.parallel_env().reset(options={"state": [*circular(800e3, 0), *circular(800e3, 5), 1, 0, 0]})


@pytest.mark.parametrize("file", [None, "starts.npy", "starts.txt", "starts.csv"])
def test_a_list_of_starts(file, rng, tmp_path):
    starts = make_game("sda_custody_3d").sample_initial(3, rng)
    np.save(tmp_path / "starts.npy", starts)
    np.savetxt(tmp_path / "starts.txt", starts)
    np.savetxt(tmp_path / "starts.csv", starts, delimiter=",", header=",".join("abcdefghijklmnopq"), comments="")
    game = make_game("sda_custody_3d", start_states=starts if file is None else tmp_path / file)
    np.testing.assert_array_equal(np.unique(game.sample_initial(60, rng), axis=0), np.unique(starts, axis=0))
    assert make_game("sda_custody_3d", **game.settings).settings == game.settings


def test_a_faulty_list_names_its_row(rng, tmp_path):
    starts = make_game("sda_custody_3d").sample_initial(3, rng)
    np.savetxt(path := tmp_path / "starts.txt", starts)
    path.write_text(path.read_text()[:-60])
    with pytest.raises(ValueError, match="line 3: a start is 17 numbers"):
        make_game("sda_custody_3d", start_states=path)
    starts[1, :6] /= 1e3
    with pytest.raises(ValueError, match=r"start_states\[1\].*m and m/s"):
        make_game("sda_custody_3d", start_states=starts)
