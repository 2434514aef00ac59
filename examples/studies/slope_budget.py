"""Where does the information on the size slope go?

python examples/studies/slope_budget.py RUN_FILE RESULT_FOLDER [--draws N]

It is followed term by term, about the draws of a saved fit of one event. At each draw the model is
linearised in every parameter and linear coefficient, and the slope's sd follows from the normal
approximation. A row changes one term, or the observations; the table gives the median 90% width
over the draws.
"""

import argparse
import contextlib
from dataclasses import replace

import numpy as np
from scoring import table

import bayesdisk as bd
from bayesdisk.data.passbands import named_passband
from bayesdisk.fitting.job import FitJob
from bayesdisk.fitting.runfile import read_plan
from bayesdisk.model.likelihood import IMPOSSIBLE
from bayesdisk.model.model import joint_likelihood
from bayesdisk.sampling.coordinates import Coordinates

STEP = 0.02  # of the finite differences, in units of the prior's width
WIDTH_90 = 3.29  # the width of a normal distribution's 90% interval, over its sd
NO_WALK = {"walk_sd": 1e-6}
THIN = {"ripple": 1e-3, "colour": 1e-3}
KNOWN = {"unlensed": (0.2, 0.02)}


def observed(event, error=1.0, even=False, bands=()):
    """Return the event with other errors, `even` epochs or more bands.

    The fluxes only set the levels.
    """
    curves = []
    for curve in event.curves:
        time = np.linspace(curve.time[0], curve.time[-1], curve.time.size) if even else curve.time
        flux = np.interp(time, curve.time, curve.flux)
        flux_err = np.interp(time, curve.time, error * curve.flux_err)
        curves.append(replace(curve, time=time, flux=flux, flux_err=flux_err))
    added = [replace(curves[-1], band=band, passband=named_passband(band)) for band in bands]
    return bd.Event((*curves, *added))


def cases(event):
    """Return each row's event, its options of the model, and its values in place of the draw's."""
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
        "As many nights, with no seasonal gaps": (observed(event, even=True), {}, {}),
        "U and H as well": (observed(event, bands="UH"), {}, {}),
        "All three, and the unlensed shares": (
            observed(event, 1 / 3, even=True, bands="UH"),
            KNOWN,
            {"scatter": 1e-3},
        ),
    }


def size_slope(joint, values, coefficients):
    radii, _ = joint.disks[0].sizes(values, coefficients)
    wavelengths = [curve.passband.wavelength for curve in joint.events[0].curves]
    return np.polyfit(np.log(wavelengths), np.log(radii), 1)[0]


def prior_slopes(joint, count=1000):
    """Yield the size slope at draws of the prior, but for those that give no light curve."""
    random = np.random.default_rng(0)
    term = joint.terms[0]
    for theta in joint.space.transform(random.uniform(size=(count, len(joint.space.free)))):
        values = joint.space.values(theta)
        with contextlib.suppress(*IMPOSSIBLE):
            scales = term.source.signal(values, term.points).scales
            yield size_slope(joint, values, random.normal(0.0, scales))


def slope_sd(joint, draw, changes):
    """Return the sd of the size slope in the normal approximation about one draw.

    The linear coefficients are at their prior mean, where they bring no slopes of their own.
    """
    term = joint.terms[0]
    space = joint.space
    theta = np.array([draw[name] for name in space.names])
    values = space.values(theta) | changes
    if "scatter" in changes:  # each data set may have its own
        values |= {key: changes["scatter"] for key in values if key.startswith("scatter")}

    design, scales = term.design(values)
    mode_scales = scales[term.background_size :]
    no_modes = np.zeros_like(mode_scales)
    here = size_slope(joint, values, no_modes)

    # These are the derivatives of the fluxes and of the slope, first by the linear coefficients.
    columns = list((design[:, :-1] * scales).T)
    slopes = [0.0] * term.background_size
    for mode in np.diag(mode_scales):
        slopes.append((size_slope(joint, values, STEP * mode) - here) / STEP)

    # Those by the parameters follow, except for the noise's.
    coordinates = Coordinates(space)
    z = coordinates.from_cube(space.quantiles(theta), np.random.default_rng(0))
    for axis in np.flatnonzero(~coordinates.flag):
        name = space.names[axis]
        if name.startswith(("scatter", "walk")):
            continue
        moved_z = z + STEP * np.eye(z.size)[axis]
        change = coordinates.theta(moved_z)[axis] - coordinates.theta(z)[axis]
        moved = values | {name: values[name] + change}
        moved_design, _ = term.design(moved)
        columns.append((moved_design[:, -1] - design[:, -1]) / STEP)
        slopes.append((size_slope(joint, moved, no_modes) - here) / STEP)

    matrix = np.column_stack(columns)
    term.noise.whiten(matrix, values)
    precision = matrix.T @ matrix + np.eye(len(slopes))
    return np.sqrt(slopes @ np.linalg.solve(precision, slopes))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run_file")
    parser.add_argument("result")
    parser.add_argument("--draws", type=int, default=16)
    args = parser.parse_args()

    model = FitJob(read_plan([args.run_file], {})).model()
    frame = bd.load(args.result).to_dataframe()
    draws = frame.iloc[np.linspace(0, len(frame) - 1, args.draws).astype(int)].to_dict("records")
    rows = []
    for label, (event, options, changes) in cases(model.events[0]).items():
        joint = joint_likelihood(bd.Model(event, model.redshift, **options))
        # These are for the parameters that a draw may lack.
        defaults = {name: 0.01 for name in joint.space.names if name.startswith("scatter")}
        defaults["entering"] = 0.0
        widths = [WIDTH_90 * slope_sd(joint, defaults | draw, changes) for draw in draws]
        rows.append([label, f"{np.median(widths):.2f}"])
    print(table(["Case", "Width"], rows))
    slopes = list(prior_slopes(joint_likelihood(model)))
    print("The prior's 5%, 50% and 95%:", np.quantile(slopes, [0.05, 0.5, 0.95]))


if __name__ == "__main__":
    main()
