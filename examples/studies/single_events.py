"""Do the intervals of one event hold the truth? Cold fits with the defaults, as `validate.py` runs them."""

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
    """(event, disk, truth)."""
    seed, kind = [task["population"], task["number"]], KINDS[task["number"] % len(KINDS)]
    if "crossing" in task:
        return _crossing(task, seed, kind)
    if task["kind"] == "seasonal":
        event, disk, truth = campaign(*seed)
        return event, disk, as_fitted(truth)
    event, disk = (
        star_field_event(seed)
        if task["kind"] == "stars"
        else random_event(kind, seed, **task["fixed"])
    )
    return event, disk, as_fitted(event.truth)


def _crossing(task, seed, kind):
    """Of a hole that is crossed many times. Half of the disks drift."""
    if task["kind"] == "seasonal":
        event, disk, truth = campaign_of_hole(seed, task["crossing"], kind)
    else:
        drifts = (task["number"] + task["number"] // len(KINDS)) % 2 == 1
        event, disk = crossing_of_hole(
            seed, task["crossing"], "stars" if task["kind"] == "stars" else kind, drifts
        )
        truth = event.truth
    return replace(event, name=f"crossing{task['crossing']}"), disk, as_fitted(truth)


def as_fitted(truth):
    """A fit's t0, v_c, phi_c and direction are those of the strongest fold that the hole crosses."""
    return (
        truth
        | {"drawn": {key: truth[key] for key in FIVE}}
        | next(iter(truth.get("folds", ())), {})
    )


def fitted(model, seed, checkpoint=None, every=4):
    """(the result that `bd.sample` would make from `every` so many draws, with no rivals; all the draws)."""
    run = Run(model, Settings(seed=seed, compare=False), checkpoint and Path(checkpoint))
    with run.stages(workers=None, progress=False) as stages:
        draws = run.draws(stages)
        fewer = {
            key: getattr(draws, key)[:, ::every] for key in ("theta", "cube", "log_likelihood")
        }
        return bd.Result(build_tree(replace(draws, **fewer), stages, run.description)), draws


def true_sizes(event, disk, truth):
    """Those that have bands are in V."""
    wavelengths = np.array([curve.passband.wavelength for curve in event.curves])
    radii = true_radii(disk, truth, wavelengths, REDSHIFT)
    radius = radii[event.bands.index("V")]
    slope = np.polyfit(np.log(wavelengths), np.log(radii), 1)[0]
    return {
        "half_light_radius": radius,
        "half_light_time": radius / truth["v_c"],
        "size_slope": slope,
    }


def map_scores(data, event, disk, truth):
    """The temperature at V's half-light radius and its slope, read from the true map as from the fitted ones; and the
    share of the map's 90% bands that hold the truth, where 90% of its light is. Radii are in days."""
    days, nu = data["disk"]["days"].values, data["disk"]["frequency"].values
    seen = seen_frequencies(nu, [curve.passband.wavelength for curve in event.curves], REDSHIFT)
    r = days[:, None] * truth["v_c"]
    true = disk.intensity(r, nu[seen], truth["a_s"]) * (r <= disk.r_out)
    shares = (
        np.concatenate([true[None], data["disk"]["intensity_by_days"].values[0][..., seen]]) * r**2
    )
    shares /= np.abs(shares).sum(axis=1, keepdims=True)
    lit = np.abs(np.cumsum(shares[0], axis=0) - 0.5 * shares[0] - 0.5) < 0.45
    held = np.abs((shares[1:] < shares[0]).mean(axis=0) - 0.5) <= 0.45

    found, drawn = fit_temperature(days, nu[seen], true[None]), data["temperature"]
    at = np.abs(np.log(r[:, 0] / true_radii(disk, truth, np.array([5500.0]), REDSHIFT)[0])).argmin()
    pairs = {
        "temperature": (drawn["temperature"].values[0, :, at], found.temperature[0, at]),
        "temperature_slope": (drawn["temperature_slope"].values, found.slope[0]),
    }
    return float(held[lit].mean()), {
        name: score(name, values[np.isfinite(values)], value)
        for name, (values, value) in pairs.items()
        if np.isfinite(values).sum() >= 20 and math.isfinite(value)
    }


def fit(task):
    event, disk, truth = simulated(task)
    sizes = true_sizes(event, disk, truth)
    truth |= sizes
    model = bd.Model(event, REDSHIFT, **task["model"])
    began = time.process_time()
    seed = task["number"] + 1000 * task.get("crossing", 0)
    result, draws = fitted(model, seed, task["checkpoint"], every=1 if "keep" in task else 4)
    seconds = time.process_time() - began
    if "keep" in task:
        write_result(result.data, (), task["keep"], overwrite=True)
    if not joint_likelihood(model).disk.relativistic:
        return {"truth": truth, "converged": draws.converged, "seconds": seconds}
    [verdict], posterior = (
        json.loads(result.data.attrs["summary"])["events"].values(),
        result.data["posterior"],
    )
    held, scores = map_scores(result.data, event, disk, truth)
    scores |= {
        name: score(name, draws.theta[..., model.parameter_names.index(name)], truth[name])
        for name in FIVE
    }
    return {
        "truth": truth,
        "disk": asdict(disk),
        "scores": scores
        | {name: score(name, posterior.sel(band="V")[name].values, sizes[name]) for name in sizes},
        "map": held,
        "adequate": verdict["adequate"],
        "summary": verdict,
        "residual": result.data["fit"]["residual"].values,
        "ess": float(result.summary()["ess_min"]),
        "converged": draws.converged,
        "calls": draws.calls,
        "seconds": seconds,
        "log_z": draws.log_evidence.log_z,
        "grids": {
            grid: result.summary()["settings"]["accuracy"][grid]
            for grid in joint_likelihood(model).grids
        },
        "resolution": draws.resolution,
        "slope": np.quantile(posterior["size_slope"], [0.05, 0.5, 0.95]),
        "theta": dict(zip(model.parameter_names, draws.theta.T, strict=True)),
    }


def usable(fits):
    return [one for one in fits if one["converged"] and one["adequate"]]


def has_second_fold(one):
    """As the fit's own warning judges it."""
    return adequacy.has_second_fold(one["summary"])


def parts(fits):
    """Of fits behind stars. A user can tell all but which are clear and which crowded."""
    good = usable(fits)
    return {
        "usable, and clear": [one for one in good if one["truth"]["clearance"] >= CLEAR],
        "usable, and crowded": [one for one in good if one["truth"]["clearance"] < CLEAR],
        "not adequate": [one for one in fits if one["adequate"] is False],
        "with no second fold": [one for one in fits if not has_second_fold(one)],
        "with one": [one for one in fits if has_second_fold(one)],
    }


def report(groups):
    """Of lists of fits, by their titles. A column for each, and one more for those that a user could quote."""
    columns = {}
    for title, fits in groups.items():
        columns |= {title: fits} | (
            {f"{title}, usable": usable(fits)} if 0 < len(usable(fits)) < len(fits) else {}
        )
    rows = [["Count", *map(len, columns.values())]]
    for name in (*FIVE, *DERIVED):
        scored = [[one for one in fits if name in one["scores"]] for fits in columns.values()]
        cells = [
            f"{cell(fits, name)} / {np.median(column(fits, name, 'sd')):.2g}" if fits else ""
            for fits in scored
        ]
        rows.append([f"`{name}`", *cells])
    rows.append(
        [
            "The map's bands",
            *(f"{np.mean([one['map'] for one in fits]):.0%}" for fits in columns.values()),
        ]
    )
    print(table(["", *columns], rows))
    names = (*FIVE, "half_light_time")
    if rows := [
        [f"{title}, {label}", len(part), *(cell(part, name) for name in names)]
        for title, fits in groups.items()
        if "clearance" in fits[0]["truth"]
        for label, part in parts(fits).items()
        if part
    ]:
        print(table(["", "Count", *(f"`{name}`" for name in names)], rows))
    for title, fits in groups.items():
        counts = [sum(bool(one[key]) for one in fits) for key in ("converged", "adequate")]
        width = np.median([np.ptp(one["slope"]) for one in fits])
        print(
            f"{title}: {counts[0]} converged and {counts[1]} adequate; median calls "
            f"{np.median([one['calls'] for one in fits]):.0f}; median width of the size slope's interval {width:.2f}"
        )
        grids = Counter(
            "rays={rays:g},basis={basis:g}".format(**{"basis": 1.0} | one["grids"]) for one in fits
        )
        shifts = [one["resolution"]["largest_shift"] for one in fits]
        worst = [max(abs(one["scores"][name]["z"]) for name in QUOTED) for one in usable(fits)]
        print(
            f"  median CPU seconds {np.median([one['seconds'] for one in fits]):.0f}; grids {dict(grids)}; finer ones "
            f"move an interval by at most {max(shifts):.2f} sd; {sum(z > 3.3 for z in worst)} usable fits are over 3.3 "
            f"sd off in one of {', '.join(QUOTED)}"
        )


def report_special(groups):
    """A row for each list of fits, with the side to which `mu` and `v_c` lean."""
    rows = [
        [title, len(fits), *(cell(fits, name) for name in FIVE)]
        + [f"{column(fits, name, 'z').mean():+.1f}" for name in ("v_c", "mu")]
        for title, fits in groups.items()
    ]
    print(table(["", "Count", *(f"`{name}`" for name in FIVE), "Mean z of `v_c`", "of `mu`"], rows))
    for title, fits in groups.items():
        spins = [np.median(one["theta"]["a_s"]) for one in fits]
        print(
            f"{title}: {len(usable(fits))} usable; medians of a_s from {min(spins):.2f} to {max(spins):.2f}"
        )
