"""Do the grids matter? How far each posterior mean moves when the rays, the basis or the outer radius is doubled.

The default fit's draws are reweighted by the finer likelihood, which gives the shift with far less Monte Carlo noise
than a second fit would.

python examples/studies/grids.py EVENT.csv... [--redshift Z]
"""

import argparse

import numpy as np
from population import FIVE, REDSHIFT
from scoring import posterior_only, table

import bayesdisk as bd
from bayesdisk.cli.batch_options import add_batch_options, batch_options
from bayesdisk.sampling.convergence import unwrapped


def shifts(task):
    event = bd.read_event(task["file"])
    _, draws = posterior_only(bd.Model(event, task["redshift"]), seed=1)
    theta = draws.theta.reshape(-1, draws.theta.shape[2])
    five = theta[:, :5].copy()
    five[:, 3] = unwrapped(five[:, 3])
    rows = []
    for grid in ("rays", "basis", "reach"):
        finer = bd.Model(event, task["redshift"], accuracy=bd.Accuracy(**{grid: 2.0}))
        change = np.array([finer.log_likelihood(row) for row in theta]) - draws.log_likelihood.ravel()
        weight = np.exp(change - np.logaddexp.reduce(change))
        moved = (weight @ five - five.mean(axis=0)) / five.std(axis=0)
        rows.append([event.name, grid, *(f"{x:+.2f}" for x in moved), f"{change.std():.2f}"])
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+")
    parser.add_argument("--redshift", type=float, default=REDSHIFT)
    parser.add_argument("--out", default="runs/grids")
    add_batch_options(parser)
    args = parser.parse_args()
    tasks = {file: {"file": file, "redshift": args.redshift} for file in args.files}
    results = bd.run_batch(shifts, tasks, folder=args.out, **batch_options(args)).results
    print(table(["Event", "Doubled", *FIVE, "sd of Δ ln L"], [row for rows in results.values() for row in rows]))


if __name__ == "__main__":
    main()
