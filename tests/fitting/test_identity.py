"""Which stored runs count as the one that is wanted."""

from dataclasses import replace

import pytest
from small import FIXED, small_event, small_model

import bayesdisk as bd
from bayesdisk.fitting.identity import as_resumed, comparable, identity_of_model
from bayesdisk.migrations.runs import migrate_identity
from bayesdisk.model.model import joint_likelihood
from bayesdisk.model.priors import LogUniform, Uniform
from bayesdisk.runtime.identity import differences


def identity(model):
    return identity_of_model(joint_likelihood(model))


def changes(stored, wanted):
    return differences(comparable(migrate_identity(stored), wanted), wanted)


def without(stored, key):
    return {name: value for name, value in stored.items() if name != key}


def scaled_event(factor):
    event = small_event()
    curves = [replace(c, flux=c.flux * factor, flux_err=c.flux_err * factor) for c in event.curves]
    return bd.Event(tuple(curves), event.name)


def test_data_are_still_the_same_if_another_processor_rounded_them_otherwise():
    stored, same, other = (identity(small_model(scaled_event(f))) for f in (1, 1 + 4e-16, 1.001))
    assert stored["data"] != same["data"]
    assert not changes(stored, same)
    assert changes(stored, other)
    released = without(stored, "data_rounded")
    assert not changes(released, stored)
    assert changes(released, other)


def test_a_prior_may_be_reworded(monkeypatch):
    stored = identity(small_model())
    monkeypatch.setattr(Uniform, "describe", lambda self: "flat")
    wanted = identity(small_model())
    assert wanted["priors"]["mu"] == "flat"
    assert not changes(stored, wanted)


def test_other_numbers_are_a_change_even_if_the_words_hide_them(monkeypatch):
    monkeypatch.setattr(LogUniform, "describe", lambda self: "broad")
    stored, wanted = identity(small_model()), identity(small_model())
    stored["prior_records"]["tau"]["high"] *= 1.001
    [change] = changes(stored, wanted)
    assert change.startswith("priors.tau was")


@pytest.mark.parametrize("prior", ["uniform(0.1, 0.9)", "normal(0.5, 0.2)", 0.5])
def test_another_prior_is_named_in_words(prior):
    stored = identity(small_model(priors=FIXED | {"mu": prior}))
    [change] = changes(stored, identity(small_model()))
    assert change == f'priors.mu was "{stored["priors"]["mu"]}", now "uniform from 0.1 to 1"'


@pytest.mark.parametrize("disk", ["flexible", "thin", "paper", "power-law"])
def test_a_checkpoint_that_has_its_priors_only_in_words_matches_the_same_model(disk):
    wanted = identity(bd.Model(small_event(), 1.695, disk=disk, priors={"t0": "normal(0, 9)"}))
    stored = without(wanted, "prior_records")
    assert not changes(stored, wanted)
    other = identity(bd.Model(small_event(), 1.695, disk=disk, priors={"t0": "normal(0, 8)"}))
    assert len(changes(stored, other)) == 1


def test_an_option_that_is_left_open_is_the_stored_run_s():
    event = small_event()
    model = bd.Model(event, 1.695)
    straight = bd.Model(event, 1.695, lens="straight", inner_edge="free")
    first_release = migrate_identity({"seed": 1})
    assert as_resumed(model, first_release).describe() == joint_likelihood(straight).describe()
    assert as_resumed(model, identity(model)).settings["lens"] == "stars"
    given = bd.Model(event, 1.695, lens="stars")
    assert as_resumed(given, first_release).settings["lens"] == "stars"
