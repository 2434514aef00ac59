"""Older summaries, which held their priors and their warnings only as sentences."""

import re
from collections.abc import Mapping
from typing import Any

_NUMBER = r"[-+.\de]+"
# The words for each kind of default prior.
_PRIORS = {
    "fixed": rf"fixed at (?P<value>{_NUMBER})",
    "uniform": rf"uniform from (?P<low>{_NUMBER}) to (?P<high>{_NUMBER})",
    "loguniform": rf"log-uniform from (?P<low>{_NUMBER}) to (?P<high>{_NUMBER})",
    "normal": rf"normal about (?P<mean>{_NUMBER}), with an sd of (?P<sd>{_NUMBER})",
    "lognormal": (
        rf"(?:(?P<floor>{_NUMBER}) plus a )?"
        rf"log-normal about (?P<median>{_NUMBER}), by a factor of (?P<factor>{_NUMBER})"
    ),
    "symmetric_log": (
        rf"of either sign, log-uniform in size from about (?P<core>{_NUMBER}) "
        rf"to (?P<high>{_NUMBER})"
    ),
    "spin": rf"half uniform from 0 to (?P<high>{_NUMBER}), and half log-uniform",
}
_USERS_PRIOR = r"(\S+) with 5%, 50% and 95% at (\S+), (\S+) and (\S+)"
# The one other prior that there was. Its words do not give its numbers.
_SKEWED_PRIOR = {"kind": "johnson", "median": 1.0, "scale": 0.14, "skew": 0.9, "given": False}
_TIED_TO_ISCO = ", times the inner edge of a thin disk"

# How each warning began, by its code.
_WARNINGS = {
    "not_converged": "NOT CONVERGED",
    "not_adequate": "NOT ADEQUATE",
    "uninformed": r"The data did not inform (?P<parameter>.+?): it stays",
    "prior_edge": r"(?P<parameter>.+?) is pressed against",
    "separate_modes": r"(?P<parameter>.+?) has separate modes",
    "other_redshift": "The fit used a redshift of",
    "no_common_mass": "Each event has its own mass",
}


def migrate_summary(summary: Mapping[str, Any]) -> dict[str, Any]:
    """Return the summary of a fit or a combination, with any keys that its release did not write.

    The keys that it has stay as they are.
    """
    migrated = dict(summary)
    if "priors" not in summary:
        migrated["priors"] = prior_records(summary["settings"]["priors"])
    known = {details["text"]: details for details in summary.get("warning_details", ())}
    migrated["warning_details"] = [
        known[text] if text in known else _warning_details(text) for text in summary["warnings"]
    ]
    return migrated


def prior_records(descriptions: Mapping[str, str]) -> dict[str, dict[str, Any]]:
    """Return each parameter's prior as data, from the words in which a release described it."""
    records = {}
    for name, text in descriptions.items():
        records[name] = _prior_record(text)
        if _TIED_TO_ISCO in text:
            records[name]["tied_to_isco"] = True
    return records


def _prior_record(text: str) -> dict[str, Any]:
    for kind, pattern in _PRIORS.items():
        if match := re.match(pattern, text):
            record: dict[str, Any] = {"kind": kind}
            record |= {key: float(number) for key, number in match.groupdict("0").items()}
            if kind != "fixed":
                record["given"] = False
            return record
    if match := re.fullmatch(_USERS_PRIOR, text):
        kind, *quantiles = match.groups()
        return {"kind": kind, "quantiles": list(map(float, quantiles)), "given": True}
    return dict(_SKEWED_PRIOR)


def _warning_details(text: str) -> dict[str, Any]:
    details = {"code": "other", "text": text, "parameter": None, "event": None}
    for code, pattern in _WARNINGS.items():
        if match := re.match(pattern, text):
            return details | {"code": code} | match.groupdict()
    return details
