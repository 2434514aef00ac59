"""One size for one quasar."""

import numpy as np
import pytest
from made_up import MU, blob, stored, warned
from small import small_event, small_model

import bayesdisk as bd

ROUND = {"disk": "gaussian", "lens": "straight"}
HOLE = blob(0.6, 0.05, 0.5, 0.1)


def log_sd(result, key, band="V"):
    return float(np.log(result.data["posterior"][key].sel(band=band)).std())


def test_radii_that_agree_narrow_as_far_as_their_drift_allows():
    both = bd.combine([stored(HOLE, seed, size=(20.0, 0.2)) for seed in (1, 2, 3)])
    assert both.summary()["parameters"]["half_light_radius[V]"]["median"] == pytest.approx(
        20.0, rel=0.03
    )
    assert log_sd(both, "half_light_radius") == pytest.approx(np.hypot(0.2, 0.03) / 3**0.5, rel=0.1)
    assert not warned(both, "disagree")


@pytest.mark.parametrize(
    ("model", "key", "size"), [(None, "half_light_radius", 6.0), (ROUND, "half_light_time", 1.5)]
)
def test_many_events_are_not_pushed_towards_an_end_of_their_flat_prior(model, key, size):
    """The sizes lie far below the prior's middle, so a normal in its place would push them down."""
    fits = [stored(HOLE, seed, size=(size, 0.3), model=model) for seed in range(8)]
    alone = np.log([fit.data["posterior"][key] for fit in fits])
    together = np.log(bd.combine(fits).data["posterior"][key].values)
    assert together.mean() == pytest.approx(alone.mean(), abs=0.2 * together.std())


def test_events_that_do_not_measure_the_size_leave_it_at_its_prior():
    fits = [stored(HOLE, seed, model=ROUND) for seed in range(8)]
    alone = log_sd(fits[0], "half_light_time")
    assert log_sd(bd.combine(fits), "half_light_time") == pytest.approx(alone, rel=0.15)


def test_radii_that_disagree_widen_the_interval_and_are_named():
    both = bd.combine([stored(HOLE, 1, size=(16.5, 0.05)), stored(HOLE, 2, size=(25.8, 0.07))])
    found = both.summary()["parameters"]["half_light_radius[V]"]
    assert found["q05"] < 16.5 and found["q95"] > 25.0
    assert warned(both, "e1 prefers a lower half_light_radius[V] than e2")
    assert "the events disagree" in both.latex()


def test_the_odd_one_of_several_is_named_and_the_result_without_it_is_narrow():
    sizes = (20.0, 21.0, 60.0, 19.0)
    summary = bd.combine(
        [stored(HOLE, seed, size=(size, 0.05)) for seed, size in enumerate(sizes)]
    ).summary()
    [notice] = [one for one in summary["warning_details"] if one["code"] == "events_disagree"]
    assert (notice["event"], notice["parameter"]) == ("e2", "half_light_radius[V]")
    without = summary["events"]["e2"]["without"]["half_light_radius[V]"]
    together = summary["parameters"]["half_light_radius[V]"]
    assert 16.5 < without["q05"] < 20.0 < without["q95"] < 24.0 and together["q95"] > 35.0


def test_slopes_that_disagree_widen_the_interval_and_are_named():
    bands = {"B": 4400.0, "I": 7900.0}
    both = bd.combine(
        [
            stored(HOLE, n, bands=bands, size=(20.0, 0.1), slope=(s, 0.05))
            for n, s in enumerate((1.0, 1.6))
        ]
    )
    found = both.summary()["parameters"]["size_slope"]
    assert found["q05"] < 1.1 and found["q95"] > 1.5 and warned(both, "size_slope than")


@pytest.mark.parametrize("model", [None, ROUND])
def test_bands_are_matched_by_wavelength(model):
    """The events have one disk, but give the name V to different bands, and two names to one."""
    bands = [{"V": 3000.0, "mid": 5500.0}, {"V": 5520.0, "I": 8000.0}]
    fits = [
        stored(HOLE, n, model=model, bands=own, size=(20.0, 0.05), slope=(1.2, 0.03))
        for n, own in enumerate(bands)
    ]
    summary = bd.combine(fits).summary()
    assert summary["wavelengths"] == {"V": 3000.0, "mid": 5500.0, "I": 8000.0}
    assert summary["reference_band"] == "mid"
    key = "half_light_time" if model else "half_light_radius"
    for band, wavelength in summary["wavelengths"].items():
        expected = 20.0 * (wavelength / 5500.0) ** 1.2
        assert summary["parameters"][f"{key}[{band}]"]["median"] == pytest.approx(
            expected, rel=0.05
        )
    assert not any("disagree" in line for line in summary["warnings"])


def test_the_bulk_motion_of_one_lens_does_not_average_away():
    times = np.exp(0.35 * np.array([-1.0, 0.0, 1.0, -0.5, 0.5])) * 20.0
    fits = [
        stored(0 * MU, n, model=ROUND, size=(time, 0.02), slope=(1.3, 0.2))
        for n, time in enumerate(times)
    ]
    together = bd.combine(fits).with_system(velocity=(2000, 5400))
    found = together.summary()["parameters"]
    width = 0.5 * np.log(2.7)
    assert log_sd(together, "half_light_cm") == pytest.approx(
        width * (0.5 + 0.5 / 5) ** 0.5, rel=0.08
    )
    assert found["half_light_cm[V]"]["median"] == pytest.approx(
        20.0 * 86400e5 * (2000 * 5400) ** 0.5, rel=0.04
    )
    assert found["size_slope"]["sd"] == pytest.approx(0.2 / 5**0.5, rel=0.15)
    assert "mass" not in found
    assert "bulk motion" in str(together)
    assert not warned(together, "disagree")


def test_crossing_times_that_one_velocity_cannot_explain_widen_the_length():
    fits = [
        stored(0 * MU, n, model=ROUND, size=(time, 0.05)) for n, time in enumerate((16.5, 25.8))
    ]
    both = bd.combine(fits)
    assert not warned(both, "disagree")
    fixed = both.with_system(velocity=4000)
    found = fixed.summary()["parameters"]["half_light_cm[V]"]
    assert found["q05"] < 17.5 * 4000 * 86400e5 and found["q95"] > 24.0 * 4000 * 86400e5
    assert warned(fixed, "The events disagree")
    assert not warned(fixed.with_system("Q2237"), "disagree")


def test_fits_with_a_system_give_lengths_and_a_mass():
    fits = [stored(HOLE, seed, size=(20.0, 0.1)) for seed in (1, 2)]
    summary = bd.combine(fits).with_system(velocity=5000).summary()
    assert summary["parameters"]["mass"]["median"] == pytest.approx(1e9 * 0.29 / 0.3, rel=0.03)
    assert "half_light_cm[V]" in summary["events"]["e1"]["parameters"]


@pytest.mark.slow
def test_real_fits_with_a_system_have_a_narrower_size_in_their_report(small_result, tmp_path):
    model = small_model(small_event(3, "other"), accuracy=bd.Accuracy())
    other = bd.sample(model, seed=1, workers=1, progress=False, min_ess=50, compare=False)
    fits = [one.with_system("Q2237") for one in (small_result, other)]
    both = bd.combine(fits)
    found, alone = (one.summary()["parameters"] for one in (both, fits[0]))
    assert all(
        found[name]["sd"] < 0.9 * alone[name]["sd"] for name in ("half_light_radius[B]", "mu")
    )
    assert log_sd(both, "half_light_cm", "B") < 0.92 * log_sd(fits[0], "half_light_cm", "B")
    both.save(tmp_path)
    assert "half_light_cm[B] (cm)" in (tmp_path / "report.html").read_text("utf-8")
    assert "log_{10}" in both.latex()
    assert {"events.png", "common_sizes.pdf", "table-68.tex"} <= {
        path.name for path in tmp_path.iterdir()
    }
    assert "mixture of normals" in both.methods().replace("\n", " ")
    assert warned(bd.combine([fits[0], other.with_system(velocity=3000)]), "different velocities")
