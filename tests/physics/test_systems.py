"""Named systems, Einstein radii and the prior on the caustic's velocity."""

import astropy.constants as const
import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.cosmology import Planck18

import bayesdisk as bd
from bayesdisk.physics.systems import _APEX, _catalogue

WANTED = (
    "HE0435-1223",
    "RXJ1131-1231",
    "SDSS J1004+4112",
    "HE1104-1805",
    "Q0957+561",
    "PG1115+080",
    "WFI2033-4723",
)


@pytest.mark.parametrize("name", [*WANTED, "QJ0158-4325", "Q2237+0305"])
def test_a_named_system_has_sources_and_lies_where_its_name_says(name):
    known = bd.System.named(name)
    assert {line.partition(":")[0] for line in known.sources} >= {
        "Redshifts",
        "Position",
        "Dispersion",
    }
    hours, minutes = divmod(int("".join(filter(str.isdigit, name))[:4]), 100)
    # Some names are of 1950.
    assert known.position[0] == pytest.approx(15.0 * (hours + minutes / 60.0), abs=1.2)
    assert (known.position[1] < 0) == ("-" in name)


def test_every_name_and_its_short_form_find_their_own_system():
    for name in _catalogue():
        short = name.replace("-", "+").split("+")[0].lower()
        assert bd.System.named(name).name == bd.System.named(short).name == name


def distances(known):
    lens, source = Planck18.angular_diameter_distance([known.lens_redshift, known.redshift])
    return lens, source, source - lens * (1 + known.lens_redshift) / (1 + known.redshift)


def test_the_einstein_radius_is_the_closed_form():
    lens, source, between = distances(known := bd.System.named("RXJ1131"))
    radius = source * np.sqrt(
        4 * const.G * 0.3 * const.M_sun / const.c**2 * between / (lens * source)
    )
    assert known.einstein_radius() == pytest.approx(radius.to_value(u.cm), rel=1e-6)


@pytest.mark.parametrize(
    "known", [bd.System.named("Q2237"), bd.System(3.0, 1.2, (260.0, 10.0), dispersion=0.0)]
)
def test_the_velocity_is_that_of_caustics_met_at_random(known):
    random = np.random.default_rng(0)
    lens, source, between = (distance.value for distance in distances(known))
    z_l, z_s = known.lens_redshift, known.redshift

    def peculiar(z):
        return random.normal(
            0, 235 * (Planck18.Om(z) / Planck18.Om0) ** 0.55 / (1 + z) ** 0.5, (200_000, 2)
        )

    sun = 369.8 * np.sin(
        SkyCoord(*known.position, unit="deg").separation(SkyCoord(*_APEX, unit="deg")).rad
    )
    moving = peculiar(z_l) + random.normal(0, known.dispersion, (200_000, 2))
    total = (np.array([sun, 0]) * between - moving * source) / lens / (1 + z_l)
    total += peculiar(z_s) / (1 + z_s)
    speed = np.abs((total @ [1, 1j] * np.exp(2j * np.pi * random.random(200_000))).real)
    low, high = known.velocity
    ends = np.sqrt(low * high) * (high / low) ** (np.array([-1.645, 1.645]) / 2)
    np.testing.assert_allclose(
        ends, np.quantile(speed, [0.05, 0.95], weights=speed, method="inverted_cdf"), rtol=0.02
    )


def test_the_apex_is_the_dipoles():
    apex = SkyCoord(264.021, 48.253, unit="deg", frame="galactic")
    assert apex.separation(SkyCoord(*_APEX, unit="deg")).deg < 0.01


@pytest.mark.parametrize(
    "position",
    [
        "69.5625,-12.25",
        "04:38:15,-12:15:00",
        "04 38 15 -12 15 00",
        SkyCoord(69.5625, -12.25, unit="deg"),
    ],
)
def test_a_position_has_many_spellings(position):
    assert bd.System(1.7, 0.45, position).position == pytest.approx((69.5625, -12.25))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((0.4, 1.7, (0, 0)), "in front"),
        ((1.7, 0.4, "north"), "position must"),
        ((1.7, 0.4, (0, 91)), "declination"),
    ],
)
def test_bad_systems_are_refused(arguments, cause):
    with pytest.raises(bd.InputError, match=cause):
        bd.System(*arguments)
