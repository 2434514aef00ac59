"""A forecast's widths, and the reasons to doubt each."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.forecasting.expectation import FIVE, Expectation, expect
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.parameters import Space
from bayesdisk.model.priors import TURN
from bayesdisk.results.checks import UNINFORMED, information
from bayesdisk.results.modes import angle_modes
from bayesdisk.results.summary import claimed_direction
from bayesdisk.sampling.convergence import unwrapped

# Where a forecast stops being sure of a width.
_UNSETTLED = 0.15  # its own relative error
_BIASED = 2.0  # standard deviations from the truth
_FACE_ON = 0.95  # the 95% point of mu
_WEAK = 20.0  # the whole crossing's signal-to-noise ratio
_EDGE = 0.04  # of the prior


Doubt = tuple[list[str], str]  # the widths that are rough, and why


def forecast_widths(
    model: JointLikelihood, truth: Mapping[str, float], *, effort: float, seed: int
) -> dict[str, Any]:
    """A campaign's entry in forecast.json. `model` has one noise-free event, of the five parameters and `entering`."""
    found, event = expect(model, truth, effort, seed), model.events[0]
    free = {parameter.name: parameter for parameter in model.space.free}
    at_prior = {
        name for name, cube in found.cube.items() if information(cube, free[name].key) < UNINFORMED
    }
    draws = {name: found.draws[name] for name in FIVE if name in free} | found.sizes
    at_prior |= set(found.sizes) if "tau" in at_prior else set()
    measured = [name for name in draws if name not in at_prior]
    doubts = [
        *_doubts_of_data(model, found, measured),
        *_doubts_of_shape(model.space, found, truth, measured),
    ]
    parameters = {
        name: {
            "sd": float(on_scale(name, values).std()),
            "fisher_sd": float(on_scale(name, found.fisher[name]).std()) if name in FIVE else None,
            "at_prior": name in at_prior,
            "rough": name in measured and any(name in names for names, _ in doubts),
        }
        for name, values in draws.items()
    }
    return {
        "parameters": parameters,
        "warnings": [text for _, text in doubts],
        "bands": {curve.band: curve.passband.wavelength for curve in event.curves},
        "epochs": int(np.unique(event.time).size),
        "likelihood_calls": found.calls,
    }


def on_scale(name: str, values: Array) -> Array:
    """The scale on which a width is quoted: ln for a speed or a time span, and an angle about its circular mean."""
    if name == "phi_c":
        return unwrapped(values)
    return np.log(values) if name.startswith(("v_c", "half_light_time")) else values


def _doubts_of_data(
    model: JointLikelihood, found: Expectation, measured: list[str]
) -> Iterator[Doubt]:
    event = model.events[0]
    signal = math.sqrt(
        sum(np.square((c.flux - c.flux.mean()) / c.flux_err).sum() for c in event.curves)
    )
    if signal < _WEAK:
        yield measured, (
            f"The crossing is weak (signal-to-noise {signal:.0f} in all): noise will decide the widths, and a fit may "
            "not show a fold at all."
        )  # fmt: skip
    if (
        "entering" in found.draws
        and claimed_direction(float(np.mean(found.draws["entering"] > 0.5))) == "undecided"
    ):
        yield (
            measured,
            "The direction stays undecided, and noise will decide how the widths mix the two.",
        )
    if found.misfit > math.sqrt(2.0 * event.time.size):
        yield measured, (
            f"The disk prior cannot follow these light curves (it leaves χ² = {found.misfit:.0f} without any noise), "
            "so a fit would add scatter and give wider intervals."
        )  # fmt: skip


def _doubts_of_shape(
    space: Space, found: Expectation, truth: Mapping[str, float], measured: list[str]
) -> Iterator[Doubt]:
    main = {name: on_scale(name, found.draws[name]) for name in FIVE if name in measured}
    modes = (
        [angle for angle, _ in angle_modes(found.draws["phi_c"].ravel())] if "phi_c" in main else []
    )
    if len(modes) > 1:
        distance = np.abs((main["phi_c"].ravel()[:, None] - modes + math.pi) % TURN - math.pi)
        within = math.sqrt(np.square(distance[distance.argmin(axis=1) == 0, 0]).mean())
        yield ["t0", "phi_c"], (
            f"phi_c has separate modes, near {' and '.join(f'{angle:.2f}' for angle in modes)}, and the widths of "
            f"phi_c and t0 span them. If the noise favours the first, that of phi_c falls to {within:.2g}."
        )  # fmt: skip
    if "mu" in main and np.quantile(main["mu"], 0.95) > _FACE_ON:
        yield ["v_c", "mu"], (
            "The disk may be nearly face-on, where the widths of v_c and mu depend much on the noise."
        )  # fmt: skip
    ends = {"low": lambda u: u < _EDGE, "high": lambda u: u > 1.0 - _EDGE}
    cut = [
        p.name
        for p in space.free
        if p.name in main
        and any(ends[end](found.cube[p.name]).mean() > _EDGE for end in p.open_edges)
    ]
    if cut:
        yield cut, f"The edge of the prior, and not the data, bounds {', '.join(cut)} on one side."
    if off := [
        name for name, values in main.items() if _distance(name, values, truth[name]) > _BIASED
    ]:
        yield off, (
            f"Even without noise the fit misses the true {', '.join(off)} by over {_BIASED:g} sd: the prior does not "
            "suit this disk or crossing, and the width understates the error."
        )  # fmt: skip
    split = ("t0", "phi_c") if len(modes) > 1 else ()
    if loose := [
        name
        for name, values in main.items()
        if name not in split and _relative_error(values) > _UNSETTLED
    ]:
        yield loose, f"The chains disagree on the width of {', '.join(loose)}; raise --effort."
    elif not found.mixed and measured:
        yield measured, "The chains had not mixed when their budget ran out; raise --effort."


def _distance(name: str, values: Array, truth: float) -> float:
    """From the mean of `values`, which are `on_scale`, to the truth, in standard deviations."""
    offset = values.mean() - (math.log(truth) if name == "v_c" else truth)
    return float(abs(math.remainder(offset, TURN) if name == "phi_c" else offset) / values.std())


def _relative_error(values: Array) -> float:
    """Of the standard deviation: from its spread over chains, or from its drift if that is larger."""
    square = np.square(values - values.mean())
    early, late = (half.mean() for half in np.array_split(square, 2, axis=1))
    spread = square.mean(axis=1).std(ddof=1) / math.sqrt(len(square))
    return float(0.5 * max(spread, 0.5 * abs(late - early)) / square.mean())


def over_caustics(
    real: Sequence[Mapping[str, Any]], ideal: Sequence[Mapping[str, Any]]
) -> dict[str, Any]:
    """One entry from those of several real caustics, and of an ideal fold as strong as each. Widths are medians."""
    parameters = {}
    for name in real[0]["parameters"]:
        own, twins = ([one["parameters"][name] for one in group] for group in (real, ideal))
        ratios = [one["sd"] / twin["sd"] for one, twin in zip(own, twins, strict=True)]
        parameters[name] = {
            "sd": _median(own, "sd"),
            "fisher_sd": None if own[0]["fisher_sd"] is None else _median(own, "fisher_sd"),
            "at_prior": _median(own, "at_prior") >= 0.5,
            "rough": _median(own, "rough") >= 0.5,
            "ideal_sd": _median(twins, "sd"),
            "widening": float(np.median(ratios)),
            "each_widening": ratios,
        }
    return {
        **real[0],
        "parameters": parameters,
        "warnings": [
            f"Caustic {number} of {len(real)}: {text}" if len(real) > 1 else text
            for number, one in enumerate(real, 1)
            for text in one["warnings"]
        ],
        "likelihood_calls": sum(one["likelihood_calls"] for one in (*real, *ideal)),
    }


def _median(entries: Sequence[Mapping[str, Any]], key: str) -> float:
    return float(np.median([float(entry[key]) for entry in entries]))
