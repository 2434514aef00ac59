"""Do the intervals of one event hold the truth?

These are cold fits with the defaults, as `validate.py` runs them.
"""

import json
import math
import time
from collections import Counter
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
from campaigns import campaign, campaign_of_hole
from population import FIVE, KINDS, REDSHIFT, crossing_of_hole, random_event, star_field_event
from scoring import cell, column, score, table

import bayesdisk as bd
from bayesdisk.checking.mocks import true_radii
from bayesdisk.fitting.run import Run
from bayesdisk.model.model import joint_likelihood
from bayesdisk.results import adequacy
from bayesdisk.results.folder import write_result
from bayesdisk.results.temperature import fit_temperature, seen_frequencies
from bayesdisk.results.tree import build_tree
from bayesdisk.sampling.settings import Settings

CLEAR = 15.0  # r_g to another caustic or a cusp
QUOTED = ("mu", "a_s", "half_light_time")
DERIVED = ("half_light_time", "half_light_radius", "size_slope", "temperature", "temperature_slope")


def simulated(task):
    """Return the event, the disk and the truth of a task."""
    seed = [task["population"], task["number"]]
    kind = KINDS[task["number"] % len(KINDS)]
    if "crossing" in task:
        return _crossing(task, seed, kind)
    if task["kind"] == "seasonal":
        event, disk, truth = campaign(*seed)
        return event, disk, as_fitted(truth)
    if task["kind"] == "stars":
        event, disk = star_field_event(seed)
    else:
        event, disk = random_event(kind, seed, **task["fixed"])
    return event, disk, as_fitted(event.truth)


def _crossing(task, seed, kind):
    """Return the same for a hole that is crossed many times. Half of the disks drift."""
    if task["kind"] == "seasonal":
        event, disk, truth = campaign_of_hole(seed, task["crossing"], kind)
    else:
        drifts = (task["number"] + task["number"] // len(KINDS)) % 2 == 1
        if task["kind"] == "stars":
            kind = "stars"
        event, disk = crossing_of_hole(seed, task["crossing"], kind, drifts)
        truth = event.truth
    return replace(event, name=f"crossing{task['crossing']}"), disk, as_fitted(truth)


def as_fitted(truth):
    """Return the truth that a fit should find.

    Its t0, v_c, phi_c and direction are those of the strongest fold that the hole crosses.
    """
    drawn = {key: truth[key] for key in FIVE}
    strongest_fold = next(iter(truth.get("folds", ())), {})
    return truth | {"drawn": drawn} | strongest_fold


def fitted(model, seed, checkpoint=None, every=4):
    """Return a result, and all the draws.

    The result is what `bd.sample` would make from `every` so many draws, with no rivals.
    """
    folder = Path(checkpoint) if checkpoint else None
    run = Run(model, Settings(seed=seed, compare=False), folder)
    with run.stages(workers=None, progress=False) as stages:
        draws = run.draws(stages)
        thinned = replace(
            draws,
            theta=draws.theta[:, ::every],
            cube=draws.cube[:, ::every],
            log_likelihood=draws.log_likelihood[:, ::every],
        )
        return bd.Result(build_tree(thinned, stages, run.description)), draws


def true_sizes(event, disk, truth):
    """Return the true sizes in V, and their slope with wavelength."""
    wavelengths = np.array([curve.passband.wavelength for curve in event.curves])
    radii = true_radii(disk, truth, wavelengths, REDSHIFT)
    radius = radii[event.bands.index("V")]
    slope = np.polyfit(np.log(wavelengths), np.log(radii), 1)[0]
    return {
        "half_light_radius": radius,
        "half_light_time": radius / truth["v_c"],
        "size_slope": slope,
    }


def map_coverage(radii, true, drawn):
    """Return the share of a map's 90% bands that hold the truth, where 90% of its light is.

    `radii` has shape (radii, 1), `true` (radii, frequencies), and `drawn` (draws, radii,
    frequencies). Each map is taken as its shares of the light at each frequency.
    """
    shares = np.concatenate([true[None], drawn]) * radii**2
    shares /= np.abs(shares).sum(axis=1, keepdims=True)
    true_shares = shares[0]
    light_inside = np.cumsum(true_shares, axis=0) - 0.5 * true_shares
    lit = np.abs(light_inside - 0.5) < 0.45
    ranks = (shares[1:] < true_shares).mean(axis=0)
    held = np.abs(ranks - 0.5) <= 0.45
    return float(held[lit].mean())


def map_scores(data, event, disk, truth):
    """Return the `map_coverage`, and the scores of the temperature and of its slope.

    The temperature is that at V's half-light radius. Both are read from the true map as from the
    fitted ones, whose radii are in days.
    """
    days = data["disk"]["days"].values
    nu = data["disk"]["frequency"].values
    seen = seen_frequencies(nu, [curve.passband.wavelength for curve in event.curves], REDSHIFT)
    r = days[:, None] * truth["v_c"]
    true = disk.intensity(r, nu[seen], truth["a_s"]) * (r <= disk.r_out)
    held = map_coverage(r, true, data["disk"]["intensity_by_days"].values[0][..., seen])

    true_fit = fit_temperature(days, nu[seen], true[None])
    drawn = data["temperature"]
    half_light = true_radii(disk, truth, np.array([5500.0]), REDSHIFT)[0]
    at = np.abs(np.log(r[:, 0] / half_light)).argmin()
    pairs = {
        "temperature": (drawn["temperature"].values[0, :, at], true_fit.temperature[0, at]),
        "temperature_slope": (drawn["temperature_slope"].values, true_fit.slope[0]),
    }
    scores = {}
    for name, (values, true_value) in pairs.items():
        finite = values[np.isfinite(values)]
        if finite.size >= 20 and math.isfinite(true_value):
            scores[name] = score(name, finite, true_value)
    return held, scores


def fit(task):
    """Simulate and fit one event, and return its scores. A task with "keep" saves its result."""
    event, disk, truth = simulated(task)
    sizes = true_sizes(event, disk, truth)
    truth |= sizes
    model = bd.Model(event, REDSHIFT, **task["model"])
    joint = joint_likelihood(model)

    began = time.process_time()
    seed = task["number"] + 1000 * task.get("crossing", 0)
    result, draws = fitted(model, seed, task["checkpoint"], every=1 if "keep" in task else 4)
    seconds = time.process_time() - began
    if "keep" in task:
        write_result(result.data, (), task["keep"], overwrite=True)
    if not joint.disk.relativistic:
        return {"truth": truth, "converged": draws.converged, "seconds": seconds}

    [verdict] = json.loads(result.data.attrs["summary"])["events"].values()
    posterior = result.data["posterior"]
    held, scores = map_scores(result.data, event, disk, truth)
    for name in FIVE:
        scores[name] = score(name, draws.theta[..., model.parameter_names.index(name)], truth[name])
    for name in sizes:
        scores[name] = score(name, posterior.sel(band="V")[name].values, sizes[name])
    summary = result.summary()
    return {
        "truth": truth,
        "disk": asdict(disk),
        "scores": scores,
        "map": held,
        "adequate": verdict["adequate"],
        "summary": verdict,
        "residual": result.data["fit"]["residual"].values,
        "ess": float(summary["ess_min"]),
        "converged": draws.converged,
        "calls": draws.calls,
        "seconds": seconds,
        "log_z": draws.log_evidence.log_z,
        "grids": {grid: summary["settings"]["accuracy"][grid] for grid in joint.grids},
        "resolution": draws.resolution,
        "slope": np.quantile(posterior["size_slope"], [0.05, 0.5, 0.95]),
        "theta": dict(zip(model.parameter_names, draws.theta.T, strict=True)),
    }


def usable(fits):
    return [fit for fit in fits if fit["converged"] and fit["adequate"]]


def has_second_fold(fit):
    """Return whether a fit has a second fold, as its own warning judges it."""
    return adequacy.has_second_fold(fit["summary"])


def parts(fits):
    """Sort fits behind stars into parts. A user can tell all but which are clear or crowded."""
    good = usable(fits)
    return {
        "usable, and clear": [fit for fit in good if fit["truth"]["clearance"] >= CLEAR],
        "usable, and crowded": [fit for fit in good if fit["truth"]["clearance"] < CLEAR],
        "not adequate": [fit for fit in fits if fit["adequate"] is False],
        "with no second fold": [fit for fit in fits if not has_second_fold(fit)],
        "with one": [fit for fit in fits if has_second_fold(fit)],
    }


def report(groups):
    """Print the tables of lists of fits, which `groups` holds by their titles."""
    report_coverage(groups)
    report_stars(groups)
    for title, fits in groups.items():
        report_effort(title, fits)


def report_coverage(groups):
    """Print a column for each group, and one more for those of its fits that a user could quote."""
    columns = {}
    for title, fits in groups.items():
        columns[title] = fits
        if 0 < len(usable(fits)) < len(fits):
            columns[f"{title}, usable"] = usable(fits)

    rows = [["Count", *map(len, columns.values())]]
    for name in (*FIVE, *DERIVED):
        row = [f"`{name}`"]
        for fits in columns.values():
            scored = [fit for fit in fits if name in fit["scores"]]
            if scored:
                row.append(f"{cell(scored, name)} / {np.median(column(scored, name, 'sd')):.2g}")
            else:
                row.append("")
        rows.append(row)
    maps = [np.mean([fit["map"] for fit in fits]) for fits in columns.values()]
    rows.append(["The map's bands", *(f"{share:.0%}" for share in maps)])
    print(table(["", *columns], rows))


def report_stars(groups):
    """Print a row for each of the `parts` of the groups that are behind stars."""
    names = (*FIVE, "half_light_time")
    rows = []
    for title, fits in groups.items():
        if "clearance" not in fits[0]["truth"]:
            continue
        for label, part in parts(fits).items():
            if part:
                rows.append([f"{title}, {label}", len(part), *(cell(part, name) for name in names)])
    if rows:
        print(table(["", "Count", *(f"`{name}`" for name in names)], rows))


def report_effort(title, fits):
    converged = sum(bool(fit["converged"]) for fit in fits)
    adequate = sum(bool(fit["adequate"]) for fit in fits)
    calls = np.median([fit["calls"] for fit in fits])
    width = np.median([np.ptp(fit["slope"]) for fit in fits])
    print(
        f"{title}: {converged} converged and {adequate} adequate; median calls {calls:.0f}; "
        f"median width of the size slope's interval {width:.2f}"
    )

    seconds = np.median([fit["seconds"] for fit in fits])
    accuracies = [{"basis": 1.0} | fit["grids"] for fit in fits]
    grids = Counter("rays={rays:g},basis={basis:g}".format(**grid) for grid in accuracies)
    shift = max(fit["resolution"]["largest_shift"] for fit in fits)
    worst = [max(abs(fit["scores"][name]["z"]) for name in QUOTED) for fit in usable(fits)]
    far_off = sum(z > 3.3 for z in worst)
    print(
        f"  median CPU seconds {seconds:.0f}; grids {dict(grids)}; "
        f"finer ones move an interval by at most {shift:.2f} sd; "
        f"{far_off} usable fits are over 3.3 sd off in one of {', '.join(QUOTED)}"
    )


def report_special(groups):
    """Print a row for each list of fits, with the side to which `mu` and `v_c` lean."""
    rows = []
    for title, fits in groups.items():
        cells = [cell(fits, name) for name in FIVE]
        biases = [f"{column(fits, name, 'z').mean():+.1f}" for name in ("v_c", "mu")]
        rows.append([title, len(fits), *cells, *biases])
    print(table(["", "Count", *(f"`{name}`" for name in FIVE), "Mean z of `v_c`", "of `mu`"], rows))
    for title, fits in groups.items():
        spins = [np.median(fit["theta"]["a_s"]) for fit in fits]
        print(
            f"{title}: {len(usable(fits))} usable; "
            f"medians of a_s from {min(spins):.2f} to {max(spins):.2f}"
        )
