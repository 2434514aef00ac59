"""Are joint intervals calibrated, and narrower than one event's? Three crossings of each disk. Run it again to resume.

python examples/studies/triples.py [--prior flexible|thin] [--disks N] [--crossings N] [--shared-disk]
"""

import argparse

import numpy as np
from population import KINDS, REDSHIFT, random_crossing, random_disk, random_hole
from scoring import cell, column, posterior_only, score, table

import bayesdisk as bd
from bayesdisk.cli.batch_options import add_batch_options, batch_options
from bayesdisk.inference.product import multiply


def fit(task):
    random = np.random.default_rng([6, task["number"]])
    hole = random_hole(random)
    disk = random_disk("thin" if task["prior"] == "thin" else KINDS[task["number"] % len(KINDS)], random)
    events = [
        bd.simulate(**hole, **random_crossing(random), disk=disk, seed=random.integers(2**32), name=f"crossing{n}")
        for n in range(task["crossings"])
    ]
    model = bd.Model(events, REDSHIFT, disk=task["prior"], shared_disk=task["shared_disk"])
    posterior, draws = posterior_only(model, seed=task["number"], min_ess=100)
    space = model._space.of_event(events[0].name)
    axes = [space.names.index(name) for name in hole]
    alone = [cube.reshape(-1, cube.shape[2]) for cube in draws.alone.values()]
    product = np.full((4000, len(space.names)), 0.5)  # as `bd.combine` makes it
    product[:, axes] = multiply([cube[:, axes] for cube in alone], len(product), random).quantiles
    *alone, product = (dict(zip(hole, space.transform(cube)[:, axes].T, strict=True)) for cube in (*alone, product))
    return {
        "truth": hole,
        "scores": {name: score(name, posterior[name].values, hole[name]) for name in hole},
        "alone": {name: [one[name].std() for one in alone] for name in hole},
        "combined": {name: score(name, product[name], float(posterior[name].mean())) for name in hole},
        "converged": draws.converged,
        "calls": draws.calls,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--prior", choices=("flexible", "thin"), default="flexible")
    parser.add_argument("--disks", type=int, default=15)
    parser.add_argument("--crossings", type=int, default=3)
    parser.add_argument("--shared-disk", action="store_true")
    parser.add_argument("--out", default="runs/triples")
    add_batch_options(parser)
    args = parser.parse_args()
    common = {"prior": args.prior, "crossings": args.crossings, "shared_disk": args.shared_disk}
    label = f"{args.prior}-{args.crossings}{'-shared' * args.shared_disk}"
    tasks = {f"disk-{n}": common | {"number": n} for n in range(args.disks)}
    batch = bd.run_batch(fit, tasks, folder=f"{args.out}/{label}", **batch_options(args))
    fits = list(batch.results.values())
    print(f"{sum(one['converged'] for one in fits)} of {len(fits)} converged; {len(batch.failures)} failed")
    print(f"median likelihood calls: {np.median([one['calls'] for one in fits]):.0f}")
    rows = []
    for name in ("mu", "a_s"):
        joint, alone = column(fits, name, "sd"), np.array([one["alone"][name] for one in fits])
        ratios = [np.median(joint / single) for single in (np.median(alone, axis=1), alone.min(axis=1))]
        rows.append([name, cell(fits, name), f"{np.median(joint):.3f}", *(f"{ratio:.2f}" for ratio in ratios)])
        shift, width = (np.array([one["combined"][name][what] for one in fits]) for what in ("z", "sd"))
        print(f"{name}, combined beside joint: rms shift {np.sqrt(np.mean(shift**2)):.2f} sd;", end=" ")
        print("least, median and greatest ratio of widths", np.quantile(width / joint, [0, 0.5, 1]).round(2))
    print(
        table(["Parameter", "Coverage / rms z", "Median sd", "Over the middle event's", "Over the best event's"], rows)
    )


if __name__ == "__main__":
    main()
