"""A model that a release pickled opens as today's model with the same settings.

Each specimen has a model, its parameters' names, a θ, and its release's log prior and likelihood.
"""

import gzip
import io
import pickle
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from small import small_event

import bayesdisk as bd
from bayesdisk.model.model import joint_likelihood

DATA = Path(__file__).parents[1] / "data"
KINDS = {
    1: ("paper", "magnitudes", "apart"),
    2: ("paper", "magnitudes", "apart", "stars"),
    3: (
        "paper",
        "magnitudes",
        "apart",
        "stars",
        "system",
        "gaussian",
        "shakura-sunyaev",
        "power-law",
    ),
}


@cache
def specimens(version):
    folder = DATA / f"pickles-{version}"
    found = {path.stem: pickle.loads(path.read_bytes()) for path in folder.glob("*.pickle")}
    for path in folder.glob("*.pickle.gz"):
        found |= pickle.loads(gzip.decompress(path.read_bytes()))
    return found


def cases(*versions):
    return [(v, name) for v in versions for name in ("single", "joint", *KINDS.get(v, ()))]


@pytest.mark.parametrize(("version", "name"), cases(3, 4))
def test_a_later_pickle_has_its_stored_prior_and_likelihood(version, name):
    model, names, theta, log_prior, log_likelihood = specimens(version)[name]
    assert model.parameter_names == names
    assert joint_likelihood(model).chooses_grids == (name not in ("joint", "system"))
    assert model.log_prior(theta) == pytest.approx(log_prior)
    assert model.log_likelihood(theta) == pytest.approx(log_likelihood, abs=0.01)


@pytest.mark.parametrize(("version", "name"), [c for c in cases(1, 2) if c != (1, "single")])
def test_an_early_pickle_has_nearly_its_stored_likelihood(version, name):
    model, names, theta, _, log_likelihood = specimens(version)[name]
    assert model.parameter_names == names
    assert np.isfinite(model.log_prior(theta))
    # The layout of the rays has changed since, and the terms of a lens among stars were corrected.
    is_straight = joint_likelihood(model).settings["lens"] == "straight"
    tolerance = 0.3 if is_straight else 1.5
    assert model.log_likelihood(theta) == pytest.approx(log_likelihood, rel=2e-3, abs=tolerance)


def test_a_pickle_of_the_first_release_is_the_model_that_its_options_now_describe():
    """The flexible disk's inner edge has been corrected since, and this θ is sensitive to that."""
    model, names, theta, _, _ = specimens(1)["single"]
    today = bd.Model(
        model.events,
        1.695,
        lens="straight",
        inner_edge="free",
        direction="leaving",
        correlated_noise="shared",
        priors={"a_s": 0.5},
    )
    assert model.parameter_names == today.parameter_names == names
    assert model.log_posterior(theta) == today.log_posterior(theta)


def test_a_simulation_behind_stars_keeps_its_truth_and_its_figure():
    [event] = specimens(3)["stars"][0].events
    assert isinstance(event, bd.Simulation)
    assert event.truth["mu"] == 0.7
    assert len(event.figure().axes) >= 2


def test_a_new_process_needs_no_import_before_it_opens_one():
    path = DATA / "pickles-3/kinds.pickle.gz"
    script = "import gzip, pickle, sys; print(pickle.load(gzip.open(sys.argv[1]))['stars'][0])"
    printed = subprocess.check_output([sys.executable, "-c", script, path], text=True)
    assert printed.startswith("<Model of stars: thin disk")


def test_a_model_is_pickled_as_its_events_and_its_arguments_alone():
    named = set()

    class Listing(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith("bayesdisk"):
                named.add(name)
            return super().find_class(module, name)

    Listing(io.BytesIO(pickle.dumps(bd.Model(small_event(), system="Q2237+0305")))).load()
    assert named == {"Model", "Simulation", "LightCurve", "Passband", "System"}
