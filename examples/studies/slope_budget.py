"""Where does the information on the size slope go? Term by term, about the draws of a saved fit of one event.

python examples/studies/slope_budget.py RUN_FILE RESULT_FOLDER [--draws N]

At each draw the model is linearised in every parameter and linear coefficient, and the slope's sd follows from the
normal approximation. A row changes one term, or the observations; the table gives the median 90% width over the draws.
"""

import argparse
import contextlib
from dataclasses import replace
from functools import partial

import numpy as np
from scoring import table

import bayesdisk as bd
from bayesdisk.data.passbands import named_passband
from bayesdisk.fitting.job import FitJob
from bayesdisk.fitting.runfile import read_plan
from bayesdisk.model.likelihood import IMPOSSIBLE
from bayesdisk.model.model import joint_likelihood
from bayesdisk.results import derived
from bayesdisk.sampling.coordinates import Coordinates

NUDGE = 0.02
NO_WALK, THIN = {"walk_sd": 1e-6}, {"ripple": 1e-3, "colour": 1e-3}
KNOWN = {"unlensed": (0.2, 0.02)}


def observed(event, error=1.0, gaps=False, bands=()):
    """Other epochs, errors or bands. The fluxes only set the levels."""
    curves = []
    for curve in event.curves:
        time = np.linspace(curve.time[0], curve.time[-1], curve.time.size) if gaps else curve.time
        flux, flux_err = (
            np.interp(time, curve.time, values) for values in (curve.flux, error * curve.flux_err)
        )
        curves.append(replace(curve, time=time, flux=flux, flux_err=flux_err))
    return bd.Event(
        (
            *curves,
            *(replace(curves[-1], band=band, passband=named_passband(band)) for band in bands),
        )
    )


def cases(event):
    """Each row's event, options of the model, and values in place of the draw's."""
    return {
        "The `free` background": (event, {"background": "free"}, {}),
        "and no free amplitudes": (event, {"band_amplitude": False}, {}),
        "or no trends": (event, {"background": "free", "trend": 0}, {}),
        "**The default**": (event, {}, {}),
        "Unlensed shares known to 0.02": (event, KNOWN, {}),
        "Other microlenses grey, and no trend": (event, {"chromatic": 0.0, "trend": 0}, {}),
        "No random walk": (event, {}, NO_WALK),
        "A straight fold": (event, {"lens": "straight"}, {}),
        "No `colour` in the disk's modulation": (event, {}, {"colour": 1e-3}),
        "No modulation of the disk": (event, {}, THIN),
        "All six at once": (
            event,
            KNOWN | {"chromatic": 0.0, "trend": 0, "lens": "straight"},
            NO_WALK | THIN,
        ),
        "Errors a third as large": (observed(event, 1 / 3), {}, {"scatter": 1e-3}),
        "As many nights, with no seasonal gaps": (observed(event, gaps=True), {}, {}),
        "U and H as well": (observed(event, bands="UH"), {}, {}),
        "All three, and the unlensed shares": (
            observed(event, 1 / 3, True, "UH"),
            KNOWN,
            {"scatter": 1e-3},
        ),
    }


def size_slope(joint, values, coefficients):
    light, colour = (
        joint.disks[0].light(values, coefficients),
        [c.passband.wavelength for c in joint.events[0].curves],
    )
    return np.polyfit(
        np.log(colour), np.log(derived.half_light_radii(light.sky.r, derived.ray_flux(light))), 1
    )[0]


def prior_slopes(joint, count=1000):
    random = np.random.default_rng(0)
    for theta in joint.space.transform(random.uniform(size=(count, len(joint.space.free)))):
        with contextlib.suppress(*IMPOSSIBLE):
            scales = (
                joint.disks[0]
                .signal(values := joint.space.values(theta), joint.terms[0].points)
                .scales
            )
            yield size_slope(joint, values, random.normal(0.0, scales))


def slope_sd(joint, draw, changes):
    """The linear coefficients are at their prior mean, where they bring no slopes of their own."""
    term, space, coordinates = joint.terms[0], joint.space, Coordinates(joint.space)
    theta = np.array([draw[name] for name in space.names])
    values = space.values(theta) | changes
    values |= {
        key: value
        for key in values
        if key.startswith("scatter") and (value := changes.get("scatter"))
    }
    design, scales = term.design(values)
    modes, slope = scales[term.background_size :], partial(size_slope, joint)
    z, here = (
        coordinates.from_cube(space.quantiles(theta), np.random.default_rng(0)),
        slope(values, 0.0 * modes),
    )
    columns = list((design[:, :-1] * scales).T)
    slopes = [0.0] * term.background_size + [
        (slope(values, NUDGE * step) - here) / NUDGE for step in np.diag(modes)
    ]
    for axis in np.flatnonzero(~coordinates.flag):
        if not space.names[axis].startswith(("scatter", "walk")):
            step = (
                coordinates.theta(z + NUDGE * np.eye(z.size)[axis])[axis]
                - coordinates.theta(z)[axis]
            )
            moved = values | {space.names[axis]: values[space.names[axis]] + step}
            columns.append((term.design(moved)[0][:, -1] - design[:, -1]) / NUDGE)
            slopes.append((slope(moved, 0.0 * modes) - here) / NUDGE)
    matrix = np.column_stack(columns)
    term.noise.whiten(matrix, values)
    return np.sqrt(slopes @ np.linalg.solve(matrix.T @ matrix + np.eye(len(slopes)), slopes))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run_file")
    parser.add_argument("result")
    parser.add_argument("--draws", type=int, default=16)
    args = parser.parse_args()
    model, frame = (
        FitJob(read_plan([args.run_file], {})).model(),
        bd.load(args.result).to_dataframe(),
    )
    draws = frame.iloc[np.linspace(0, len(frame) - 1, args.draws).astype(int)].to_dict("records")
    rows = []
    for label, (event, options, changes) in cases(model.events[0]).items():
        joint = joint_likelihood(bd.Model(event, model.redshift, **options))
        shared = {name: 0.01 for name in joint.space.names if name.startswith("scatter")} | {
            "entering": 0.0
        }
        widths = [3.29 * slope_sd(joint, shared | draw, changes) for draw in draws]
        rows.append([label, f"{np.median(widths):.2f}"])
    print(table(["Case", "Width"], rows))
    print(
        "The prior's 5%, 50% and 95%:",
        np.quantile(list(prior_slopes(joint_likelihood(model))), [0.05, 0.5, 0.95]),
    )


if __name__ == "__main__":
    main()
