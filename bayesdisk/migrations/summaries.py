"""Reading a stored summary. Released ones held some facts only as sentences, and this file alone parses those."""

import json
import re
from collections.abc import Mapping
from typing import Any

import xarray as xr

from bayesdisk.model.disks.flexible import TIED_EDGE
from bayesdisk.model.physical_disks import TIED
from bayesdisk.model.priors import prior_record
from bayesdisk.results.notices import Notice, stored_notices

_N = r"[-+.\de]+"
_PRIORS = {
    "fixed": rf"fixed at (?P<value>{_N})",
    "uniform": rf"uniform from (?P<low>{_N}) to (?P<high>{_N})",
    "loguniform": rf"log-uniform from (?P<low>{_N}) to (?P<high>{_N})",
    "lognormal": rf"(?:(?P<floor>{_N}) plus a )?log-normal about (?P<median>{_N}), by a factor of (?P<factor>{_N})",
    "symmetric_log": rf"of either sign, log-uniform in size from about (?P<core>{_N}) to (?P<high>{_N})",
}
_WARNINGS = {
    "not_converged": "NOT CONVERGED",
    "not_adequate": "NOT ADEQUATE",
    "uninformed": r"The data did not inform (?P<parameter>.+?): it stays",
    "prior_edge": r"(?P<parameter>.+?) is pressed against",
    "separate_modes": r"(?P<parameter>.+?) has separate modes",
    "other_redshift": "The fit used a redshift of",
    "no_common_mass": "Each event has its own mass",
}


def summary_of(tree: xr.DataTree) -> dict[str, Any]:
    """Return the summary of a stored fit or combination, with any keys that its release did not write."""
    summary = json.loads(tree.attrs["summary"])
    if "priors" not in summary:
        summary["priors"] = prior_records(summary["settings"]["priors"])
    known = {details["text"]: Notice(**details) for details in summary.get("warning_details", ())}
    return summary | stored_notices(
        known.get(line) or _notice(line) for line in summary["warnings"]
    )


def has_derived_velocity(physical: Mapping[str, Any]) -> bool:
    """Return whether a summary's `physical` has its system's own velocity, and not one that a user gave."""
    return bool(
        physical.get(
            "derived_velocity", any(line.startswith("Velocity") for line in physical["sources"])
        )
    )


def prior_records(descriptions: Mapping[str, str]) -> dict[str, dict[str, Any]]:
    """Return priors as data, from the words in which a release described them."""
    return {
        name: _prior(text) | ({"tied_to_isco": True} if TIED in text else {})
        for name, text in descriptions.items()
    }


def _prior(text: str) -> dict[str, Any]:
    for kind, pattern in _PRIORS.items():
        if found := re.match(pattern, text):
            numbers = {key: float(number) for key, number in found.groupdict("0").items()}
            return {"kind": kind, **numbers} | ({} if kind == "fixed" else {"given": False})
    if found := re.fullmatch(r"(\S+) with 5%, 50% and 95% at (\S+), (\S+) and (\S+)", text):
        return {
            "kind": found[1],
            "quantiles": [float(number) for number in found.groups()[1:]],
            "given": True,
        }
    return prior_record(TIED_EDGE)  # the one other law that there was


def _notice(line: str) -> Notice:
    for code, pattern in _WARNINGS.items():
        if found := re.match(pattern, line):
            return Notice(code, line, **found.groupdict())
    return Notice("other", line)
