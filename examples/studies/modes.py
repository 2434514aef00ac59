"""Does emcee give each mode its weight?

python examples/studies/modes.py [--samplers emcee dynesty] [--live-points N]

The same events are fitted by dynesty, which shares none of its search.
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
    """Fit one case with one sampler, and return its row of the table."""
    event = bd.simulate(**CASES[task["case"]], seed=list(CASES).index(task["case"]))
    model = bd.Model(event, REDSHIFT, lens="straight")
    run = Run(model, Settings(sampler=task["sampler"], seed=1, live_points=task["live_points"]))
    with run.stages(workers=None, progress=False) as stages:
        draws = run.draws(stages)

    posterior = sampled_variables(joint_likelihood(model), draws.theta)
    phi_c = posterior["phi_c"].values
    mu = posterior["mu"].values
    ln_v = np.log(posterior["v_c"].values)
    calls = f"{draws.calls // 1000}k"
    if not draws.converged:
        calls += ", not converged"
    return [
        f"{posterior['entering'].values.mean():.2f}",
        f"{np.mean(np.sin(phi_c) > 0):.2f}",
        f"{np.mean(np.cos(phi_c) > 0):.2f}",
        f"{mu.mean():.3f} ± {mu.std():.3f}",
        f"{ln_v.mean():.3f} ± {ln_v.std():.3f}",
        f"{draws.log_evidence.log_z:.1f} ± {draws.log_evidence.error:.1f}",
        calls,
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
    tasks = {}
    for case in CASES:
        for sampler in args.samplers:
            task = {"case": case, "sampler": sampler, "live_points": args.live_points}
            tasks[f"{case}: {sampler}"] = task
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
