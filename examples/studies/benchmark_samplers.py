"""Compare our sampler with stock libraries, and with itself when parts of it are switched off.

python examples/studies/benchmark_samplers.py RUN_FILE... [--samplers NAME...] [--seeds N]
    [--seconds S]

Each run is a cold start on one core. A run file's one event is fitted, or else
tests/data/fiducial.csv by the name `fiducial`; `simple` gives it a model of seven parameters. Run
it again to resume.

For this alone, install nautilus-sampler and pocomc. Every library has its own defaults, and the
same unit cube.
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
from bayesdisk.sampling.convergence import main_parameters, mixing
from bayesdisk.sampling.samplers.chains import Goal
from bayesdisk.sampling.samplers.mcmc import run_emcee
from bayesdisk.sampling.settings import Settings

FIDUCIAL = Path(__file__).parents[2] / "tests/data/fiducial.csv"
SIMULATED = {
    "fiducial": {},
    "simple": {
        "disk": "thin",
        "lens": "straight",
        "direction": "leaving",
        "scatter": False,
        "priors": {"ripple": 0.1, "colour": 0.1},
    },
}
# The names in the package that are replaced to switch off each part of the sampler.
PARTS = {
    "no-surrogate": {"sampling.samplers.single.MANY_AXES": math.inf},
    "always-surrogate": {"sampling.samplers.single.SHARP": 0.0},
    "no-peaks": {"model.joint.InPeaks": lambda space, *_: InPeaks(space, (), ())},
    "no-trajectories": {"sampling.proposals.delayed_acceptance._JUMPS": 1.0},
    "no-jumps": {"sampling.proposals.delayed_acceptance._JUMPS": 0.0},
}


class OutOfTime(Exception):
    pass


class Cube:
    """A model's log likelihood on the unit cube, which counts its calls."""

    def __init__(self, model, seconds):
        self.model = model
        self.size = len(model.parameter_names)
        self.periodic = [model.parameter_names.index("phi_c")]
        self.calls = 0
        self.end = time.process_time() + seconds

    def __call__(self, u):
        if not ((u > 0.0) & (u < 1.0)).all():
            return -math.inf
        self.calls += 1
        floor = -1e6 * (1.0 + u[0])  # finite, and nowhere flat
        return max(self.model.log_likelihood(self.model.prior_transform(u)), floor)

    def late(self):
        return time.process_time() > self.end


def weighted(u, log_weights, log_z, finished, seed):
    weights = np.exp(log_weights - np.logaddexp.reduce(log_weights))
    picked = np.random.default_rng(seed).choice(u, 4000, p=weights / weights.sum())
    return {"u": picked, "ess": 1.0 / (weights @ weights), "log_z": log_z, "finished": finished}


def chains(cube, u):
    """Return the outcome of a run whose draws are `u`, with shape (chains, draws, axes)."""
    space = joint_likelihood(cube.model).space
    state = mixing(space.transform(u), space)
    return {
        "u": u.reshape(-1, cube.size),
        "ess": state.ess_min,
        "finished": state.is_converged(400),
    }


def ours(cube, seed, variant, calls):
    joint = joint_likelihood(cube.model)
    with contextlib.ExitStack() as stack:
        for name, value in PARTS.get(variant, {}).items():
            stack.enter_context(mock.patch(f"bayesdisk.{name}", value))
        fit = Run(cube.model, Settings(seed=seed))
        stages = stack.enter_context(fit.stages(workers=1, progress=False))
        draws = run_emcee(joint, stages, Goal(400, calls), evidence=True)
    cube.calls = draws.calls
    return {
        "u": draws.cube.reshape(-1, cube.size),
        "ess": draws.ess[main_parameters(joint.space)].min(),  # with the error of the weights
        "finished": draws.converged,
        "log_z": draws.log_evidence.log_z,
        "error": draws.log_evidence.error,
    }


def with_emcee(cube, seed):
    import emcee

    # The second kind of move is long, and passes between modes.
    moves = [(emcee.moves.DEMove(), 0.9), (emcee.moves.DEMove(gamma0=1.0), 0.1)]
    sampler = emcee.EnsembleSampler(3 * cube.size, cube.size, cube, moves=moves)
    start = np.random.default_rng(seed).uniform(size=(3 * cube.size, cube.size))
    state = emcee.State(start, random_state=np.random.RandomState(seed).get_state())
    while not cube.late():
        state = sampler.run_mcmc(state, 5, thin_by=10)
    outcome = chains(cube, sampler.get_chain(discard=sampler.iteration // 2).swapaxes(0, 1))
    if not outcome["finished"]:
        outcome["ess"] = 0.0  # walkers that never met would still count as one draw each
    return outcome


def with_dynesty(cube, seed):
    import dynesty

    sampler = dynesty.NestedSampler(
        cube, np.copy, cube.size, periodic=cube.periodic, rstate=np.random.default_rng(seed)
    )
    finished = not any(cube.late() for _ in sampler.sample(dlogz=0.5))
    sampler.add_final_live(print_progress=False)
    run = sampler.results
    return weighted(run.samples, run.logwt, run.logz[-1], finished, seed)


def with_nautilus(cube, seed):
    import nautilus

    sampler = nautilus.Sampler(
        np.copy, cube, n_dim=cube.size, periodic=np.array(cube.periodic), seed=seed
    )
    finished = sampler.run(n_eff=400, timeout=cube.end - time.process_time())
    u, log_weights, _ = sampler.posterior()
    return weighted(u, log_weights, sampler.log_z, finished, seed)


def with_pocomc(cube, seed):
    import pocomc

    def in_time(u):
        if cube.late():
            raise OutOfTime
        return cube(u)

    prior = pocomc.Prior([stats.uniform()] * cube.size)
    sampler = pocomc.Sampler(
        prior, in_time, periodic=cube.periodic, random_state=seed, pytorch_threads=1
    )
    finished = False
    with contextlib.suppress(OutOfTime):
        sampler.run(n_total=1024, n_evidence=0, progress=False)
        finished = True
    log_weights, log_z = sampler.particles.compute_logw_and_logz(1.0)
    return weighted(sampler.particles.get("x", flat=True), log_weights, log_z, finished, seed)


LIBRARIES = {
    "emcee": with_emcee,
    "dynesty": with_dynesty,
    "nautilus": with_nautilus,
    "pocomc": with_pocomc,
}


def run(task):
    if task["event"] in SIMULATED:
        model = bd.Model(bd.read_event(FIDUCIAL), 1.695, **SIMULATED[task["event"]])
    else:
        model = FitJob(read_plan([task["event"]], {})).model()
    # One call loads the kernels before the clock starts.
    model.log_likelihood(model.prior_transform(np.full(len(model.parameter_names), 0.5)))

    began = time.process_time()
    cube = Cube(model, task["seconds"])
    if task["sampler"] in LIBRARIES:
        outcome = LIBRARIES[task["sampler"]](cube, task["seed"])
    else:
        outcome = ours(cube, task["seed"], task["sampler"], task["calls"])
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
        "Yes" if outcome["finished"] else "No",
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
    parser.add_argument("events", nargs="+", metavar="RUN_FILE")
    samplers = ["bayesdisk", *LIBRARIES, *PARTS]
    parser.add_argument("--samplers", nargs="+", choices=samplers, default=samplers)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument(
        "--seconds",
        type=float,
        default=330.0,
        help="of processor time, after which a library is stopped",
    )
    parser.add_argument("--calls", type=int, default=400_000, help="after which our own sampler is")
    parser.add_argument("--out", default="runs/samplers")
    add_batch_options(parser)
    args = parser.parse_args()

    limits = {"seconds": args.seconds, "calls": args.calls}
    tasks = {}
    for event in args.events:
        for sampler in args.samplers:
            for seed in range(1, args.seeds + 1):
                task = {"event": event, "sampler": sampler, "seed": seed}
                tasks[f"{Path(event).stem} {sampler} {seed}"] = task | limits
    results = bd.run_batch(run, tasks, folder=args.out, **batch_options(args)).results
    header = [
        "Run",
        "Finished",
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
