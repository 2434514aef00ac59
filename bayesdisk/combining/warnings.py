"""What the product of some events must warn of."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from bayesdisk._text import listed
from bayesdisk.combining.coordinates import HOLE
from bayesdisk.combining.events import EventFit
from bayesdisk.combining.priors import RecoveredPrior
from bayesdisk.combining.shared import EventProduct
from bayesdisk.results import adequacy
from bayesdisk.results.between_events import Agreement, disagreements
from bayesdisk.results.notices import Notice, notices_of
from bayesdisk.results.warnings import parameter_warnings

_MAX_SHARE_IN_TAILS = 0.2  # of the product, that may lie in the tails of one event
_P_DISAGREEMENT = 0.5  # events are said to disagree if a scatter is more likely than not

# The priors by which a slope or a size is scaled for comparison, if it is no coordinate.
_SLOPE_PRIOR_MEAN = 1.3  # about that of the flexible disk
_SLOPE_PRIOR_SD = 0.6  # likewise
_LOG_SIZE_PRIOR_SD = 2.0

# An event's warnings that the product decides afresh.
_SUPERSEDED = ("not_converged", "not_adequate", "uninformed")


def about_events(shared: EventProduct) -> Iterator[Notice]:
    """Yield the warnings about events that are left out, or that would be if any other remained."""
    unconverged = [fit.name for fit in shared.used if not fit.summary["converged"]]
    if unconverged:
        text = (
            f"NOT CONVERGED: no event's fit has converged ({listed(unconverged)}). "
            "Do not quote these intervals. "
            "Fit again as each one's own warning says, usually with a larger --max-calls."
        )
        yield Notice("not_converged", text)

    for fit in shared.fits:
        faults = "; and ".join(fit.findings.get("inadequacy", ()))
        if fit not in shared.used:
            if fit.summary["converged"]:
                reason = f"its model was not adequate: {faults}"
            else:
                reason = "its fit has not converged"
            yield Notice("left_out", f"{fit.name} is LEFT OUT, because {reason}.", event=fit.name)
        elif fit.is_inadequate:
            text = (
                f"{adequacy.PREFIX}: in {fit.name}, {faults}. "
                "No event is adequate, so do not quote the shared values."
            )
            yield Notice("not_adequate", text, event=fit.name)


def about_product(shared: EventProduct) -> list[Notice]:
    """Return the warnings about events that disagree, and about what could not be shared."""
    notices = list(disagreements(_comparisons(shared)))
    if not any(notice.parameter in HOLE for notice in notices):
        notices += _joint_disagreement(shared)
    return [*notices, *_about_tails(shared), *_about_priors(shared)]


def about_parameters(shared: EventProduct) -> Iterator[Notice]:
    """Yield the warnings that a fit would give of the parameters that are quoted."""
    first = shared.used[0]
    parameters = shared.coordinates.space.free
    for parameter, deviates in zip(parameters, shared.product.draws.T, strict=False):
        record = first.priors[parameter.key]
        if parameter.key in HOLE:
            is_default_mu = parameter.key == "mu" and not record["given"]
            parameter = replace(parameter, open_edges=("low",) if is_default_mu else ())
        elif first.is_quoted(parameter.key):
            edges = ("low", "high") if record["kind"] in ("uniform", "loguniform") else ()
            parameter = replace(parameter, open_edges=edges, roles=("quoted",))
        yield from parameter_warnings(parameter, ndtr(deviates), deviates)


def carried_over(shared: EventProduct) -> Iterator[Notice]:
    """Yield the used events' own warnings. One that several have is given once."""
    shared_keys = shared.coordinates.space.names
    events_by_warning: dict[tuple[str, str], list[str]] = {}
    for fit in shared.used:
        for notice in [*notices_of(fit.summary), *_about_modes(fit)]:
            if notice.code in _SUPERSEDED:
                continue
            if notice.parameter in shared_keys and notice.code != "separate_modes":
                continue
            events_by_warning.setdefault((notice.code, notice.text), []).append(fit.name)
    for (code, text), names in events_by_warning.items():
        event = names[0] if len(names) == 1 else None
        yield Notice(code, f"In {', '.join(names)}: {text}", event=event)


def _about_modes(fit: EventFit) -> Iterator[Notice]:
    """Yield a warning if a crossing has separate modes, and its own fit gives none."""
    modes = fit.findings.get("modes", ())
    if len(modes) < 2:
        return
    if any(notice.code == "separate_modes" for notice in notices_of(fit.summary)):
        return
    weights = listed([f"{mode['weight']:.0%}" for mode in modes])
    text = f"The crossing has {len(modes)} separate modes, which hold {weights}."
    yield Notice("separate_modes", text)


def _about_tails(shared: EventProduct) -> Iterator[Notice]:
    for fit, part in zip(shared.used, shared.product.contributions, strict=True):
        if part.share_in_tails > _MAX_SHARE_IN_TAILS:
            text = (
                f"{part.share_in_tails:.0%} of the product lies in the tails of {fit.name}, "
                "beyond 99% of its posterior, where its density is extrapolated. "
                "Compare the result without it."
            )
            yield Notice("in_tails", text, event=fit.name)


def _about_priors(shared: EventProduct) -> Iterator[Notice]:
    if unshared := shared.coordinates.unshared:
        text = (
            f"The events do not share {listed(unshared)}, because their priors differ. "
            "Give all the same ones."
        )
        yield Notice("not_shared", text)
    for parameter in shared.coordinates.space.free:
        prior: object = parameter.prior
        if isinstance(prior, RecoveredPrior) and not prior.exact:
            text = (
                f"The prior of {parameter.key} was recovered only roughly from these results, "
                "so it may not count exactly once. Use a smooth prior."
            )
            yield Notice("rough_prior", text, parameter.key)


def _comparisons(shared: EventProduct) -> list[Agreement]:
    """Return the events' own draws of each quantity on which they ought to agree."""
    coordinates = shared.coordinates
    names = shared.axis_names()
    comparisons = []
    for index, axis in enumerate(coordinates.axes):
        if axis.probability:
            draws = {member.fit.name: member.alone[:, index] for member in shared.members}
            comparisons.append(Agreement(names[index], draws, axis.expected))

    if "size_slope" not in coordinates.space.names:
        slopes = {}
        for fit in shared.used:
            if fit.has("size_slope"):
                slopes[fit.name] = (fit.draws("size_slope") - _SLOPE_PRIOR_MEAN) / _SLOPE_PRIOR_SD
        comparisons.append(Agreement("size_slope", slopes))

    if not coordinates.has_size:
        log_sizes = {fit.name: fit.log_size_at(shared.reference_wavelength) for fit in shared.used}
        mean = np.mean([values.mean() for values in log_sizes.values()])
        scaled = {name: (values - mean) / _LOG_SIZE_PRIOR_SD for name, values in log_sizes.items()}
        comparisons.append(Agreement(shared.size_name, scaled))
    return comparisons


def _joint_disagreement(shared: EventProduct) -> Iterator[Notice]:
    """Yield a warning if the product needs a scatter in the black hole's parameters.

    Events may agree on each quantity and yet not on all at once, as when their ridges lie side by
    side.
    """
    is_hole_axis = np.isin(shared.axis_names(), HOLE)
    hole_scatters = shared.hypotheses.is_unexpected[:, is_hole_axis].any(axis=1)
    if shared.product.probabilities @ hole_scatters > _P_DISAGREEMENT:
        if len(shared.used) == 2:
            worst = None
            culprit = f"either {shared.used[0].name} or {shared.used[1].name} may be at fault"
        else:
            contributions = shared.product.contributions
            p_without = [part.probabilities_without @ hole_scatters for part in contributions]
            worst = shared.used[int(np.argmin(p_without))].name
            culprit = f"{worst} does most"
        text = (
            "The events disagree on the black hole and the disk taken together, "
            f"and {culprit}. The common intervals allow for that scatter. "
            "Check each event's own fit, and compare the result without it."
        )
        yield Notice("events_disagree", text, event=worst)
