"""What the product of some events must warn of."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from bayesdisk._text import listed
from bayesdisk.combining.coordinates import HOLE
from bayesdisk.combining.events import EventFit
from bayesdisk.combining.priors import RecoveredPrior
from bayesdisk.combining.shared import Shared
from bayesdisk.results import adequacy
from bayesdisk.results.between_events import Agreement, disagreements
from bayesdisk.results.checks import parameter_warnings
from bayesdisk.results.notices import Notice, notices_of

_IN_TAILS = 0.2  # of the product
_SURE = 0.9  # the probability of a scatter, from which the events are said to disagree
_SLOPE_PRIOR = (1.3, 0.6)  # about the mean and the sd of the flexible disk's
_LOG_SIZE_PRIOR_SD = 2.0
# An event's warnings that the product decides afresh.
_SUPERSEDED = ("not_converged", "not_adequate", "uninformed")


def of_the_events(shared: Shared) -> Iterator[Notice]:
    """Yield the warnings about events that are left out, or that would be if any other remained."""
    if names := [fit.name for fit in shared.used if not fit.summary["converged"]]:
        yield Notice(
            "not_converged",
            f"NOT CONVERGED: no event's fit has converged ({listed(names)}). Do not quote these intervals. Fit again "
            "as each one's own warning says, usually with a larger --max-calls.",
        )
    for fit in shared.fits:
        why = "; and ".join(fit.findings.get("inadequacy", ()))
        if fit not in shared.used:
            why = (
                f"its model was not adequate: {why}"
                if fit.summary["converged"]
                else "its fit has not converged"
            )
            yield Notice("left_out", f"{fit.name} is LEFT OUT, because {why}.", event=fit.name)
        elif fit.summary.get("adequate") is False:
            text = f"{adequacy.PREFIX}: in {fit.name}, {why}. No event is adequate, so do not quote the shared values."
            yield Notice("not_adequate", text, event=fit.name)


def of_the_product(shared: Shared) -> list[Notice]:
    """Return the warnings about events that disagree, and about what could not be shared."""
    found = list(disagreements(_comparisons(shared)))
    if not any(notice.parameter in HOLE for notice in found):
        found += _joint_disagreement(shared)
    for fit, part in zip(shared.used, shared.product.contributions, strict=True):
        if part.share_in_tails > _IN_TAILS:
            text = (
                f"{part.share_in_tails:.0%} of the product lies in the tails of {fit.name}, beyond 99% of its "
                "posterior, where its density is extrapolated. Compare the result without it."
            )
            found.append(Notice("in_tails", text, event=fit.name))
    if unshared := shared.coordinates.unshared:
        text = f"The events do not share {listed(unshared)}, because their priors differ. Give all the same ones."
        found.append(Notice("not_shared", text))
    for parameter in shared.coordinates.space.free:
        prior: object = parameter.prior
        if isinstance(prior, RecoveredPrior) and not prior.exact:
            text = (
                f"The prior of {parameter.key} was recovered only roughly from these results, so it may not count "
                "exactly once. Use a smooth prior."
            )
            found.append(Notice("rough_prior", text, parameter.key))
    return found


def of_the_parameters(shared: Shared) -> Iterator[Notice]:
    """Yield the warnings that a fit would give of the parameters that are quoted."""
    first = shared.used[0]
    for parameter, deviates in zip(
        shared.coordinates.space.free, shared.product.draws.T, strict=False
    ):
        key = parameter.key
        is_default = not first.priors[key]["given"]
        if key in HOLE:
            parameter = replace(
                parameter, open_edges=("low",) if key == "mu" and is_default else ()
            )
        elif "quoted" in first.summary["parameters"].get(key, {}):
            has_edges = first.priors[key]["kind"] in ("uniform", "loguniform")
            parameter = replace(
                parameter, open_edges=("low", "high") if has_edges else (), roles=("quoted",)
            )
        yield from parameter_warnings(parameter, ndtr(deviates), deviates)


def carried_over(shared: Shared) -> Iterator[Notice]:
    """Yield the used events' own warnings. One that several have is given once."""
    names: dict[tuple[str, str], list[str]] = {}
    for fit in shared.used:
        for notice in [*notices_of(fit.summary), *_modes(fit)]:
            is_about_shared = (
                notice.code != "separate_modes"
                and notice.parameter in shared.coordinates.space.names
            )
            if notice.code not in _SUPERSEDED and not is_about_shared:
                names.setdefault((notice.code, notice.text), []).append(fit.name)
    for (code, text), events in names.items():
        yield Notice(
            code, f"In {', '.join(events)}: {text}", event=events[0] if len(events) == 1 else None
        )


def _modes(fit: EventFit) -> Iterator[Notice]:
    modes = fit.findings.get("modes", ())
    if len(modes) > 1 and all(
        notice.code != "separate_modes" for notice in notices_of(fit.summary)
    ):
        weights = listed([f"{mode['weight']:.0%}" for mode in modes])
        yield Notice(
            "separate_modes", f"The crossing has {len(modes)} separate modes, which hold {weights}."
        )


def _comparisons(shared: Shared) -> list[Agreement]:
    coordinates, found = shared.coordinates, []
    for number, (axis, name) in enumerate(zip(coordinates.axes, shared.axis_names(), strict=True)):
        if axis.probability:
            found.append(
                Agreement(
                    name,
                    {one.fit.name: one.alone[:, number] for one in shared.members},
                    axis.expected,
                )
            )
    if "size_slope" not in coordinates.space.names:
        mean, sd = _SLOPE_PRIOR
        slopes = {
            fit.name: (fit.draws("size_slope") - mean) / sd
            for fit in shared.used
            if fit.has("size_slope")
        }
        found.append(Agreement("size_slope", slopes))
    if not coordinates.has_size:
        sizes = {fit.name: fit.log_size_at(shared.bands[shared.reference]) for fit in shared.used}
        mean = np.mean([own.mean() for own in sizes.values()])
        found.append(
            Agreement(
                shared.size_name,
                {name: (own - mean) / _LOG_SIZE_PRIOR_SD for name, own in sizes.items()},
            )
        )
    return found


def _joint_disagreement(shared: Shared) -> Iterator[Notice]:
    """Events may agree on each quantity and yet not on all at once, as when their ridges lie side by side."""
    hole = np.isin(shared.axis_names(), HOLE)
    in_the_hole = shared.hypotheses.is_unexpected[:, hole].any(axis=1)
    if shared.product.probabilities @ in_the_hole > _SURE:
        without = [
            part.probabilities_without @ in_the_hole for part in shared.product.contributions
        ]
        worst = shared.used[int(np.argmin(without))].name
        text = (
            f"The events disagree on the black hole and the disk taken together, and {worst} does most. The common "
            "intervals allow for that scatter. Check each event's own fit, and compare the result without it."
        )
        yield Notice("events_disagree", text, event=worst)
