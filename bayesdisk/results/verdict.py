"""Whether the data show a caustic: a fold's evidence against a smooth peak's and no event's."""

import math
from collections.abc import Mapping

import numpy as np

from bayesdisk.physics.ranges import DIRECTIONS
from bayesdisk.results.lenses import CUSP_CROSSED, CUSP_PASSED
from bayesdisk.sampling.evidence import Evidence, total_evidence

_DECISIVE = 5.0  # in ln Z
_UNKNOWN_ERROR = 1.0  # in ln Z, for an evidence whose error is not known
_LOWER_BOUND_ALLOWANCE = 10.0  # in ln Z, in place of the errors if the loser's is a lower bound
_P_CUSP = 0.9  # the probability above which a cusp is claimed


def caustic_verdict(
    evidences: Mapping[str, Evidence], lenses: Mapping[str, float], *, has_large_departures: bool
) -> tuple[str, float]:
    """Decide what an event is.

    A caustic is claimed only if it beats both rivals decisively, after twice the evidences' errors.

    Parameters
    ----------
    evidences
        The evidence of each direction that was fitted, of 'smooth_peak' and of 'no_event'.
    lenses
        The probability of each kind of lens, which tells a cusp from a fold.
    has_large_departures
        Whether the lens is far from one straight fold. No caustic is claimed then, since it is the
        departures that fit.

    Returns
    -------
    verdict : str
        'fold', 'cusp', 'smooth_peak', 'no_event' or 'undecided'.
    log_bayes_fold : float
        ln B for a fold against its better rival.
    """
    fold = total_evidence([evidences[name] for name in DIRECTIONS if name in evidences])
    peak = evidences["smooth_peak"]
    no_event = evidences["no_event"]

    if _beats(fold, peak) and _beats(fold, no_event):
        verdict = "undecided" if has_large_departures else _kind_of_caustic(lenses)
    elif _beats(peak, fold) and _beats(peak, no_event):
        verdict = "smooth_peak"
    elif _beats(no_event, fold, margin=0.0) and _beats(no_event, peak, margin=0.0):
        verdict = "no_event"
    else:
        verdict = "undecided"
    return verdict, fold.log_z - max(peak.log_z, no_event.log_z)


def _beats(candidate: Evidence, rival: Evidence, margin: float = _DECISIVE) -> bool:
    """Return whether one ln Z exceeds another by the `margin`, beyond their uncertainty."""
    if rival.is_lower_bound:
        uncertainty = _LOWER_BOUND_ALLOWANCE
    else:
        errors = np.nan_to_num([candidate.error, rival.error], nan=_UNKNOWN_ERROR)
        uncertainty = 2.0 * math.hypot(*errors)
    return candidate.log_z - rival.log_z > margin + uncertainty


def _kind_of_caustic(lenses: Mapping[str, float]) -> str:
    p_passed = lenses.get(CUSP_PASSED, 0.0)
    p_crossed = lenses.get(CUSP_CROSSED, 0.0)
    if p_passed + p_crossed > _P_CUSP:
        return "cusp"
    if p_passed < 1.0 - _P_CUSP:
        return "fold"
    return "undecided"
