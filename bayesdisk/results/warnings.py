"""The warnings of a fit. Each names the trouble and says what to do.

They need only the draws and the summary. The checks that a user asks for are in
`bayesdisk.checking`.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.disks import disk_class
from bayesdisk.model.parameters import Parameter, Space
from bayesdisk.model.priors import Johnson, LogNormal
from bayesdisk.physics.ranges import DIRECTIONS
from bayesdisk.results import adequacy
from bayesdisk.results.goodness import outlier_limit
from bayesdisk.results.lenses import CUSP_PASSED
from bayesdisk.results.modes import angle_modes
from bayesdisk.results.notices import Notice
from bayesdisk.results.unconverged import not_converged
from bayesdisk.results.widening import has_separate_free_disks
from bayesdisk.sampling.draws import OTHER_SAMPLER, Draws

# The limits for a parameter.
UNINFORMED = 0.3  # nats; halving a prior's range gains 0.69
_INFORMATION_BINS = 16  # of the histogram from which that gain is estimated
_EDGE = 0.04  # the share of the prior, at either end, that counts as its edge
_MAX_SHARE_AT_EDGE = 0.25  # of the draws
_MAX_HEIGHT_AT_EDGE = 0.4  # of the posterior's peak; the limit for a parameter that is quoted
_MAX_DRIFT = 0.35  # for the 5% quantile of `drift`

# The limits for an event.
_CLOSE_EVIDENCE = 2.0  # in ln Z, within which the other direction fits about as well
_MAX_PEAKS = 2  # strong ones, in a window with one crossing
_MAX_SPAN = 3500.0  # days, of such a window
_MIN_P_VALUE = 0.002  # posterior predictive, of χ² under the fitted noise
_MAX_NEGATIVE_FLUX = 0.05  # of the disk's flux
_LISTED_OUTLIERS = 5
# χ² under the quoted errors is too high if it exceeds the number of points by both of these.
_CHI2_EXCESS_SHARE = 0.5  # of that number
_CHI2_EXCESS_SDS = 4.0
# Neighbouring residuals are correlated if their correlation passes both of these.
_MAX_CORRELATION = 0.15
_CORRELATION_SDS = 3.0

# What to do about each main parameter, if the data did not inform it.
_ADVICE = {
    "a_s": "Spin needs ultraviolet bands, and more events",
    "mu": "Inclination needs several bands that resolve the inner disk, or more events",
    "phi_c": "The crossing angle needs an inclined disk and bands that resolve its inner part",
    "v_c": (
        "Only relativity separates v_c from the disk's size; quote the half-light crossing times"
    ),
    "t0": "Check that the window holds the crossing",
}
_GENERAL_ADVICE = "More bands, or nights closer to the peak, may measure it"

_CONDITIONAL = (
    "CONDITIONAL: parameters were held fixed with Model.fix, so these intervals may be several "
    "times too narrow. Do not quote them. Sample the whole model for intervals to quote."
)

# Why no caustic is claimed, for each verdict that claims none.
_WHY_NO_CAUSTIC = {
    "undecided": "the data do not show that this is a caustic crossing",
    "smooth_peak": "a smooth peak with no caustic fits better",
    "no_event": "ordinary variability with no event explains the data better than a caustic",
}


def fit_warnings(
    space: Space, draws: Draws, summary: Mapping[str, Any], ratios: Collection[str]
) -> list[Notice]:
    """Return all that a fit with this `summary` must warn of, the gravest first.

    Draws that have not converged say nothing of the model or the data, so they get no warning about
    either. The events named in `ratios` already have a reference image.
    """
    settings = summary["settings"]
    events = summary["events"]
    disk = disk_class(settings["disk"])
    about_run = [Notice("sampler", text) for text in draws.trouble]
    if settings.get("conditional"):
        about_run.insert(0, Notice("conditional", _CONDITIONAL))
    if disk.caveat:
        about_run.append(Notice("comparison_only", disk.caveat))
    if not draws.converged:
        return [*not_converged(space, draws, summary), *about_run]

    notices = [*adequacy.warnings(events, relativistic=disk.relativistic), *about_run]
    for name, event in events.items():
        prefix = f"{name}: " if len(events) > 1 else ""
        for notice in event_warnings(event, disk.free_profile, is_ratio=name in ratios):
            notices.append(notice._replace(text=prefix + notice.text, event=name))
    if len(events) > 1:
        notices += _about_separate_disks(settings)
    notices += _about_drift(summary["parameters"])
    for axis, parameter in enumerate(space.free):
        quantiles = draws.cube[..., axis].ravel()
        values = draws.theta[..., axis].ravel()
        notices += parameter_warnings(parameter, quantiles, values, summary["ess_min"])
    return notices


def _about_separate_disks(settings: Mapping[str, Any]) -> Iterator[Notice]:
    if settings["sampler"] == OTHER_SAMPLER and has_separate_free_disks(settings):
        text = (
            "These draws of mu and a_s are too narrow: "
            "they take the events' errors to be independent, and the disk makes them alike. "
            "Let the events share a disk, as they do by default, or combine their own fits."
        )
        yield Notice("too_narrow", text)


def _about_drift(parameters: Mapping[str, Any]) -> Iterator[Notice]:
    if "drift" not in parameters:
        return
    drift = parameters["drift"]
    is_fitted = drift["sd"] > 0.0
    if is_fitted and drift["q05"] > _MAX_DRIFT:
        text = (
            f"The disk differs greatly between the events (drift = {drift['median']:.2f}). "
            "Check each event's own fit, and that all are of one quasar."
        )
        yield Notice("great_drift", text)


def event_warnings(
    event: Mapping[str, Any], free_profile: bool, *, is_ratio: bool = False
) -> Iterator[Notice]:
    """Yield the warnings about one event of a summary.

    Its disk may have a `free_profile`. One that `is_ratio` already has a reference image.
    """
    yield from _about_verdict(event, is_ratio)
    yield from _about_direction(event)
    yield from _about_other_crossings(event)
    yield from _about_chi2(event)
    yield from _about_correlation(event, is_ratio)
    yield from _about_outliers(event["outliers"], event["n_data"])
    yield from _about_negative_flux(event["negative_flux"], free_profile)


def _about_verdict(event: Mapping[str, Any], is_ratio: bool) -> Iterator[Notice]:
    if event["verdict"] not in _WHY_NO_CAUSTIC:
        return
    log_bayes = event["log_bayes_fold"]
    text = f"No caustic is claimed: {_WHY_NO_CAUSTIC[event['verdict']]}"
    if log_bayes is not None:
        text += f" (ln B = {log_bayes:.1f} for a caustic)"
    text += ". Every parameter assumes one. "
    if log_bayes is not None and log_bayes > 0.0:
        text += (
            "A claim needs ln B to pass 5 by twice its error, small departures, "
            "and no doubt whether a cusp was only passed. "
        )
    remedy = "More bands or more nights" if is_ratio else "More bands or a reference image"
    text += f"{remedy} may settle it."
    yield Notice("no_caustic", text)


def _about_direction(event: Mapping[str, Any]) -> Iterator[Notice]:
    is_undecided = event["direction"] == "undecided"
    if is_undecided and event["lenses"].get(CUSP_PASSED, 0.0) > 0.5:
        text = (
            "The disk probably passes outside a cusp, and so neither enters nor leaves a caustic. "
            "The direction's probability then stays near one half, "
            "and phi_c is known only to within a half turn."
        )
        yield Notice("direction_undecided", text)
    elif is_undecided:
        text = (
            f"The direction is undecided (entering has probability {event['p_entering']:.3f}), "
            "so the intervals mix both. That probability depends on the disk's prior. "
            "If other evidence settles it, give --direction."
        )
        yield Notice("direction_undecided", text)
    elif _has_unreached_direction(event["evidence"]):
        text = (
            "The other direction fits about as well, but the sampler did not reach it, "
            "so the direction is open. Fit each with --direction, and compare."
        )
        yield Notice("direction_unreached", text)


def _has_unreached_direction(evidences: Mapping[str, Any]) -> bool:
    """Return whether one direction's evidence is only a lower bound, and yet near the other's."""
    directions = [evidences[direction] for direction in DIRECTIONS if direction in evidences]
    reached = [entry["log_evidence"] for entry in directions if not entry["lower_bound"]]
    unreached = [entry["log_evidence"] for entry in directions if entry["lower_bound"]]
    if not reached or not unreached:
        return False
    if unreached[0] is None or reached[0] is None:  # a summary's mark of what is not finite
        return unreached[0] is not None
    return bool(unreached[0] > reached[0] - _CLOSE_EVIDENCE)


def _about_other_crossings(event: Mapping[str, Any]) -> Iterator[Notice]:
    if adequacy.has_second_fold(event):
        text = (
            "A second fold crosses the disk. "
            "The crossing's parameters are those of the stronger one, and may mix the two. "
            "In simulations the intervals of such fits miss the truth more often than others' do. "
            "See t_second and k_second, and the figure of the lens."
        )
        yield Notice("second_fold", text)
    if event["peaks"] > _MAX_PEAKS or event["span"] > _MAX_SPAN:
        text = (
            f"The window is {event['span']:.0f} days long and holds {event['peaks']} strong peaks, "
            "so it may hold several events, where the model has one crossing. "
            "Fit each in a window of its own; `bayesdisk scan` finds them."
        )
        yield Notice("several_events", text)


def _about_chi2(event: Mapping[str, Any]) -> Iterator[Notice]:
    count = event["n_data"]
    allowed_excess = max(_CHI2_EXCESS_SHARE * count, _CHI2_EXCESS_SDS * math.sqrt(2.0 * count))
    if event["p_value"] < _MIN_P_VALUE:
        has_walk = event["correlated_noise"] != "none"
        remedy = "" if has_walk else "; allow extra scatter or --correlated-noise"
        text = (
            f"The fit is poor (χ² = {event['chi2_with_fitted_noise']:.0f} for {count} points "
            "with the fitted noise), so the intervals are too narrow. "
            f"Look at the residuals{remedy}."
        )
        yield Notice("poor_fit", text)
    elif event["chi2_with_walk"] > count + allowed_excess:
        text = (
            "The quoted errors do not explain the residuals "
            f"(χ² = {event['chi2_with_walk']:.0f} for {count} points); "
            "fitted noise makes up the rest. "
            "Look at the residuals for structure that the model misses."
        )
        yield Notice("errors_understated", text)


def _about_correlation(event: Mapping[str, Any], is_ratio: bool) -> Iterator[Notice]:
    correlation = event["residual_correlation"]
    if correlation > max(_CORRELATION_SDS / math.sqrt(event["n_data"]), _MAX_CORRELATION):
        has_walk = event["correlated_noise"] != "none"
        remedy = "a higher --trend" if has_walk else "--correlated-noise shared"
        if not is_ratio:
            remedy += ", or divide by a --reference image"
        text = (
            f"Neighbouring residuals are correlated ({correlation:.2f}), "
            f"so the intervals are too narrow. Try {remedy}."
        )
        yield Notice("correlated_residuals", text)


def _about_outliers(outliers: list[dict[str, Any]], points: int) -> Iterator[Notice]:
    if not outliers:
        return
    shown = outliers[:_LISTED_OUTLIERS]
    listed = ", ".join(f"{point['time']:.3f} in {point['band']}" for point in shown)
    if len(outliers) > len(shown):
        listed += f" and {len(outliers) - len(shown)} more"
    text = (
        f"Outliers beyond {outlier_limit(points):.2g} sd: {listed}. "
        "Check them, and leave out bad ones with --mask."
    )
    yield Notice("outliers", text)


def _about_negative_flux(share: float, free_profile: bool) -> Iterator[Notice]:
    if share > _MAX_NEGATIVE_FLUX:
        remedy = "Compare with --disk thin, and use" if free_profile else "Use"
        text = (
            f"{share:.0%} of the disk's flux is negative, so the fit leans on impossible light. "
            f"{remedy} --positive for the map."
        )
        yield Notice("negative_flux", text)


def parameter_warnings(
    parameter: Parameter, quantiles: Array, values: Array, ess: float = math.inf
) -> Iterator[Notice]:
    """Yield the warnings about one parameter.

    Parameters
    ----------
    parameter
        The parameter, with its prior.
    quantiles
        Its draws as quantiles of the prior, with shape (draws,).
    values
        The same draws in its own units.
    ess
        Their effective sample size.
    """
    name = parameter.name
    is_quoted = parameter.key in _ADVICE or "quoted" in parameter.roles
    if is_quoted and information(quantiles, parameter.key) < UNINFORMED:
        advice = _ADVICE.get(parameter.key, _GENERAL_ADVICE)
        text = (
            f"The data did not inform {name}: it stays close to its prior, so do not quote it. "
            f"{advice}."
        )
        yield Notice("uninformed", text, name)
        return
    yield from _about_prior_edges(parameter, quantiles, is_quoted)
    if parameter.periodic:
        yield from _about_angle_modes(name, values, ess)


def _about_prior_edges(parameter: Parameter, quantiles: Array, is_quoted: bool) -> Iterator[Notice]:
    """Yield a warning for each end of the prior that is a choice, and at which the draws gather."""
    name = parameter.name
    has_tails = isinstance(parameter.prior, LogNormal | Johnson)
    max_share = _MAX_SHARE_AT_EDGE
    if is_quoted and not has_tails:
        counts, _ = np.histogram(quantiles, round(1 / _EDGE), (0.0, 1.0))
        share_at_peak = counts.max() / quantiles.size
        max_share = _MAX_HEIGHT_AT_EDGE * share_at_peak

    for edge, distance in (("low", quantiles), ("high", 1.0 - quantiles)):
        is_pressed = edge in parameter.open_edges and np.mean(distance < _EDGE) > max_share
        if is_pressed and has_tails:
            text = (
                f"{name} lies far out in the {edge} tail of its prior, "
                "which is a choice and not physics, and pulls it back. "
                f"Widen the prior of {parameter.key} and compare."
            )
            yield Notice("prior_tail", text, name)
        elif is_pressed:
            text = (
                f"{name} is pressed against the {edge}er edge of its prior, "
                "which is a choice and not physics. Treat it as bounded on one side only, "
                f"or widen the prior of {parameter.key} and compare."
            )
            yield Notice("prior_edge", text, name)


def _about_angle_modes(name: str, angles: Array, ess: float) -> Iterator[Notice]:
    modes = angle_modes(angles, ess)
    if len(modes) > 1:
        listed = " and ".join(f"{angle:.2f} ({weight:.0%})" for angle, weight in modes)
        text = (
            f"{name} has separate modes, near {listed}, and t0 moves with them. "
            "Quote each mode's weight and interval, not a mean and sd."
        )
        yield Notice("separate_modes", text, name)


def information(quantiles: Array, key: str = "") -> float:
    """Return the gain from prior to posterior, in nats: the Kullback-Leibler divergence.

    Parameters
    ----------
    quantiles
        One parameter's draws as quantiles of its prior, in any shape.
    key
        The parameter's key. `entering` has only two values, so it gets two bins.
    """
    values = np.ravel(quantiles)
    if key == "entering":
        counts, edges = np.histogram(values, 2, (0.0, 1.0))
    else:
        counts, edges = np.histogram(values, _INFORMATION_BINS)
    shares = counts[counts > 0] / values.size
    densities = shares / (edges[1] - edges[0])
    return max(float(shares @ np.log(densities)), 0.0)


def pareto_limit(draws: int) -> float:
    """Return the Pareto k above which so many weights cannot be trusted (Vehtari et al. 2024)."""
    return min(1.0 - 1.0 / math.log10(draws), 0.7)
