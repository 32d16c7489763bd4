"""3-D custody and real orbits. The element sets are made up, apart from those that come with `sgp4`."""

import csv
import io
import json
import warnings
from importlib import resources

import numpy as np
import pytest

from simaz_envs import make_game, sda_custody_3d_v0
from tests.envs.games.test_custody_3d import MU, in_play, presets, turned

pytest.importorskip("boinor")
pytest.importorskip("sgp4")
from astropy import units as u
from astropy.coordinates import GCRS, TEME, CartesianRepresentation, get_sun
from astropy.time import Time
from astropy.utils import iers
from boinor.bodies import Earth
from boinor.core.propagation import vallado
from boinor.twobody import Orbit
from scipy.spatial.transform import Rotation
from sgp4 import exporter, omm
from sgp4.api import Satrec
from sgp4.io import fix_checksum

from simaz_envs import astro

iers.conf.auto_download = False
DATE = "2024-03-20 12:00"
FIELDS = {
    "OBJECT_NAME": "WATCHER",
    "OBJECT_ID": "2024-900A",
    "EPOCH": "2024-03-20T06:00:00.000000",
    "MEAN_MOTION": 14.27,
    "ECCENTRICITY": 0.0012,
    "INCLINATION": 98.6,
    "RA_OF_ASC_NODE": 40.0,
    "ARG_OF_PERICENTER": 90.0,
    "MEAN_ANOMALY": 10.0,
    "EPHEMERIS_TYPE": 0,
    "CLASSIFICATION_TYPE": "U",
    "NORAD_CAT_ID": 270001,
    "ELEMENT_SET_NO": 1,
    "REV_AT_EPOCH": 1,
    "BSTAR": 1e-5,
    "MEAN_MOTION_DOT": 0,
    "MEAN_MOTION_DDOT": 0,
}
OTHER = FIELDS | {"OBJECT_NAME": "QUARRY", "NORAD_CAT_ID": 99002, "MEAN_ANOMALY": 15.0}


def satellite(fields):
    omm.initialize(made := Satrec(), fields)
    return made


def tle(fields, **changes):
    return list(exporter.export_tle(satellite(fields | changes)))


def as_csv(objects):
    writer = csv.DictWriter(text := io.StringIO(), FIELDS)
    writer.writeheader()
    writer.writerows(objects)
    return text.getvalue()


def as_xml(objects):
    segments = ("".join(f"<{key}>{value}</{key}>" for key, value in one.items()) for one in objects)
    messages = "".join(f"<omm><body><segment><data>{one}</data></segment></body></omm>" for one in segments)
    return f'<?xml version="1.0"?><ndm xmlns="urn:ccsds:schema:ndmxml">{messages}</ndm>'


def as_kvn(objects):
    lines = (["CCSDS_OMM_VERS = 2.0", "COMMENT made up", *(f"{k} = {v}" for k, v in one.items())] for one in objects)
    return (
        "\n".join(map("\n".join, lines))
        .replace("14.27", "14.27 [rev/day]")
        .replace("03-20T06:00:00.000000", "080T06:00:00Z")
    )


FORMS = {
    "two lines": lambda objects: "\n".join(line for one in objects for line in tle(one)),
    "named": lambda objects: "".join(f"{line}  \r\n" for one in objects for line in (one["OBJECT_NAME"], *tle(one))),
    "named with 0": lambda objects: "\n".join(
        line for one in objects for line in (f"0 {one['OBJECT_NAME']}", *tle(one))
    ),
    "json": json.dumps,
    "csv": as_csv,
    "xml": as_xml,
    "kvn": as_kvn,
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_vectors_of_sgp4(form, tmp_path):
    (path := tmp_path / "catalogue").write_text(text := FORMS[form]([FIELDS, OTHER]), encoding="utf-16", newline="")
    state = astro.state_from_catalog(path, text, DATE, observer_id="T0001", target_id=99002)
    for fields, own in ((FIELDS, state[:6]), (OTHER, state[7:13])):
        np.testing.assert_allclose(own / 1e3, np.ravel(satellite(fields).sgp4_tsince(360)[1:]), atol=1e-6)
    assert state[[6, 13]].tolist() == [150, 100]
    if form != "two lines":
        by_name = astro.state_from_catalog(str(path), path, DATE, observer_id="watcher", target_id="QUARRY")
        assert by_name.tolist() == state.tolist()


def test_objects_of_other_libraries_and_the_default_epoch():
    later = OTHER | {"EPOCH": "2024-03-20T12:00:00.000000", "MEAN_ANOMALY": 218.6}
    with warnings.catch_warnings(action="ignore"):
        expected = astro.state_from_catalog(tle(FIELDS), tle(later), Time(DATE).tt)
        old = FIELDS | {"EPOCH": "2024-01-01T00:00:00.000000"}
        np.testing.assert_allclose(astro.state_from_catalog([old, FIELDS], satellite(later)), expected, atol=0.01)


def test_the_verification_set_of_sgp4():
    """Vallado, Crawford, Hujsak and Kelso (2006), as the package carries it."""
    folder, game, checked = resources.files("sgp4"), make_game("sda_custody_3d", min_altitude=0, max_altitude=1e10), 0
    catalogue, target = (folder / "SGP4-VER.TLE").read_text(), None
    for line in (folder / "tcppver.out").read_text().splitlines():
        if "xx" in line:
            number = int(line.split()[0])
            lines = [own for own in catalogue.splitlines() if own[2:7] == f"{number:05}"][:2]
            target, is_taken = Satrec.twoline2rv(*lines), False
        elif not is_taken and number < 33333 and (row := np.array(line.split()[:7], float))[0]:
            epoch = Time(target.jdsatepoch, target.jdsatepochF + row[0] / 1440, format="jd")
            observer, is_taken = FIELDS | {"EPOCH": epoch.isot}, True
            with warnings.catch_warnings(action="ignore"):
                try:
                    state = astro.state_from_catalog(observer, catalogue, epoch, game=game, target_id=number)
                except ValueError as error:  # A few are meant to fall.
                    assert "perigee" in str(error)
                    continue
            np.testing.assert_allclose(state[7:13] / 1e3, row[1:], atol=1e-6)
            checked += 1
    assert checked >= 25


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("date", ["1995-07-01", "2010-12-21 18:00", DATE, "2025-09-01"])
def test_the_sun_and_the_frame_agree_with_astropy(date):
    time, game = Time(date), make_game("sda_custody_3d", "leo")
    state = astro.state_from_catalog(*(one | {"EPOCH": time.isot} for one in (FIELDS, OTHER)))
    orbits = [own[0] for own in astro.to_orbits(game, [state], time, frame="teme")]
    for ours, frame in ((state, TEME(obstime=time)), (astro.state_from_orbits(*orbits, game=game), GCRS(obstime=time))):
        sun = get_sun(time).transform_to(frame).cartesian.xyz.value
        assert np.degrees(np.linalg.norm(ours[14:] - sun / np.linalg.norm(sun))) < 0.001
    theirs = TEME(CartesianRepresentation(state[:3] * u.m), obstime=time).transform_to(GCRS(obstime=time))
    assert np.linalg.norm(theirs.cartesian.xyz - orbits[0].r) < 5 * u.m
    with pytest.warns(UserWarning, match='frame="teme"'):
        astro.to_orbits(game, [state], time)


def changed(lines, row, start, text, fix=True):
    line = lines[row][:start] + text + lines[row][start + len(text) :]
    return [*lines[:row], fix_checksum(line) if fix else line, *lines[row + 1 :]]


@pytest.mark.parametrize(
    ("target", "message"),
    [
        (changed(tle(OTHER), 1, 9, "7", fix=False), "target, 99002: line 2 of its TLE has the checksum"),
        (tle(OTHER)[:1], "line 2 of its TLE is missing"),
        ([" ".join(line.split()) for line in tle(OTHER)], "must be 69 ASCII characters"),
        ([tle(OTHER)[0], tle(FIELDS)[1]], "different objects"),
        (changed(tle(OTHER), 1, 9, "9x"), "no valid number"),
        (changed(tle(OTHER), 0, 62, "4"), "another theory"),
        (tle(FIELDS) + tle(OTHER), "2 objects: 270001, 99002. Give the number of one as target_id"),
        (tle(FIELDS), "the same elements"),
        (tle(OTHER, MEAN_MOTION=16.3, BSTAR=0.01, EPOCH="2024-01-01T00:00:00.0"), "decayed"),
        (OTHER | {"MEAN_ELEMENT_THEORY": "DSST"}, "SGP4 needs"),
        (OTHER | {"BSTAR": ""}, "lacks BSTAR"),
        (OTHER | {"INCLINATION": "98,6"}, "not a number"),
        (as_xml([OTHER])[:-30], "truncated"),
        (as_csv([OTHER])[:-30], "fewer cells"),
        ("No GP data found\n", "found no TLE and no OMM"),
    ],
)
def test_bad_elements(target, message):
    with pytest.raises(ValueError, match=message):
        astro.state_from_catalog(FIELDS, target, DATE)


@pytest.mark.parametrize(
    ("changes", "epoch", "message"),
    [
        ({}, "2024-04-20 06:00", "stale: the epoch is 31.0 days after"),
        ({"MEAN_ANOMALY": 60}, DATE, "shipped models.*km apart"),
        ({"INCLINATION": 96}, DATE, "shipped models.*differ by 3.. m/s"),
    ],
)
def test_doubtful_elements(changes, epoch, message):
    with pytest.warns(UserWarning, match=message):
        astro.state_from_catalog(FIELDS, OTHER | changes, epoch)


@presets
def test_every_burn_and_coast_is_within_a_millimetre_of_boinor(preset, rng):
    game = make_game("sda_custody_3d", preset)
    for state in turned(in_play(game, 10, rng), Rotation.from_euler("xz", [1, 2]).as_matrix()):
        position, velocity = state[:3], state[3:6]
        outward, normal = (one / np.linalg.norm(one) for one in (position, np.cross(position, velocity)))
        axes = outward, np.cross(normal, outward), normal
        for action, push in enumerate([0, *(sign * axis for axis in axes for sign in (1, -1))]):
            burnt = velocity + game.config.observer_burn * push
            lagrange = vallado(MU * 100**3, position * 100, burnt * 100, game.config.dt, 1000)
            expected = np.reshape(lagrange, (2, 2)) @ [position, burnt]
            errors = np.linalg.norm(game.step([state], [action], [0])[0][0, :6].reshape(2, 3) - expected, axis=1)
            assert (errors < [1e-3, 1e-6]).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning")
def test_an_episode_from_inclined_orbits_to_a_table_and_back():
    env = sda_custody_3d_v0.parallel_env(preset="leo", target_delta_v=0.02 * u.km / u.s)
    elements = [{"a": 7178 * u.km, "inc": 51.6 * u.deg, "raan": 1.0, "nu": nu * u.deg} for nu in (0, 5)]
    env.reset(options={"state": astro.state_from_elements(*elements, DATE, game=env.game)})
    states, infos = [env.game_state], []
    for step in range(14):
        infos.append(env.step({"observer_0": step % 7, "target_0": 5})[4]["observer_0"])
        states.append(env.game_state)
    table, (observer, target) = astro.to_table(env.game, states, DATE), astro.to_orbits(env.game, states, DATE)
    assert list(table["observer_burn"]) == [*env.game.action_names * 2, ""]
    assert list(table["target_burn"][:4]) == ["N+", "N+", "coast", "coast"]
    assert table["date"][1] == "2024-03-20T12:08:20.000" and table["time"][1] == 500 * u.s
    assert list(table["snr"][:-1]) == [info["snr"] for info in infos] and "in_shadow" in table["loss_reason"]
    assert [row["loss_reason"] == "in_shadow" for row in table[:-1]] == [bool(info["shadowed"]) for info in infos]
    assert u.isclose(table["range"][9], np.linalg.norm(observer[9].r - target[9].r))
    assert (
        u.isclose(table["offset_t"][0], -7178 * u.km * np.sin(5 * u.deg)) and table["target_fuel"][2] == 0 * u.m / u.s
    )
    first = Orbit.from_classical(Earth, ecc=0 * u.one, argp=0 * u.deg, **elements[0] | {"raan": 1 * u.rad})
    assert np.linalg.norm(first.propagate(500 * u.s).r - observer[1].r) < 5 * u.mm  # Its mu differs by 1e-9.
    with pytest.raises(ValueError, match="one step apart"):
        astro.to_table(env.game, states[::2])
