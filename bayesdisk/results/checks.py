"""What a fit says about itself. Each warning names the trouble and what to do."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.disks import disk_class
from bayesdisk.model.parameters import Parameter, Space
from bayesdisk.model.priors import Johnson, LogNormal
from bayesdisk.physics.ranges import DIRECTIONS
from bayesdisk.results import adequacy
from bayesdisk.results.lenses import CUSP_PASSED
from bayesdisk.results.modes import angle_modes
from bayesdisk.results.notices import Notice
from bayesdisk.results.unconverged import not_converged
from bayesdisk.results.widening import has_separate_free_disks
from bayesdisk.sampling.draws import OTHER_SAMPLER, Draws

UNINFORMED = 0.3  # nats; halving a prior's range gains 0.69
_NEGATIVE_FLUX = 0.05
_GREAT_DRIFT = 0.35
_LONGEST = 3500.0  # days, of a window with one crossing
_EDGE = 0.04  # of the prior

_ADVICE = {
    "a_s": "Spin needs ultraviolet bands, and more events",
    "mu": "Inclination needs several bands that resolve the inner disk, or more events",
    "phi_c": "The crossing angle needs an inclined disk and bands that resolve its inner part",
    "v_c": "Only relativity separates v_c from the disk's size; quote the half-light crossing times",
    "t0": "Check that the window holds the crossing",
}
_WHY_UNDECIDED = "A claim needs ln B to pass 5 by twice its error, small departures, and no doubt whether a cusp was only passed. "
_TOO_NARROW = (
    "These draws of mu and a_s are too narrow: they take the events' errors to be independent, and the disk makes them "
    "alike. Let the events share a disk, as they do by default, or combine their own fits."
)
_VERDICTS = {
    "undecided": "the data do not show that this is a caustic crossing",
    "smooth_peak": "a smooth peak with no caustic fits better",
    "no_event": "ordinary variability with no event explains the data better than a caustic",
}


def information(quantiles: Array, key: str = "") -> float:
    """Return the gain from prior to posterior in nats (Kullback-Leibler), from the draws' prior quantiles."""
    values = np.ravel(quantiles)
    if key == "entering":
        counts, edges = np.histogram(values, 2, (0.0, 1.0))
    else:
        counts, edges = np.histogram(values, 16)
    share = counts[counts > 0] / values.size
    return max(float(share @ np.log(share / (edges[1] - edges[0]))), 0.0)


def warnings(space: Space, draws: Draws, summary: Mapping[str, Any]) -> list[Notice]:
    """Return all that a fit with this `summary` must warn of, the gravest first.

    Draws that have not converged say nothing of the model or the data, so they get no warning about either.
    """
    disk, several = disk_class(summary["settings"]["disk"]), len(summary["events"]) > 1
    of_the_run = [Notice("sampler", line) for line in draws.trouble]
    if disk.caveat:
        of_the_run.append(Notice("comparison_only", disk.caveat))
    if not draws.converged:
        return [*not_converged(space, draws, summary), *of_the_run]
    found = [*adequacy.warnings(summary["events"], relativistic=disk.relativistic), *of_the_run]
    for name, event in summary["events"].items():
        found += [
            one._replace(text=f"{name}: " * several + one.text, event=name)
            for one in _event_warnings(event, disk.free_profile)
        ]
    if (
        several
        and summary["settings"]["sampler"] == OTHER_SAMPLER
        and has_separate_free_disks(summary["settings"])
    ):
        found.append(Notice("too_narrow", _TOO_NARROW))
    found += _drift(summary["parameters"])
    for axis, parameter in enumerate(space.free):
        quantiles, values = draws.cube[..., axis].ravel(), draws.theta[..., axis].ravel()
        found += parameter_warnings(parameter, quantiles, values, summary["ess_min"])
    return found


def _drift(parameters: Mapping[str, Any]) -> Iterator[Notice]:
    if (
        "drift" in parameters
        and parameters["drift"]["q05"] > _GREAT_DRIFT
        and parameters["drift"]["sd"] > 0.0
    ):
        yield Notice(
            "great_drift",
            f"The disk differs greatly between the events (drift = {parameters['drift']['median']:.2f}). Check each "
            "event's own fit, and that all are of one quasar.",
        )


def _has_unreached_rival(evidence: Mapping[str, Any]) -> bool:
    """Whether one direction's evidence is only a lower bound, and yet near the other's."""
    ways = sorted(
        (evidence[way] for way in DIRECTIONS if way in evidence), key=lambda way: way["lower_bound"]
    )
    if [way["lower_bound"] for way in ways] != [False, True]:
        return False
    return bool((ways[1]["log_evidence"] or -math.inf) > ways[0]["log_evidence"] - 2.0)


def _event_warnings(event: Mapping[str, Any], free_profile: bool) -> Iterator[Notice]:
    count = event["n_data"]
    if event["verdict"] in _VERDICTS:
        factor = (
            ""
            if event["log_bayes_fold"] is None
            else f" (ln B = {event['log_bayes_fold']:.1f} for one)"
        )
        yield Notice(
            "no_caustic",
            f"No caustic is claimed: {_VERDICTS[event['verdict']]}{factor}. Every parameter assumes one. "
            + _WHY_UNDECIDED * ((event["log_bayes_fold"] or 0.0) > 0.0)
            + "More bands or a reference image may settle it.",
        )
    if event["direction"] == "undecided" and event.get("lenses", {}).get(CUSP_PASSED, 0.0) > 0.5:
        yield Notice(
            "direction_undecided",
            "The disk probably passes outside a cusp, and so neither enters nor leaves a caustic. The direction's "
            "probability then stays near one half, and phi_c is known only to within a half turn.",
        )
    elif event["direction"] == "undecided":
        yield Notice(
            "direction_undecided",
            f"The direction is undecided (entering has probability {event['p_entering']:.3f}), so the intervals mix "
            "both. That probability depends on the disk's prior. If other evidence settles it, give --direction.",
        )
    elif _has_unreached_rival(event["evidence"]):
        yield Notice(
            "direction_unreached",
            "The other direction fits about as well, but the sampler did not reach it, so the direction is open. "
            "Fit each with --direction, and compare.",
        )
    if adequacy.has_second_fold(event):
        yield Notice(
            "second_fold",
            "A second fold crosses the disk. The crossing's parameters are those of the stronger one, and may "
            "mix the two. In simulations the intervals of such fits miss the truth more often than others' do. "
            "See t_second and k_second, and the figure of the lens.",
        )
    if event["peaks"] > 2 or event["span"] > _LONGEST:
        yield Notice(
            "several_events",
            f"The window is {event['span']:.0f} days long and holds {event['peaks']} strong peaks, so it may hold "
            "several events, where the model has one crossing. Fit each in a window of its own; `bayesdisk scan` "
            "finds them.",
        )
    if event["p_value"] < 0.002:
        yield Notice(
            "poor_fit",
            f"The fit is poor (χ² = {event['chi2_with_fitted_noise']:.0f} for {count} points with the fitted noise), "
            "so the intervals are too narrow. Look at the residuals; allow extra scatter or --correlated-noise.",
        )
    elif event["chi2_with_walk"] > count + max(0.5 * count, 4.0 * math.sqrt(2.0 * count)):
        yield Notice(
            "errors_understated",
            f"The quoted errors do not explain the residuals (χ² = {event['chi2_with_walk']:.0f} for {count} "
            "points); fitted "
            "noise makes up the rest. Look at the residuals for structure that the model misses.",
        )
    if event["residual_correlation"] > max(3.0 / math.sqrt(count), 0.15):
        remedy = (
            "a higher --trend"
            if event["correlated_noise"] != "none"
            else "--correlated-noise shared"
        )
        yield Notice(
            "correlated_residuals",
            f"Neighbouring residuals are correlated ({event['residual_correlation']:.2f}), so the intervals are too "
            f"narrow. Try {remedy}, or divide by a --reference image.",
        )
    if outliers := event["outliers"]:
        listed = ", ".join(f"{point['time']:.3f} in {point['band']}" for point in outliers[:5])
        more = f" and {len(outliers) - 5} more" if len(outliers) > 5 else ""
        yield Notice(
            "outliers",
            f"Outliers beyond 4 sd: {listed}{more}. Check them, and leave out bad ones with --mask.",
        )
    if event["negative_flux"] > _NEGATIVE_FLUX:
        yield Notice(
            "negative_flux",
            f"{event['negative_flux']:.0%} of the disk's flux is negative, so the fit leans on impossible light. "
            f"{'Compare with --disk thin, and use' if free_profile else 'Use'} --positive for the map.",
        )


def parameter_warnings(
    parameter: Parameter, quantiles: Array, values: Array, ess: float = math.inf
) -> Iterator[Notice]:
    """Yield the warnings about one parameter, from its draws as prior `quantiles` and as `values`."""
    name, main = parameter.name, parameter.key in _ADVICE or "quoted" in parameter.roles
    if main and information(quantiles, parameter.key) < UNINFORMED:
        advice = _ADVICE.get(
            parameter.key, "More bands, or nights closer to the peak, may measure it"
        )
        yield Notice(
            "uninformed",
            f"The data did not inform {name}: it stays close to its prior, so do not quote it. {advice}.",
            name,
        )
        return
    tallest = np.histogram(quantiles, round(1 / _EDGE), (0.0, 1.0))[0].max() / quantiles.size
    for edge, distance in (("low", quantiles), ("high", 1.0 - quantiles)):
        share = np.mean(distance < _EDGE)
        if edge not in parameter.open_edges:
            continue
        if isinstance(parameter.prior, LogNormal | Johnson):
            if share > 0.25:
                yield Notice(
                    "prior_tail",
                    f"{name} lies far out in the {edge} tail of its prior, which is a choice and not physics, and "
                    f"pulls it back. Widen the prior of {parameter.key} and compare.",
                    name,
                )
        elif share > (0.4 * tallest if main else 0.25):
            yield Notice(
                "prior_edge",
                f"{name} is pressed against the {edge}er edge of its prior, which is a choice and not physics. "
                f"Treat it as bounded on one side only, or widen the prior of {parameter.key} and compare.",
                name,
            )
    if parameter.periodic and len(modes := angle_modes(values, ess)) > 1:
        listed = " and ".join(f"{angle:.2f} ({weight:.0%})" for angle, weight in modes)
        yield Notice(
            "separate_modes",
            f"{name} has separate modes, near {listed}, and t0 moves with them. Quote each mode's weight and "
            "interval, not a mean and sd.",
            name,
        )


def pareto_limit(draws: int) -> float:
    """Return the Pareto k above which so many weights cannot be trusted (Vehtari et al. 2024)."""
    return min(1.0 - 1.0 / math.log10(draws), 0.7)
