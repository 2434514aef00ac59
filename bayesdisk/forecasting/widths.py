"""A forecast's widths, and the reasons to doubt each."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.forecasting.expectation import MAIN_PARAMETERS, Expectation, expect
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.parameters import Space
from bayesdisk.model.priors import TURN
from bayesdisk.results.modes import angle_modes
from bayesdisk.results.summary import claimed_direction
from bayesdisk.results.warnings import UNINFORMED, information
from bayesdisk.sampling.convergence import unwrapped

# Beyond any of these limits, a width is marked as rough.
_MOST_RELATIVE_ERROR = 0.15  # of the width itself
_MOST_BIAS = 2.0  # standard deviations from the truth
_FACE_ON_MU = 0.95  # for the 95% point of mu
_LEAST_SIGNAL_TO_NOISE = 20.0  # of the whole crossing
_EDGE_SHARE = 0.04  # of the prior at one end, which may hold no more than this share of the draws


class WidthWarning(NamedTuple):
    """The `names` of some widths that are rough, and the `reason`."""

    names: list[str]
    reason: str


def forecast_widths(
    model: JointLikelihood, truth: Mapping[str, float], *, effort: float, seed: int
) -> dict[str, Any]:
    """Return a campaign's entry in forecast.json.

    Parameters
    ----------
    model
        The model of one noise-free event.
    truth
        That event's t0, v_c, mu, phi_c and a_s, and `entering` as 0 or 1.
    effort
        Multiplies the sampler's effective sample size and its budget.
    seed
        For the sampler.
    """
    event = model.events[0]
    expected = expect(model, truth, effort, seed)
    draws = {name: expected.draws[name] for name in MAIN_PARAMETERS if name in expected.draws}
    draws |= expected.sizes
    at_prior = _names_at_prior(model.space, expected)
    measured = [name for name in draws if name not in at_prior]
    warnings = [
        *_data_warnings(event, expected, measured),
        *_posterior_warnings(model.space, expected, truth, measured),
    ]

    parameters = {}
    for name, values in draws.items():
        fisher_sd = None
        if name in MAIN_PARAMETERS:
            fisher_sd = float(_on_quoted_scale(name, expected.fisher[name]).std())
        parameters[name] = {
            "sd": float(_on_quoted_scale(name, values).std()),
            "fisher_sd": fisher_sd,
            "at_prior": name in at_prior,
            "rough": name in measured and any(name in warning.names for warning in warnings),
        }
    return {
        "parameters": parameters,
        "warnings": [warning.reason for warning in warnings],
        "bands": {curve.band: curve.passband.wavelength for curve in event.curves},
        "epochs": int(np.unique(event.time).size),
        "likelihood_calls": expected.calls,
    }


def over_caustics(
    real: Sequence[Mapping[str, Any]], ideal: Sequence[Mapping[str, Any]]
) -> dict[str, Any]:
    """Merge the entries of several caustics into one, whose widths are their medians.

    Parameters
    ----------
    real
        What `forecast_widths` gave for each real caustic.
    ideal
        What it gave for an ideal fold as strong as each.
    """
    parameters = {}
    for name in real[0]["parameters"]:
        real_widths = [entry["parameters"][name] for entry in real]
        ideal_widths = [entry["parameters"][name] for entry in ideal]
        parameters[name] = _median_width(real_widths, ideal_widths)

    warnings = []
    for number, entry in enumerate(real, 1):
        prefix = f"Caustic {number} of {len(real)}: " if len(real) > 1 else ""
        warnings += [prefix + text for text in entry["warnings"]]
    return {
        **real[0],
        "parameters": parameters,
        "warnings": warnings,
        "likelihood_calls": sum(entry["likelihood_calls"] for entry in (*real, *ideal)),
    }


def _median_width(
    real: Sequence[Mapping[str, Any]], ideal: Sequence[Mapping[str, Any]]
) -> dict[str, Any]:
    """Merge one parameter's entries. A mark is kept if at least half of the caustics have it."""
    ratios = [caustic["sd"] / fold["sd"] for caustic, fold in zip(real, ideal, strict=True)]
    return {
        "sd": _median(real, "sd"),
        "fisher_sd": None if real[0]["fisher_sd"] is None else _median(real, "fisher_sd"),
        "at_prior": _median(real, "at_prior") >= 0.5,
        "rough": _median(real, "rough") >= 0.5,
        "ideal_sd": _median(ideal, "sd"),
        "widening": float(np.median(ratios)),
        "each_widening": ratios,
    }


def _median(entries: Sequence[Mapping[str, Any]], key: str) -> float:
    return float(np.median([float(entry[key]) for entry in entries]))


def _on_quoted_scale(name: str, values: Array) -> Array:
    """Return ln of a speed or a time span, an angle about its circular mean, or else `values`."""
    if name == "phi_c":
        return unwrapped(values)
    if name.startswith(("v_c", "half_light_time")):
        return np.log(values)
    return values


def _names_at_prior(space: Space, expected: Expectation) -> set[str]:
    """Return the parameters and the sizes that the data would not inform."""
    names = set()
    for parameter in space.free:
        if information(expected.quantiles[parameter.name], parameter.key) < UNINFORMED:
            names.add(parameter.name)
    if "tau" in names:  # the disk's scale
        names.update(expected.sizes)
    return names


def _data_warnings(
    event: Event, expected: Expectation, measured: list[str]
) -> Iterator[WidthWarning]:
    """Yield the warnings about the light curves, which concern every `measured` width."""
    signal_to_noise = _signal_to_noise(event)
    if signal_to_noise < _LEAST_SIGNAL_TO_NOISE:
        yield WidthWarning(
            measured,
            f"The crossing is weak (signal-to-noise {signal_to_noise:.0f} in all): noise will "
            "decide the widths, and a fit may not show a fold at all.",
        )
    if "entering" in expected.draws:
        entering_share = float(np.mean(expected.draws["entering"] > 0.5))
        if claimed_direction(entering_share) == "undecided":
            yield WidthWarning(
                measured,
                "The direction stays undecided, and noise will decide how the widths mix the two.",
            )
    chi2_sd = math.sqrt(2.0 * event.time.size)
    if expected.misfit > chi2_sd:
        yield WidthWarning(
            measured,
            "The disk prior cannot follow these light curves (it leaves "
            f"χ² = {expected.misfit:.0f} without any noise), so a fit would add scatter and give "
            "wider intervals.",
        )


def _signal_to_noise(event: Event) -> float:
    """Return the root of the χ² that constant light curves would leave."""
    chi2 = 0.0
    for curve in event.curves:
        chi2 += np.square((curve.flux - curve.flux.mean()) / curve.flux_err).sum()
    return math.sqrt(chi2)


def _posterior_warnings(
    space: Space, expected: Expectation, truth: Mapping[str, float], measured: list[str]
) -> Iterator[WidthWarning]:
    """Yield the warnings about the posterior's shape, and about how well it was sampled."""
    draws = {
        name: _on_quoted_scale(name, expected.draws[name])
        for name in MAIN_PARAMETERS
        if name in measured
    }

    multimodal = []
    if "phi_c" in draws:
        angles = [angle for angle, _ in angle_modes(expected.draws["phi_c"].ravel())]
        if len(angles) > 1:
            multimodal = ["t0", "phi_c"]
            yield WidthWarning(multimodal, _separate_modes_text(draws["phi_c"], angles))

    if "mu" in draws and np.quantile(draws["mu"], 0.95) > _FACE_ON_MU:
        yield WidthWarning(
            ["v_c", "mu"],
            "The disk may be nearly face-on, where the widths of v_c and mu depend much on the "
            "noise.",
        )

    at_edge = [name for name in _names_at_prior_edge(space, expected) if name in draws]
    if at_edge:
        yield WidthWarning(
            at_edge,
            f"The edge of the prior, and not the data, bounds {', '.join(at_edge)} on one side.",
        )

    biased = [name for name in draws if _bias(name, draws[name], truth[name]) > _MOST_BIAS]
    if biased:
        yield WidthWarning(
            biased,
            f"Even without noise the fit misses the true {', '.join(biased)} by over "
            f"{_MOST_BIAS:g} sd: the prior does not suit this disk or crossing, and the width "
            "understates the error.",
        )

    unimodal = [name for name in draws if name not in multimodal]
    imprecise = [name for name in unimodal if _relative_error(draws[name]) > _MOST_RELATIVE_ERROR]
    if imprecise:
        yield WidthWarning(
            imprecise,
            f"The chains disagree on the width of {', '.join(imprecise)}; raise --effort.",
        )
    elif measured and not expected.mixed:
        yield WidthWarning(
            measured, "The chains had not mixed when their budget ran out; raise --effort."
        )


def _separate_modes_text(phi_c: Array, angles: list[float]) -> str:
    """Say where the modes of phi_c are, and how wide the first is by itself."""
    distances = np.abs((phi_c.ravel()[:, None] - angles + math.pi) % TURN - math.pi)
    in_first = distances.argmin(axis=1) == 0
    first_width = math.sqrt(np.square(distances[in_first, 0]).mean())
    places = " and ".join(f"{angle:.2f}" for angle in angles)
    return (
        f"phi_c has separate modes, near {places}, and the widths of phi_c and t0 span them. "
        f"If the noise favours the first, that of phi_c falls to {first_width:.2g}."
    )


def _names_at_prior_edge(space: Space, expected: Expectation) -> list[str]:
    """Return the parameters whose draws crowd against an open edge of their prior."""
    names = []
    for parameter in space.free:
        quantiles = expected.quantiles[parameter.name]
        shares = {
            "low": np.mean(quantiles < _EDGE_SHARE),
            "high": np.mean(quantiles > 1.0 - _EDGE_SHARE),
        }
        if any(shares[edge] > _EDGE_SHARE for edge in parameter.open_edges):
            names.append(parameter.name)
    return names


def _bias(name: str, values: Array, truth: float) -> float:
    """Return how many standard deviations `values`, on the quoted scale, lie from the truth."""
    if name == "v_c":
        truth = math.log(truth)
    offset = values.mean() - truth
    if name == "phi_c":
        offset = math.remainder(offset, TURN)
    return float(abs(offset) / values.std())


def _relative_error(values: Array) -> float:
    """Estimate the relative error of the standard deviation of draws with shape (chains, draws).

    It comes from the variance's spread over the chains, or from its drift if that is larger.
    """
    squares = np.square(values - values.mean())
    spread = squares.mean(axis=1).std(ddof=1) / math.sqrt(len(squares))
    early, late = np.array_split(squares, 2, axis=1)
    drift = 0.5 * abs(late.mean() - early.mean())
    return float(0.5 * max(spread, drift) / squares.mean())
