"""Slips that users make in scripts get a message that names the cause, before any long work."""

import emcee
import numpy as np
import pytest
from small import small_event, small_model

import bayesdisk as bd


@pytest.mark.parametrize(
    ("complaint", "slip"),
    [
        ("einstein_radius is in gravitational radii", lambda: bd.StarField(0.4, 0.4, 1e17)),
        ("mass is in solar masses", lambda: bd.StarField.of_system("Q2237", "A", mass=9)),
        ("mass is in solar masses", lambda: bd.ThinDisk(mass=2e42)),
        ("mass is in solar masses", lambda: bd.Model(small_event(), 1.7, mass=2e42, velocity=4000)),
        (
            "velocity is in km/s",
            lambda: bd.Model(small_event(), 1.7, mass=1e9, velocity=(3e6, 5e6)),
        ),
        ("v_c is in gravitational radii", lambda: bd.simulate(v_c=4000)),
        ("seed must be a whole number", lambda: bd.simulate(seed=1.5)),
        ("seed must be a whole number", lambda: bd.sample(small_model(), seed=1.5)),
        (
            "write DEMove\\(\\)",
            lambda: bd.sample(small_model(), sampler_options={"moves": [emcee.moves.DEMove]}),
        ),
        (
            "dlogz must be a finite number",
            lambda: bd.sample(small_model(), "dynesty", sampler_options={"dlogz": "1"}),
        ),
        ("unknown system", lambda: bd.System.named("MG1131")),
    ],
)
def test_it_is_refused(complaint, slip):
    with pytest.raises(bd.InputError, match=complaint):
        slip()


def test_a_crossing_outside_the_times_is_told(caplog):
    bd.simulate(59000.0 + np.arange(5), [5500])
    assert "t0 = 0 is outside the times, 59000 to 59004" in caplog.text


def test_events_get_distinct_names():
    events = [small_event(seed, name) for seed, name in enumerate(("a", "a", "a-1"))]
    names = [event.name for event in small_model(events).events]
    assert len(set(names)) == 3 and names[2] == "a-1"


def test_overlapping_windows_of_one_image_are_refused_whatever_their_references():
    random = np.random.default_rng(0)
    table = {"mjd": 59000.0 + np.arange(40)}
    for image in "ABC":
        table |= {f"mag_{image}": random.normal(18, 0.1, 40), f"err_{image}": 0.02}

    def event(name, image, reference, start):
        return bd.read_event(
            table, band="V", name=name, image=image, reference=reference, window=(start, start + 20)
        )

    with pytest.raises(
        bd.InputError, match=r"early and late overlap from 59015 to 59020\. They have 6 data points"
    ):
        bd.Model([event("early", "A", "B", 59000), event("late", "A", "C", 59015)], 1.7)
    of_two_images = [event("early", "A", "B", 59000), event("late", "C", "B", 59015)]
    assert len(bd.Model(of_two_images, 1.7).events) == 2


def test_a_slash_in_a_name_does_not_stop_a_netcdf_file(small_joint_result, tmp_path):
    tree = small_joint_result.data.copy(deep=True)
    posterior = tree["posterior"].to_dataset().assign_coords(band=["a/b", "B", "I"])
    # One event lacks a band, so that each is stored apart.
    posterior["half_light_time"][..., 0, 1] = np.nan
    tree["posterior"] = posterior
    data = bd.Result(tree).to_arviz()
    data.to_netcdf(tmp_path / "arviz.nc")
    assert "half_light_time[one,a|b]" in data["posterior"]
