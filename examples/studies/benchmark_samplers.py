"""Compare our sampler with stock libraries, and with itself when parts of it are switched off.

python examples/studies/benchmark_samplers.py EVENT... [--samplers NAME...] [--disk NAME]
    [--lens NAME] [--seeds N]

An EVENT is a run file with one event, or `fiducial` for the simulated tests/data/fiducial.csv. Each
run is a cold start on one core, and goes on to the sampler's own end. Run it again to resume.

For this alone, install nautilus-sampler and pocomc. Every library has the same unit cube, and its
own defaults, but is asked for no more than our 400 effective draws.
"""

import argparse
import contextlib
import math
import time
from pathlib import Path
from unittest import mock

import numpy as np
from scipy import stats
from scoring import table

import bayesdisk as bd
from bayesdisk.cli.batch_options import add_batch_options, batch_options
from bayesdisk.fitting.job import FitJob
from bayesdisk.fitting.run import Run
from bayesdisk.fitting.runfile import read_plan
from bayesdisk.model.model import joint_likelihood
from bayesdisk.model.peaks import InPeaks
from bayesdisk.sampling.convergence import main_parameters
from bayesdisk.sampling.samplers.chains import Goal
from bayesdisk.sampling.samplers.mcmc import run_emcee
from bayesdisk.sampling.settings import Settings

FIDUCIAL = Path(__file__).parents[2] / "tests/data/fiducial.csv"
EFFECTIVE_DRAWS = 400
# The names in the package that are replaced to switch off each part of the sampler.
PARTS = {
    "no-surrogate": {"sampling.samplers.single.MANY_AXES": math.inf},
    "always-surrogate": {"sampling.samplers.single.SHARP": 0.0},
    "no-peaks": {"model.joint.InPeaks": lambda space, *_: InPeaks(space, (), ())},
    "no-trajectories": {"sampling.proposals.delayed_acceptance._JUMPS": 1.0},
    "no-jumps": {"sampling.proposals.delayed_acceptance._JUMPS": 0.0},
}


class Cube:
    """A model's log likelihood on the unit cube, which counts its calls."""

    def __init__(self, model):
        self.model = model
        self.size = len(model.parameter_names)
        self.periodic = [model.parameter_names.index("phi_c")]
        self.calls = 0

    def __call__(self, u):
        if not ((u > 0.0) & (u < 1.0)).all():
            return -math.inf
        self.calls += 1
        floor = -1e6 * (1.0 + u[0])  # finite, and nowhere flat
        return max(self.model.log_likelihood(self.model.prior_transform(u)), floor)


def weighted(u, log_weights, log_z, seed):
    weights = np.exp(log_weights - np.logaddexp.reduce(log_weights))
    picked = np.random.default_rng(seed).choice(u, 4000, p=weights / weights.sum())
    return {"u": picked, "ess": 1.0 / (weights @ weights), "log_z": log_z}


def ours(cube, seed, variant):
    joint = joint_likelihood(cube.model)
    with contextlib.ExitStack() as stack:
        for name, value in PARTS.get(variant, {}).items():
            stack.enter_context(mock.patch(f"bayesdisk.{name}", value))
        fit = Run(cube.model, Settings(seed=seed))
        stages = stack.enter_context(fit.stages(workers=1, progress=False))
        draws = run_emcee(joint, stages, Goal(EFFECTIVE_DRAWS, math.inf), evidence=True)
    if not draws.converged:
        raise RuntimeError("the finest grids do not resolve this event")
    cube.calls = draws.calls
    return {
        "u": draws.cube.reshape(-1, cube.size),
        "ess": draws.ess[main_parameters(joint.space)].min(),  # with the error of the weights
        "log_z": draws.log_evidence.log_z,
        "error": draws.log_evidence.error,
    }


def with_dynesty(cube, seed):
    import dynesty

    sampler = dynesty.NestedSampler(
        cube, np.copy, cube.size, periodic=cube.periodic, rstate=np.random.default_rng(seed)
    )
    sampler.run_nested(print_progress=False)
    run = sampler.results
    return weighted(run.samples, run.logwt, run.logz[-1], seed)


def with_nautilus(cube, seed):
    import nautilus

    sampler = nautilus.Sampler(
        np.copy, cube, n_dim=cube.size, periodic=np.array(cube.periodic), seed=seed
    )
    sampler.run(n_eff=EFFECTIVE_DRAWS)
    u, log_weights, _ = sampler.posterior()
    return weighted(u, log_weights, sampler.log_z, seed)


def with_pocomc(cube, seed):
    import pocomc

    prior = pocomc.Prior([stats.uniform()] * cube.size)
    sampler = pocomc.Sampler(
        prior, cube, periodic=cube.periodic, random_state=seed, pytorch_threads=1
    )
    sampler.run(n_total=EFFECTIVE_DRAWS, n_evidence=0, progress=False)
    log_weights, log_z = sampler.particles.compute_logw_and_logz(1.0)
    return weighted(sampler.particles.get("x", flat=True), log_weights, log_z, seed)


LIBRARIES = {"dynesty": with_dynesty, "nautilus": with_nautilus, "pocomc": with_pocomc}


def run(task):
    if task["event"] == "fiducial":
        plan = read_plan([FIDUCIAL], task["model"] | {"redshift": 1.695})
    else:
        plan = read_plan([task["event"]], task["model"])
    model = FitJob(plan).model()
    # One call loads the kernels before the clock starts.
    model.log_likelihood(model.prior_transform(np.full(len(model.parameter_names), 0.5)))

    began = time.process_time()
    cube = Cube(model)
    if task["sampler"] in LIBRARIES:
        outcome = LIBRARIES[task["sampler"]](cube, task["seed"])
    else:
        outcome = ours(cube, task["seed"], task["sampler"])
    seconds = time.process_time() - began

    theta = model.prior_transform(outcome.pop("u"))
    values = dict(zip(model.parameter_names, theta.T, strict=True))
    outcome |= {key: np.quantile(values[key], [0.05, 0.5, 0.95]) for key in ("mu", "v_c")}
    modes = [np.mean(values.get("entering", 0.0) > 0.5), np.mean(np.sin(values["phi_c"]) > 0.0)]
    return outcome | {"modes": modes, "seconds": seconds, "calls": cube.calls}


def row(name, outcome):
    evidence = f"{outcome['log_z']:.1f}" if "log_z" in outcome else ""
    if "error" in outcome:
        evidence += f" ± {outcome['error']:.2f}"
    return [
        name,
        f"{outcome['seconds']:.0f}",
        f"{outcome['calls'] / 1000:.0f}k",
        f"{outcome['ess'] / outcome['seconds']:.2g}",
        *(f"{weight:.2f}" for weight in outcome["modes"]),
        ", ".join(f"{value:.2f}" for value in outcome["mu"]),
        ", ".join(f"{value:.2f}" for value in outcome["v_c"]),
        evidence,
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("events", nargs="+", metavar="EVENT")
    samplers = ["bayesdisk", *LIBRARIES, *PARTS]
    parser.add_argument(
        "--samplers", nargs="+", choices=samplers, default=["bayesdisk", *LIBRARIES]
    )
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--disk", help="in place of the run file's, or of the default")
    parser.add_argument("--lens", help="likewise")
    parser.add_argument("--out", default="runs/samplers")
    add_batch_options(parser)
    args = parser.parse_args()

    choices = {"disk": args.disk, "lens": args.lens}
    model = {key: value for key, value in choices.items() if value is not None}
    tasks = {}
    for event in args.events:
        for sampler in args.samplers:
            for seed in range(1, args.seeds + 1):
                task = {"event": event, "sampler": sampler, "seed": seed, "model": model}
                name = " ".join([Path(event).stem, *model.values(), sampler, str(seed)])
                tasks[name] = task
    results = bd.run_batch(run, tasks, folder=args.out, **batch_options(args)).results
    header = [
        "Run",
        "CPU s",
        "Calls",
        "Draws a second",
        "P(entering)",
        "P(sin φ > 0)",
        "mu",
        "v_c",
        "ln Z",
    ]
    print(table(header, [row(name, outcome) for name, outcome in results.items()]))


if __name__ == "__main__":
    main()
