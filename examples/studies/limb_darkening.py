"""By how much does limb darkening move the inclination? The same simulated events are fitted with it and without.

python examples/studies/limb_darkening.py [--disk NAME]

The true disks are thin and emit alike in all directions. Run it again to resume.
"""

import argparse

from scoring import rough_posterior, table

import bayesdisk as bd
from bayesdisk.cli.batch_options import add_batch_options, batch_options


def fit(task):
    event = bd.simulate(mu=task["mu"], phi_c=0.8, a_s=0.7, seed=1)
    simple = {"lens": "straight", "direction": "leaving", "scatter": False}
    model = bd.Model(event, 1.695, disk=task["disk"], limb_darkening=task["darkened"], **simple)
    mu = rough_posterior(model, 1, 200, 100_000)[0]["mu"]
    return f"{float(mu.mean()):.3f} ± {float(mu.std()):.3f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--disk", default="flexible")
    parser.add_argument("--out", default="runs/limb-darkening")
    add_batch_options(parser)
    args = parser.parse_args()
    cases = [(mu, darkened) for mu in (0.3, 0.6, 0.9) for darkened in (False, True)]
    tasks = {
        f"{args.disk} {mu} {darkened}": {"disk": args.disk, "mu": mu, "darkened": darkened}
        for mu, darkened in cases
    }
    found = list(bd.run_batch(fit, tasks, folder=args.out, **batch_options(args)).results.values())
    rows = [[mu, *found[2 * n : 2 * n + 2]] for n, (mu, _) in enumerate(cases[::2])]
    print(table(["True mu", "Fitted without", "With limb darkening"], rows))


if __name__ == "__main__":
    main()
