"""A disk of one's own, limb darkening, and disks without a modulation."""

import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest
from small import BANDS, FIXED, TRUTH, small_event, small_model

import bayesdisk as bd
from bayesdisk.model.model import joint_likelihood
from bayesdisk.physics.sky import emission_cosines, lay_rays

PRIORS = {"radius": "loguniform(3, 300)", "slope": "uniform(0.5, 1.2)"}
VALUES = TRUTH | {"entering": 0.0, "strength": 0.12, "radius": 8.0, "slope": 0.8}


def intensity(r, nu, a_s, *, radius, slope):
    return nu**3 / np.expm1(np.minimum(nu / 1e15 * (r / radius) ** slope, 200))


@dataclass
class Simulated:
    radius: float
    slope: float
    r_out = 1e5

    def intensity(self, r, nu, a_s):
        return 1e-45 * intensity(r, nu, a_s, radius=self.radius, slope=self.slope)


def model_of(function, priors=PRIORS, **options):
    return bd.Model(
        small_event(), 1.695, disk=bd.CustomDisk(function, priors), lens="straight", **options
    )


def mean_curves(model, **changes):
    term = joint_likelihood(model).terms[0]
    return term.source.signal(VALUES | changes, term.points).mean.reshape(3, -1)


@pytest.mark.parametrize(("radius", "slope"), [(8.0, 0.8), (60.0, 1.2), (4.0, 0.55)])
def test_its_light_curves_are_the_fine_forward_model_s(radius, slope):
    fast = mean_curves(model_of(intensity), radius=radius, slope=slope)
    fine = bd.simulate(
        np.linspace(-60, 60, 21),
        BANDS,
        **TRUTH,
        A_0=1e-9,
        noise=False,
        disk=Simulated(radius, slope),
    )
    fine = fine.flux.reshape(3, -1) * fast.sum() / fine.flux.sum()
    assert (np.abs(fast - fine).max(axis=1) < 0.005 * fine.max(axis=1)).all()


def test_the_angle_of_emission_is_the_inclination_far_out_and_a_static_observer_s_seen_face_on():
    sky = lay_rays(0.6, 0.8, 0.7, r_out=1e7, shape=(41, 20))
    np.testing.assert_allclose(emission_cosines(sky, 0.6, 0.8, 0.7)[sky.r > 1e6], 0.6, atol=2e-3)
    # Without spin, a ray of impact parameter b has sin ψ = b sqrt(1 - 2/r) / r from the radius, as
    # seen at rest. The gas moves square to the ray's plane, at 1 / sqrt(r - 2), and sees the cosine
    # smaller by its Lorentz factor.
    sky = lay_rays(1.0, 0.0, 0.0, r_out=100.0, shape=(41, 20))
    b, r = np.hypot(sky.x.repeat(20), sky.y)[sky.r > 6], sky.r[sky.r > 6]
    expected = b * np.sqrt(1 - 2 / r) / r * np.sqrt(1 - 1 / (r - 2))
    np.testing.assert_allclose(emission_cosines(sky, 1.0, 0.0, 0.0)[sky.r > 6], expected, rtol=1e-6)


def test_limb_darkening_is_what_a_function_of_the_angle_gives():
    def darkened(r, nu, a_s, *, radius, slope, cos_emission):
        return intensity(r, nu, a_s, radius=radius, slope=slope) * (1 + 2.06 * cos_emission)

    plain = mean_curves(model_of(intensity))
    option = mean_curves(model_of(intensity, limb_darkening=True))
    np.testing.assert_allclose(mean_curves(model_of(darkened)), option, atol=1e-4 * option.max())
    assert np.abs(option - plain).max() > 0.005 * plain.max()


def test_no_modulation_is_a_modulation_of_zero():
    held = {key: FIXED[key] for key in ("v_c", "phi_c", "strength")}
    none = small_model(priors=held, modulation=False)
    zero = small_model(priors=held | {"ripple": 0, "colour": 0})
    theta = {"t0": 2.0, "mu": 0.7, "a_s": 0.6, "tau": 7.0}
    assert none.log_likelihood(theta) == pytest.approx(zero.log_likelihood(theta), rel=1e-4)
    assert none.derived(theta) == pytest.approx(zero.derived(theta), rel=1e-4)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda light, r: np.where(r < 3, np.nan, light), "returned NaN at r = "),
        (lambda light, r: light * np.sign(r - 3), "returned a negative value"),
        (lambda light, r: light.T, "returned shape"),
        (lambda light, r: 1 / 0, "raised ZeroDivisionError"),
    ],
)
def test_a_faulty_function_is_named_with_theta(fault, words):
    def my_disk(r, nu, a_s, *, radius, slope):
        light = intensity(r, nu, a_s, radius=radius, slope=slope)
        return fault(light, r) if radius > 100 else light

    with pytest.raises(bd.InputError, match=f"my_disk {words}.*radius=150, slope=0.8, a_s=0.6"):
        model_of(my_disk, scatter=False).log_likelihood(VALUES | {"radius": 150.0})


@pytest.mark.parametrize(
    ("function", "priors", "words"),
    [
        (intensity, {"radius": 3}, "missing a required .*argument: 'slope'"),
        (intensity, PRIORS | {"width": 1}, "unexpected keyword argument 'width'"),
        (intensity, PRIORS | {"slope": "uniform(2, 1)"}, "low < high"),
        (lambda r, nu, a_s, mu: r, {"mu": 1}, "has its own mu"),
        (lambda r, nu, a_s: 1 / r, {}, "does not fade"),
    ],
)
def test_a_disk_that_cannot_be_fitted_is_refused_at_once(function, priors, words):
    with pytest.raises(bd.InputError, match=words):
        model_of(function, priors)


def test_a_changed_function_is_another_model():
    def changed(r, nu, a_s, *, radius, slope):
        return intensity(r, nu, a_s, radius=radius, slope=slope) * (r > 6)

    changed.__name__ = "intensity"
    first = joint_likelihood(model_of(intensity)).describe()
    again = joint_likelihood(model_of(intensity)).describe()
    other = joint_likelihood(model_of(changed)).describe()
    assert first == again != other


SCRIPT = """
import numpy as np
import bayesdisk as bd

def intensity(r, nu, a_s, *, size, p):
    return nu**3 / np.expm1(np.minimum(nu / 1e15 * (r / size) ** p, 200))

class Disk:
    r_out = 1e4
    def intensity(self, r, nu, a_s):
        return 1e-45 * intensity(r, nu, a_s, size=8.0, p=0.8)

truth = dict(v_c=0.4, mu=0.7, phi_c=0.8, a_s=0.6)
event = bd.simulate(np.linspace(-60, 60, 21), [4400.0, 7900.0], **truth, disk=Disk(), seed=1)
disk = bd.CustomDisk(intensity, priors={"size": "loguniform(3, 300)", "p": "uniform(0.5, 1.2)"})
quick = dict(lens="straight", direction="leaving", scatter=False, accuracy=bd.Accuracy(rays=0.5))
model = bd.Model(event, redshift=1.695, disk=disk, priors=truth, **quick)
bd.sample(model, seed=1, workers=2, min_ess=100, compare=False).save("run")
"""


@pytest.mark.slow
def test_a_script_fits_its_own_disk_on_two_workers_and_the_result_opens_without_it(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
    result = bd.load(tmp_path / "run")
    for name, value in (("size", 8.0), ("p", 0.8)):
        found = result.summary()["parameters"][name]
        assert abs(found["mean"] - value) < 3 * found["sd"] < 0.3 * value
    assert "The disk (intensity)" in result.latex() and r"$\mathrm{p}$" in result.latex()


def test_an_edit_of_how_the_angle_is_used_changes_the_checksum():
    def record(darkening):
        def disk(r, nu, a_s, *, cos_emission):
            return intensity(r, nu, a_s, radius=8.0, slope=0.8) * (1.0 + darkening * cos_emission)

        return joint_likelihood(model_of(disk, {})).settings["custom_disk"]

    assert record(1.0) == record(1.0) != record(2.0)


def test_a_third_argument_that_does_not_expect_the_spin_is_refused():
    with pytest.raises(bd.InputError, match="it would get the spin"):
        bd.CustomDisk(lambda r, nu, radius=8.0: nu / r, {})


def test_what_a_function_masks_is_dark():
    def masked(r, nu, a_s, **shape):
        return np.ma.masked_where(r < 10.0, intensity(r, nu, a_s, **shape))

    def dark(r, nu, a_s, **shape):
        return intensity(r, nu, a_s, **shape) * (r >= 10.0)

    def given(function):
        return model_of(
            lambda r, nu, a_s, *, radius, slope: function(r, nu, a_s, radius=radius, slope=slope)
        )

    assert mean_curves(given(masked)) == pytest.approx(mean_curves(given(dark)))
