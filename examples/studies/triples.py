"""Are joint intervals calibrated, and narrower than one event's? Crossings of random holes. Run it again to resume.

python examples/studies/triples.py [--holes N] [--first N] [--crossings N] [--shared-disk | --no-shared-disk]

The holes take the nine kinds of disk in turn. In half the accretion rate drifts by 20%, and a third are behind stars.
"""

import argparse
import math
import time
from dataclasses import replace

import numpy as np
from population import (
    FIVE,
    KINDS,
    REDSHIFT,
    TRUNCATED,
    noticed,
    random_crossing,
    random_disk,
    random_hole,
    random_stars,
)
from scipy.special import ndtri
from scoring import cell, column, judged, rough_posterior, score, table

import bayesdisk as bd
from bayesdisk.cli.batch_options import add_batch_options, batch_options
from bayesdisk.model.model import joint_likelihood
from bayesdisk.results import widening
from bayesdisk.results.product import multiply

POPULATION = 8  # seeds the holes; earlier ones served to develop the model
MIN_ESS, CALLS_AN_EVENT = 60, 55_000
SHARED = ("mu", "a_s")
ALL_KINDS = (*KINDS, TRUNCATED)


def traits(number):
    turn = number // len(ALL_KINDS)
    return {"kind": ALL_KINDS[number % len(ALL_KINDS)], "drifts": number % 2 == 1, "stars": (number + turn) % 3 == 1}


def crossings(task):
    """(event, truth) for each crossing of one hole."""
    random, trait = np.random.default_rng([task["population"], task["number"]]), traits(task["number"])
    hole, usual = random_hole(random), random_disk(trait["kind"], random)
    for n in range(task["crossings"]):
        truth, rate = hole | random_crossing(random), math.exp(random.normal(0.0, 0.2) * trait["drifts"])
        options = {"disk": replace(usual, accretion_rate=rate * usual.accretion_rate), "name": f"crossing{n}"}
        if trait["stars"]:
            yield noticed(random, truth, lens=random_stars(random), **options), truth
        else:
            yield bd.simulate(**truth, seed=random.integers(2**32), **options), truth


def scored(values, truth, names=SHARED):
    return {"scores": {name: score(name, values[name], truth[name]) for name in names}}


def fit(task):
    events, truths = zip(*crossings(task), strict=True)
    model = bd.Model(events, REDSHIFT, shared_disk=task["shared_disk"])
    began = time.process_time()
    posterior, draws = rough_posterior(model, task["number"], MIN_ESS, CALLS_AN_EVENT * len(events))
    alone = []
    for event, truth, cube in zip(events, truths, draws.alone.values(), strict=True):
        space, flat = joint_likelihood(model).space.of_event(event.name), cube.reshape(-1, cube.shape[2])
        values = dict(zip(space.names, space.transform(flat).T, strict=True))
        alone.append(
            scored(values, truth, FIVE)
            | {"quantiles": flat[::2, :2], "values": np.column_stack([values[name][::2] for name in SHARED])}
        )
    return traits(task["number"]) | {
        "truth": {name: truths[0][name] for name in SHARED},
        "joint": scored({name: posterior[name].values for name in SHARED}, truths[0]),
        "alone": alone,
        "drift": float(posterior["drift"].median()) if "drift" in posterior else math.nan,
        "adequate": all(verdict["adequate"] for verdict, _ in judged(model, draws.theta)),
        "converged": draws.converged,
        "calls": draws.calls,
        "ess": draws.ess[:2],
        "seconds": time.process_time() - began,
        "theta": dict(zip(model.parameter_names, draws.theta[:, ::8].T, strict=True)),  # to look into a fit later
    }


def combined(one):
    """As `bd.combine` would make it."""
    factors = [single["quantiles"] for single in one["alone"]]
    product = multiply(factors, 4000, np.random.default_rng(0), widening.power(factors)).quantiles
    pooled = [
        np.sort(np.concatenate([single[part] for single in one["alone"]]), axis=0) for part in ("quantiles", "values")
    ]
    return scored(
        {name: np.interp(product[:, i], pooled[0][:, i], pooled[1][:, i]) for i, name in enumerate(SHARED)},
        one["truth"],
    )


def error_correlation(fits, name):
    """Between the crossings of one hole, of the truth's ranks as normal deviates. A common bias counts."""
    errors = ndtri(np.clip([column(one["alone"], name, "rank") for one in fits], 1e-3, 1 - 1e-3))
    count = errors.shape[1]
    return (np.mean(errors.sum(axis=1) ** 2) / np.mean(errors**2) - count) / (count * (count - 1))


def row(label, found):
    cells = []
    for name in SHARED:
        z, sd = column(found, name, "z"), column(found, name, "sd")
        cells += [cell(found, name), f"{np.median(sd):.3f}", f"{np.sqrt(np.mean((z * sd) ** 2)):.3f}"]
    return [label, len(found), *cells]


def report(fits):
    whole = [one for one in fits if one["kind"] != TRUNCATED]
    groups = {
        "All holes": fits,
        "of them, judged adequate": [one for one in fits if one["adequate"]],
        "of those, well mixed": [one for one in fits if one["adequate"] and one["converged"]],
        "Ideal folds": [one for one in whole if not one["stars"]],
        "Star fields": [one for one in whole if one["stars"]],
        "Truncated disks": [one for one in fits if one["kind"] == TRUNCATED],
    }
    rows = [row(label, [one["joint"] for one in group]) for label, group in groups.items() if group]
    rows.append(row("`combine`, all holes", [combined(one) for one in fits]))
    singles = [single for one in groups["Ideal folds"] for single in one["alone"]]
    rows += [row("Each ideal crossing alone", singles)] if singles else []
    print(table(["", "Count", "mu", "sd", "rms error", "a_s", "sd", "rms error"], rows))
    counts = [sum(one[key] for one in fits) for key in ("converged", "adequate")]
    calls = np.median([one["calls"] for one in fits])
    print(f"{counts[0]} reached the effective size, {counts[1]} adequate; median calls {calls:.0f}")
    print("median processor seconds", round(np.median([one["seconds"] for one in fits])))
    print("ideal crossings alone:", "; ".join(f"{name} {cell(singles, name)}" for name in FIVE if singles))
    print(
        "correlation of the crossings' errors:",
        {name: round(float(error_correlation(fits, name)), 2) for name in SHARED},
    )
    for drifts in (False, True):
        print(
            f"drift, if the rate {'drifts' if drifts else 'is steady'}:",
            np.sort([one["drift"] for one in fits if one["drifts"] == drifts]).round(2),
        )


def report_each(fits):
    """For holes too few to give a coverage."""
    rows = []
    for one in fits:
        scores = one["joint"]["scores"]
        errors = [f"{scores[name]['z'] * scores[name]['sd']:+.3f} ± {scores[name]['sd']:.3f}" for name in SHARED]
        held = [name for name in SHARED if abs(scores[name]["rank"] - 0.5) <= 0.45]
        cost = [f"{one['calls']:,}", f"{one['seconds'] / 60:.0f}"]
        rows.append([one["kind"], *errors, ", ".join(held) or "neither", one["converged"], one["adequate"], *cost])
    print(table(["Disk", "Error of mu", "of a_s", "Held", "Well mixed", "Adequate", "Calls", "CPU minutes"], rows))


def tasks(numbers, population=POPULATION, crossings=3, shared_disk=None):
    common = {"crossings": crossings, "shared_disk": shared_disk, "population": population}
    return {f"hole-{n}": common | {"number": n} for n in numbers}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--holes", "--disks", type=int, default=24)
    parser.add_argument("--first", type=int, default=0, help="the number of the first hole")
    parser.add_argument("--crossings", type=int, default=3)
    parser.add_argument("--shared-disk", action=argparse.BooleanOptionalAction, help="default: one disk that drifts")
    parser.add_argument("--population", type=int, default=POPULATION, help="another number draws other events")
    parser.add_argument("--out", default="runs/triples")
    add_batch_options(parser)
    args = parser.parse_args()
    label = f"{args.crossings}x{args.population}" + {None: "", True: "-shared", False: "-separate"}[args.shared_disk]
    wanted = tasks(range(args.first, args.first + args.holes), args.population, args.crossings, args.shared_disk)
    report(list(bd.run_batch(fit, wanted, folder=f"{args.out}/{label}", **batch_options(args)).results.values()))


if __name__ == "__main__":
    main()
