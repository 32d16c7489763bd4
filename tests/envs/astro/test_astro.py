import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simaz_envs import make_game, sda_custody_v0
from simaz_envs.games.sda_custody.kepler import coast

pytest.importorskip("boinor")
from astropy import units as u
from astropy.time import Time
from astropy.utils import iers
from boinor.bodies import Earth
from boinor.core.propagation import vallado
from boinor.twobody import Orbit

from simaz_envs import astro

iers.conf.auto_download = False
MU = 3.986004415e14


@pytest.mark.parametrize("direction", [1, -1], ids=["counter-clockwise", "clockwise"])
@pytest.mark.parametrize(
    "eccentricities", [(0, 0.95), (1 - 1e-6, 1 + 1e-6), (1.05, 4)], ids=["elliptic", "near-parabolic", "hyperbolic"]
)
@given(
    data=st.data(), perigee=st.floats(6.5e6, 2.6e7), anomaly=st.floats(-1.6, 1.6), log_dt=st.floats(0, math.log(86_400))
)
def test_the_propagator_is_within_a_millimetre_of_boinor(eccentricities, direction, data, perigee, anomaly, log_dt):
    eccentricity, dt = data.draw(st.floats(*eccentricities)), math.exp(log_dt)
    anomaly *= 2 if eccentricity < 0.96 else 1
    latus = perigee * (1 + eccentricity)
    position = latus / (1 + eccentricity * math.cos(anomaly)) * np.array([math.cos(anomaly), math.sin(anomaly), 0])
    velocity = direction * math.sqrt(MU / latus) * np.array([-math.sin(anomaly), eccentricity + math.cos(anomaly), 0])
    # In centimetres: boinor stops at an absolute tolerance, which in metres leaves it up to 1 mm off.
    lagrange = vallado(MU * 100**3, position * 100, velocity * 100, dt, 1000)
    expected = np.reshape(lagrange, (2, 2)) @ [position, velocity]
    ours = coast((*position[:2], *velocity[:2]), MU, dt)
    assert math.dist(ours[:2], expected[0][:2]) < 1e-3
    assert math.dist(ours[2:], expected[1][:2]) < 1e-6


@pytest.mark.parametrize("aperture", [5 * u.cm, 4 * u.mm], ids=["one-pixel spot", "wide spot"])
def test_the_sensor_equations_with_units(aperture):
    pitch, f_number = (9.7 * u.um, 1.4) if aperture > 1 * u.cm else (2 * u.um, 8)
    exposure, distance, phase, sky_magnitude = 2 * u.s, 300 * u.km, 90 * u.deg, 18
    flux = 5.6e10 * u.photon / u.s / u.m**2
    area = np.pi * aperture**2 / 4 * (0.6 * u.electron / u.photon) * 0.9
    reflectance = 0.5 / (4 * np.pi) + 0.5 * 2 / (3 * np.pi**2) * (
        np.sin(phase) + (np.pi - phase.to_value(u.rad)) * np.cos(phase)
    )
    magnitude = -26.7 - 2.5 * np.log10((0.175 * reflectance * np.pi * (15 * u.cm) ** 2 / distance**2).to_value(u.one))
    signal = flux * 10 ** (-0.4 * magnitude) * area * exposure
    ifov = pitch / (f_number * aperture) * u.rad
    airy = 2.44 * 550 * u.nm / aperture * u.rad
    rate = 200 * u.m / u.s / distance * u.rad
    pixels = max(np.pi / 4 * (airy / ifov).to_value(u.one) ** 2, 1) * (1 + rate * exposure / ifov)
    sky = flux * 10 ** (-0.4 * sky_magnitude) / u.arcsec**2 * ifov**2 * area
    variance = signal + pixels * (sky + 0.5 * u.electron / u.s) * exposure + (1 + pixels / 100) * 100 * u.electron
    expected = signal.to_value(u.electron) / math.sqrt(variance.to_value(u.electron))

    optics = {"aperture": aperture, "pixel_pitch": pitch, "f_number": f_number, "exposure": exposure}
    env = sda_custody_v0.parallel_env(sky_brightness=sky_magnitude * u.mag / u.arcsec**2, **optics)
    infos = env.reset(options={"state": [0, 7.3e6, -7300, 0, 0, 7e6, -7500, 0]})[1]
    assert infos["observer_0"]["snr"] == pytest.approx(expected, rel=1e-4)


def test_settings_take_quantities():
    game = make_game("sda_custody", dt=5 * u.min, target_burn=0.2 * u.km / u.s, start_altitude=[700, 900] * u.km)
    assert (game.config.dt, game.config.target_burn, game.config.start_altitude) == (300, 200, (700e3, 900e3))
    with pytest.raises(ValueError, match="dt needs a quantity in s"):
        make_game("sda_custody", dt=5 * u.km)


@pytest.mark.slow
def test_orbits_in_and_out():
    elements = {"a": 7500 * u.km, "ecc": 0.05, "nu": 200 * u.deg}, {"a": 8e6, "inc": 180 * u.deg, "argp": 1.0}
    env = sda_custody_v0.parallel_env()
    env.reset(options={"state": astro.state_from_elements(*elements)})
    states = [env.game_state]
    env.step(dict.fromkeys(env.agents, 1))
    observer, target = astro.to_orbits(env.game, [*states, env.game_state])
    assert u.isclose(observer[1].a, 7500 * u.km, rtol=1e-8) and u.isclose(observer[1].ecc, 0.05, rtol=1e-6)
    assert u.isclose(target[1].inc, 180 * u.deg) and u.isclose((target[1].epoch - target[0].epoch).to(u.s), 500 * u.s)
    np.testing.assert_allclose(astro.state_from_orbits(observer[1], target[1]), env.game_state)


@pytest.mark.parametrize("degrees", [0.001, 51.6, 90, 98])
def test_one_inclined_plane_is_turned_into_the_equator(degrees):
    def pair(inc):
        angles = {"inc": inc * u.deg, "raan": 0 * u.deg, "argp": 20 * u.deg}
        return [
            Orbit.from_classical(Earth, a * u.km, 0.01 * u.one, nu=a * u.mrad - 7 * u.rad, **angles)
            for a in (7200, 7400)
        ]

    expected = astro.state_from_orbits(*pair(0 if degrees <= 90 else 180))
    np.testing.assert_allclose(astro.state_from_orbits(*pair(degrees)), expected, atol=1e-3)


def test_orbits_in_two_planes_are_refused():
    flat, inclined = (Orbit.circular(Earth, 700 * u.km, inc=angle * u.deg) for angle in (0, 51.6))
    with pytest.raises(ValueError, match=r"inclined to each other by 51.6°.*planar"):
        astro.state_from_orbits(flat, inclined)


@pytest.mark.parametrize(
    "brightness",
    [
        13 * u.mag / u.arcmin**2,
        13_000 * u.mmag / u.arcmin**2,
        13 * u.mag(u.arcmin**-2),
        (13 - 2.5 * math.log10(3600)) * u.mag / u.deg**2,
    ],
    ids=str,
)
def test_magnitudes_are_logarithms(brightness):
    flux = 10 ** (-0.4 * 13) / u.arcmin**2
    expected = -2.5 * math.log10(flux.to_value(u.arcsec**-2))
    assert make_game("sda_custody", sky_brightness=brightness).config.sky_brightness == pytest.approx(expected)
    assert round(expected, 2) == 21.89


@pytest.mark.parametrize(
    ("name", "quantity", "number"),
    [
        ("read_noise", 10 * u.electron, 10),
        ("read_noise", 7 * u.electron / u.pix, 7),
        ("dark_current", 30 * u.electron / u.min / u.pix, 0.5),
        ("zero_magnitude_flux", 5.6e6 * u.photon / u.s / u.cm**2, 5.6e10),
        ("quantum_efficiency", 0.5 * u.electron / u.photon, 0.5),
        ("quantum_efficiency", 50 * u.percent, 0.5),
        ("background_pixels", 64 * u.pix, 64),
        ("pixel_pitch", 5 * u.um / u.pix, 5e-6),
    ],
)
def test_quantities_may_name_what_they_count(name, quantity, number):
    assert make_game("sda_custody", **{name: quantity}).settings[name] == pytest.approx(number)


@pytest.mark.parametrize(
    "settings", [{"read_noise": 10 * u.adu}, {"sky_brightness": 20 * u.mag}, {"dt": u.Magnitude(3)}]
)
def test_other_units_are_refused(settings):
    with pytest.raises(ValueError, match="needs a quantity in"):
        make_game("sda_custody", **settings)


def test_an_angle_with_its_unit_needs_no_warning(recwarn):
    make_game("dubins_tag", attacker_turn_rate=400 * u.deg)
    astro.state_from_elements({"a": 7e6}, {"a": 7e6, "nu": 400 * u.deg})
    assert not [one for one in recwarn if "degrees" in str(one.message)]
    with pytest.warns(UserWarning, match="target's nu is 30.* probably in degrees"):
        astro.state_from_elements({"a": 7e6}, {"a": 7e6, "nu": 30})


def test_orbits_keep_their_epoch(sda):
    date = Time("2026-03-20 12:00")
    observer, target = (Orbit.circular(Earth, height * u.km, epoch=date) for height in (700, 900))
    states = [astro.state_from_orbits(observer, target)] * 2
    for epoch in (observer, date, "2026-03-20 12:00"):
        assert astro.to_orbits(sda, states, epoch)[1][1].epoch.isclose(date + 500 * u.s, 1e-6 * u.s)
