"""Does emcee give each mode its weight? The same events under dynesty, which shares none of its search.

python examples/studies/modes.py [--samplers emcee dynesty] [--live-points N]
"""

import argparse
import math

import numpy as np
from population import REDSHIFT
from scoring import table

import bayesdisk as bd
from bayesdisk.cli.batch_options import add_batch_options, batch_options
from bayesdisk.fitting.run import Run
from bayesdisk.model.model import joint_likelihood
from bayesdisk.results.variables import sampled_variables
from bayesdisk.sampling.settings import Settings

CASES = {
    "face-on": {"mu": 1.0, "a_s": 0.7},
    "phi_c near π": {"phi_c": math.pi - 0.15, "mu": 0.7, "a_s": 0.7},
    "phi_c on the wrap": {"phi_c": 0.0, "mu": 0.6, "a_s": 0.7, "direction": "entering"},
    "5 epochs": {"times": np.linspace(-60, 60, 5), "a_s": 0.7},
    "5 epochs, SNR 12": {
        "times": np.linspace(-60, 60, 5),
        "bands": ["B", "V", "I"],
        "a_s": 0.7,
        "snr": 12.0,
    },
}


def fit(task):
    model = bd.Model(
        bd.simulate(**CASES[task["case"]], seed=list(CASES).index(task["case"])),
        REDSHIFT,
        lens="straight",
    )
    run = Run(model, Settings(sampler=task["sampler"], seed=1, live_points=task["live_points"]))
    with run.stages(workers=None, progress=False) as stages:
        draws = run.draws(stages)
    posterior = sampled_variables(joint_likelihood(model), draws.theta)
    phi_c, mu, ln_v = (
        posterior["phi_c"].values,
        posterior["mu"].values,
        np.log(posterior["v_c"].values),
    )
    return [
        *(
            f"{x.mean():.2f}"
            for x in (posterior["entering"].values, np.sin(phi_c) > 0, np.cos(phi_c) > 0)
        ),
        *(f"{x.mean():.3f} ± {x.std():.3f}" for x in (mu, ln_v)),
        f"{draws.log_evidence.log_z:.1f} ± {draws.log_evidence.error:.1f}",
        f"{draws.calls // 1000}k" + ("" if draws.converged else ", not converged"),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--samplers", nargs="+", choices=("emcee", "dynesty"), default=["emcee", "dynesty"]
    )
    parser.add_argument("--live-points", type=int, default=Settings.live_points)
    parser.add_argument("--out", default="runs/modes")
    add_batch_options(parser)
    args = parser.parse_args()
    tasks = {
        f"{case}: {sampler}": {"case": case, "sampler": sampler, "live_points": args.live_points}
        for case in CASES
        for sampler in args.samplers
    }
    results = bd.run_batch(fit, tasks, folder=args.out, **batch_options(args)).results
    header = [
        "Event and sampler",
        "P(entering)",
        "P(sin φ > 0)",
        "P(cos φ > 0)",
        "mu",
        "ln v_c",
        "ln Z",
        "Calls",
    ]
    print(table(header, [[name, *row] for name, row in results.items()]))


if __name__ == "__main__":
    main()
