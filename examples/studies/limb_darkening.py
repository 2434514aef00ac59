"""By how much does limb darkening move the inclination?

python examples/studies/limb_darkening.py [--disk NAME]

The same simulated events are fitted with it and without. The true disks are thin and emit alike in
all directions. Run it again to resume.
"""

import argparse

from scoring import rough_posterior, table

import bayesdisk as bd
from bayesdisk.cli.batch_options import add_batch_options, batch_options

TRUE_MU = (0.3, 0.6, 0.9)


def fit(task):
    event = bd.simulate(mu=task["mu"], phi_c=0.8, a_s=0.7, seed=1)
    simple = {"lens": "straight", "direction": "leaving", "scatter": False}
    model = bd.Model(event, 1.695, disk=task["disk"], limb_darkening=task["darkened"], **simple)
    posterior, _ = rough_posterior(model, seed=1, min_ess=200, max_calls=100_000)
    mu = posterior["mu"]
    return f"{float(mu.mean()):.3f} ± {float(mu.std()):.3f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--disk", default="flexible")
    parser.add_argument("--out", default="runs/limb-darkening")
    add_batch_options(parser)
    args = parser.parse_args()

    def name(mu, darkened):
        return f"{args.disk} {mu} {darkened}"

    tasks = {}
    for mu in TRUE_MU:
        for darkened in (False, True):
            tasks[name(mu, darkened)] = {"disk": args.disk, "mu": mu, "darkened": darkened}
    fits = bd.run_batch(fit, tasks, folder=args.out, **batch_options(args)).results
    rows = [[mu, fits.get(name(mu, False), "-"), fits.get(name(mu, True), "-")] for mu in TRUE_MU]
    print(table(["True mu", "Fitted without", "With limb darkening"], rows))


if __name__ == "__main__":
    main()
