"""Is a stored run the one that is wanted now?

A run's identity is its settings, the checksums of its data, and its priors. The priors stand in it
twice: `prior_records` has the numbers that are compared, and `priors` the words for a message.
"""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from bayesdisk.errors import InputError
from bayesdisk.migrations.runs import migrate_identity, parameters_held, with_unrecorded
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.model import Model, arguments_of, joint_likelihood
from bayesdisk.model.priors import is_same_prior
from bayesdisk.runtime.checkpoint import stored_identity
from bayesdisk.sampling.settings import LIMITS

Identity = dict[str, Any]

# The options that a resumed run keeps, unless they are given.
_KEPT_OPTIONS = ("lens", "inner_edge", "shared_disk", "background")


def identity_of_model(model: JointLikelihood) -> Identity:
    """Return the part of an identity that a model decides."""
    return model.describe() | {"prior_records": model.prior_records()}


def identity_of_result(summary: Mapping[str, Any]) -> Identity:
    """Return the identity of the run that made a result."""
    return migrate_identity(summary["settings"] | {"prior_records": summary["priors"]})


def identity_of_checkpoint(folder: Path | None) -> Identity | None:
    """Return the identity of the checkpoint in `folder`, or None if there is none."""
    stored = stored_identity(folder)
    return None if stored is None else migrate_identity(stored)


def as_resumed(model: Model, stored: Identity | None) -> JointLikelihood:
    """Return a model's likelihood, in which the options that it leaves open are a stored run's."""
    likelihood = joint_likelihood(model)
    if stored is None:
        return likelihood
    arguments = arguments_of(model)
    settings = likelihood.settings | stored
    changes = {key: settings[key] for key in _KEPT_OPTIONS if arguments[key] is None}
    if held := parameters_held(stored, stored["priors"]):
        changes["priors"] = held | arguments["priors"]
    if not changes.items() <= likelihood.settings.items():
        with suppress(InputError):  # the stored run is another, and comparing the two will say so
            return joint_likelihood(Model(model.events, **arguments | changes))
    return likelihood


def comparable(stored: Identity, wanted: Identity) -> Identity:
    """Return a stored identity that differs from the `wanted` one only where the runs differ."""
    identity = with_unrecorded(stored, wanted)
    if identity["data_rounded"] == wanted["data_rounded"]:
        identity["data"] = wanted["data"]  # the same data, perhaps as another processor read them
    identity["data_rounded"] = wanted["data_rounded"]  # `data` is enough to show a change
    if identity["automatic_accuracy"] and wanted["automatic_accuracy"]:
        identity["accuracy"] = wanted["accuracy"]  # a result has the grids that its fit chose
    identity["priors"] = _priors_in_words(identity, wanted)
    identity["prior_records"] = wanted["prior_records"]
    return identity


def with_wanted_limits(stored: Identity, wanted: Identity) -> Identity:
    """Return a stored identity, with the `wanted` values of the options that change no draw."""
    return stored | {key: wanted[key] for key in (*LIMITS, "positive") if key in stored}


def _priors_in_words(stored: Identity, wanted: Identity) -> dict[str, Any]:
    """Describe the stored priors, in the `wanted` words if and only if their numbers are alike."""
    descriptions: dict[str, Any] = {}
    for name, record in stored["prior_records"].items():
        wanted_words = wanted["priors"].get(name)
        if wanted_words and is_same_prior(record, wanted["prior_records"][name]):
            descriptions[name] = wanted_words
        elif stored["priors"].get(name) == wanted_words:
            descriptions[name] = record
        else:
            descriptions[name] = stored["priors"].get(name)
    return descriptions
