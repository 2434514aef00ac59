"""Are joint intervals calibrated, and narrower than one event's? Three crossings of each hole. Run it again to resume.

python examples/studies/triples.py [--prior flexible|thin] [--holes N] [--crossings N] [--shared-disk] [--unrelated]
"""

import argparse

import numpy as np
from population import FIVE, KINDS, REDSHIFT, random_crossing, random_disk, random_hole
from scipy.special import ndtri
from scoring import cell, column, posterior_only, score, table

import bayesdisk as bd
from bayesdisk.cli.batch_options import add_batch_options, batch_options
from bayesdisk.model.model import joint_likelihood
from bayesdisk.results import widening
from bayesdisk.results.product import multiply

SHARED = ("mu", "a_s")


def crossings(task):
    """(event, truth) for each crossing of one hole."""
    number, kinds = task["number"], KINDS[:1] if task["prior"] == "thin" else KINDS
    random, others = (np.random.default_rng([task["population"], number, *more]) for more in ([], [1]))
    hole, disk = random_hole(random), random_disk(kinds[number % len(kinds)], random)
    for n in range(task["crossings"]):
        truth = hole | random_crossing(random)
        yield bd.simulate(**truth, disk=disk, seed=random.integers(2**32), name=f"crossing{n}"), truth
        if task["unrelated"]:
            disk = random_disk(others.choice(kinds), others)


def scored(space, cube, truth, names=SHARED):
    theta = dict(zip(space.names, space.transform(cube).T, strict=True))
    return {"scores": {name: score(name, theta[name], truth[name]) for name in names}}


def fit(task):
    events, truths = zip(*crossings(task), strict=True)
    model = bd.Model(events, REDSHIFT, disk=task["prior"], lens="straight", shared_disk=task["shared_disk"])
    posterior, draws = posterior_only(model, seed=task["number"], min_ess=100)
    spaces = [joint_likelihood(model).space.of_event(event.name) for event in events]
    alone = [cube.reshape(-1, cube.shape[2]) for cube in draws.alone.values()]
    product = np.full((4000, len(spaces[0].names)), 0.5)  # as `bd.combine` makes it
    product[:, :2] = multiply([cube[:, :2] for cube in alone], len(product), np.random.default_rng(0)).quantiles
    wider = widening.shared_draws(joint_likelihood(model).space, draws.alone)
    return {
        "truth": {name: truths[0][name] for name in SHARED},
        "joint": {"scores": {name: score(name, posterior[name].values, truths[0][name]) for name in SHARED}},
        "combined": scored(spaces[0], product, truths[0]),
        "widened": {"scores": {name: score(name, wider[name], truths[0][name]) for name in SHARED}},
        "alone": [scored(*one, FIVE) for one in zip(spaces, alone, truths, strict=True)],
        "converged": draws.converged,
        "calls": draws.calls,
    }


def error_correlation(fits, name):
    """Between the crossings of one hole, of the truth's ranks as normal deviates. A common bias counts."""
    errors = ndtri(np.clip([column(one["alone"], name, "rank") for one in fits], 1e-3, 1 - 1e-3))
    count = errors.shape[1]
    return (np.mean(errors.sum(axis=1) ** 2) / np.mean(errors**2) - count) / (count * (count - 1))


def report(fits):
    print(f"median likelihood calls: {np.median([one['calls'] for one in fits]):.0f}")
    singles = [single for one in fits for single in one["alone"]]
    print(f"{len(singles)} events alone:", "; ".join(f"{name} {cell(singles, name)}" for name in FIVE))
    rows = []
    for name in SHARED:
        alone = np.array([column(one["alone"], name, "sd") for one in fits])
        ways = {way: [one[way] for one in fits] for way in ("joint", "combined", "widened")}
        for way, found in ways.items():
            sd = column(found, name, "sd")
            ratios = [f"{np.median(sd / single):.2f}" for single in (np.median(alone, axis=1), alone.min(axis=1))]
            rows.append([name, way, cell(found, name), f"{np.median(sd):.3f}", *ratios])
        (z, sd), (other_z, other_sd) = ([column(ways[way], name, k) for k in ("z", "sd")] for way in list(ways)[:2])
        shift = np.sqrt(np.mean((other_z * other_sd / sd - z) ** 2))
        print(f"{name}: the crossings' errors have a correlation of {error_correlation(fits, name):.2f};", end=" ")
        print(f"combined beside joint, the rms shift is {shift:.2f} sd,", end=" ")
        print("and the least, median and greatest ratio of widths", np.quantile(other_sd / sd, [0, 0.5, 1]).round(2))
    header = ["Parameter", "Interval", "Coverage / rms z", "Median sd", "Over the middle event's", "Over the best's"]
    print(table(header, rows))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--prior", choices=("flexible", "thin"), default="flexible")
    parser.add_argument("--holes", "--disks", type=int, default=16)
    parser.add_argument("--crossings", type=int, default=3)
    parser.add_argument("--shared-disk", action="store_true", help="fit one disk to all crossings")
    parser.add_argument("--unrelated", action="store_true", help="simulate another disk for each crossing")
    parser.add_argument("--population", type=int, default=6, help="another number draws other events")
    parser.add_argument("--out", default="runs/triples")
    add_batch_options(parser)
    args = parser.parse_args()
    common = {key: getattr(args, key) for key in ("prior", "crossings", "shared_disk", "unrelated", "population")}
    label = (
        f"{args.prior}-{args.crossings}x{args.population}{'-shared' * args.shared_disk}{'-unrelated' * args.unrelated}"
    )
    tasks = {f"hole-{n}": common | {"number": n} for n in range(args.holes)}
    batch = bd.run_batch(fit, tasks, folder=f"{args.out}/{label}", **batch_options(args))
    fits = list(batch.results.values())
    print(f"{sum(one['converged'] for one in fits)} of {len(fits)} converged; {len(batch.failures)} failed")
    report(fits)


if __name__ == "__main__":
    main()
