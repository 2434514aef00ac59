"""Older identities of runs. They lack options that came later, and some have since been corrected.

`fitting/identity.py` says what an identity is.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from bayesdisk.migrations.summaries import prior_records

# What a run means by leaving out an option that came after its release.
UNSTATED_OPTIONS = {"lens": "straight", "inner_edge": "free", "background": "free"}

# In a run with no `cusp`, the second fold has the first one's angle and speed.
_SIMPLER_LENS = {"cusp": 0.0, "turn_second": 0.0, "speed_second": 1.0}
_LATER_LENS_KEYS = (*_SIMPLER_LENS, "cusp_gap", "cusp_taper", "cusp_slide")

# The default prior of the spin in older runs.
_UNIFORM_SPIN = {"kind": "uniform", "low": 0.0, "high": 0.998, "given": False}
# The cuts that keep a disk physical, which the default priors of older runs lack.
_CUTS = ("outside_horizon", "least_size_over_edge")


def migrate_identity(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Return a stored identity with every option stated, and its priors as numbers."""
    identity: dict[str, Any] = UNSTATED_OPTIONS | dict(stored)
    identity.setdefault("priors", {})
    if "prior_records" not in identity:
        identity["prior_records"] = prior_records(identity["priors"])
    return identity


def parameters_held(settings: Mapping[str, Any], names: Iterable[str]) -> dict[str, float]:
    """Return the values that keep the lens, and so the θ, of a run with these parameters."""
    has_cusp = any(name.partition("[")[0] == "cusp" for name in names)
    if settings.get("lens") == "stars" and not has_cusp:
        return dict(_SIMPLER_LENS)
    return {}


def with_unrecorded(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> dict[str, Any]:
    """Return a migrated identity, with the `wanted` values of all that its release did not record.

    A default prior that has since been corrected also stands for the wanted one.
    """
    identity = dict(stored)
    for key in ("lens_redshift", "automatic_accuracy"):
        if key in wanted:
            identity.setdefault(key, wanted[key])
    if "data_rounded" not in stored:
        is_same = stored.get("data") == wanted["data"]
        identity["data_rounded"] = wanted["data_rounded"] if is_same else None
    if "custom_disk" in stored and "custom_disk" in wanted:
        probe = wanted["custom_disk"]["probe"]
        identity["custom_disk"] = {"probe": probe} | stored["custom_disk"]
    identity["prior_records"] = _corrected_priors(stored, wanted["prior_records"])
    return identity


def has_derived_velocity(physical: Mapping[str, Any]) -> bool:
    """Return whether a summary's `physical` has its system's own velocity, and not a user's."""
    if "derived_velocity" in physical:
        return bool(physical["derived_velocity"])
    return any(source.startswith("Velocity") for source in physical["sources"])


def _corrected_priors(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> dict[str, Any]:
    records = dict(stored["prior_records"])
    lacks_later_lens = bool(parameters_held(stored, records))
    for name, today in wanted.items():
        if name in records:
            records[name] = {key: today[key] for key in _CUTS if key in today} | records[name]
        elif lacks_later_lens and name.partition("[")[0] in _LATER_LENS_KEYS:
            records[name] = today
    if records.get("a_s") == _UNIFORM_SPIN and wanted.get("a_s", {}).get("kind") == "spin":
        records["a_s"] = wanted["a_s"]
    return records
