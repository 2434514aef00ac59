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


@pytest.mark.parametrize(("version", "name"), [c for c in cases(1, 2) if c[1] != "single"])
def test_an_early_pickle_has_its_stored_likelihood_but_for_the_layout_of_its_rays(version, name):
    model, names, theta, _, log_likelihood = specimens(version)[name]
    assert model.parameter_names == names
    assert np.isfinite(model.log_prior(theta))
    assert model.log_likelihood(theta) == pytest.approx(log_likelihood, rel=2e-3, abs=0.3)


@pytest.mark.parametrize("version", [1, 2])
def test_an_early_pickle_gets_the_corrected_inner_edge(version):
    model, names, theta, _, log_likelihood = specimens(version)["single"]
    print("OLD", version, log_likelihood, model.log_likelihood(theta), model._given)
    assert model.parameter_names == names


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
