"""Which lens do simulated star fields need, and with what parameters?

python examples/studies/lens_choice.py [--count N] [--population N]

This is a quick stand-in for whole fits. Each event has no noise, and is fitted with its true disk
by the search for modes alone. A lens fits if it leaves a χ² under 30, with the campaign's errors.
The best lens is the one whose mode has the most Laplace evidence. Run it again to resume.
"""

import argparse
from dataclasses import replace

import numpy as np
from campaigns import BANDS, microlensing
from population import REDSHIFT, star_field_event
from scoring import table
from single_events import CLEAR

import bayesdisk as bd
from bayesdisk.cli.batch_options import add_batch_options, batch_options
from bayesdisk.fitting.run import Run
from bayesdisk.model.lenses.cusp import is_cusp
from bayesdisk.model.lenses.stars import has_second_fold
from bayesdisk.model.model import joint_likelihood
from bayesdisk.sampling.modes.search import find_modes
from bayesdisk.sampling.settings import Settings

LENSES = ("one fold", "two folds", "cusp")
GOOD_FIT = 30.0  # a lens fits if it leaves a χ² under this
SHAPES = {
    "two folds": ("k_second", "turn_second", "speed_second"),
    "cusp": ("cusp_gap", "cusp_taper", "cusp_slide"),
}


def noiseless(task):
    if task["campaign"] == "paper":
        return star_field_event(task["seed"], noise=False)[0]
    event = microlensing(np.random.default_rng(task["seed"]), "thin")[-1]
    curves = [replace(curve, flux_err=BANDS[curve.band] * curve.flux) for curve in event.curves]
    return replace(event, curves=curves)


def lens_at(values):
    if is_cusp(values):
        return "cusp"
    return "two folds" if has_second_fold(values) else "one fold"


def best_modes(task):
    """Return the evidence, the misfit and the values of the best mode of each lens."""
    event = noiseless(task)
    true = {key: event.truth[key] for key in ("mu", "a_s")}
    model = bd.Model(event, REDSHIFT, disk="thin", modulation=False, scatter=False, priors=true)
    joint = joint_likelihood(model)
    with Run(model, Settings(seed=1)).stages(workers=1, progress=False) as stages:
        modes, log_evidences = find_modes(stages, "event0", "search")
        problem = stages.problems["event0"]

    best = {}
    for z, log_z in zip(modes.means, log_evidences, strict=True):
        values = joint.values(problem.originals(z[None])[0], 0)
        residuals, _ = joint.terms[0].residuals(values)
        misfit = float(np.square(residuals[: event.time.size]).sum())
        lens = lens_at(values)
        if lens not in best or log_z > best[lens]["log_z"]:
            best[lens] = {"log_z": log_z, "misfit": misfit, "values": values}
    return {
        "lenses": best,
        "crowded": event.truth["clearance"] < CLEAR,
        "span": float(np.ptp(event.time)),
    }


def by_lens(events, key, absent):
    """Return one number of the best modes, with shape (events, lenses)."""
    rows = []
    for event in events:
        modes = event["lenses"]
        rows.append([modes[lens][key] if lens in modes else absent for lens in LENSES])
    return np.array(rows)


def report(title, events):
    crowded = np.array([event["crowded"] for event in events])
    # Each column allows its own lens, or any simpler one.
    misfits = np.minimum.accumulate(by_lens(events, "misfit", np.inf), axis=1)
    rows = []
    for name, part in (("Clear", ~crowded), ("Crowded", crowded)):
        if part.any():
            cells = [f"{np.sum(m < GOOD_FIT)} / {np.median(m):.0f}" for m in misfits[part].T]
            rows.append([name, part.sum(), *cells])
    print(table([title, "Count", "One fold: fits / median χ²", "or two folds", "or a cusp"], rows))

    winners = [LENSES[index] for index in by_lens(events, "log_z", -np.inf).argmax(axis=1)]
    print("Best by evidence:", {lens: winners.count(lens) for lens in LENSES})
    for lens, keys in SHAPES.items():
        chosen = [
            event["lenses"][lens]["values"]
            for event, winner in zip(events, winners, strict=True)
            if winner == lens
        ]
        if not chosen:
            continue
        for key in keys:
            print(f"  {key}: {np.round(np.sort([values[key] for values in chosen]), 2).tolist()}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--count", type=int, default=32, help="of the paper's campaigns; half as many are seasonal"
    )
    parser.add_argument(
        "--population", type=int, default=11, help="another number draws other events"
    )
    parser.add_argument("--out", default="runs/lens-choice")
    add_batch_options(parser)
    args = parser.parse_args()
    for campaign, count in (("paper", args.count), ("seasonal", args.count // 2)):
        tasks = {str(n): {"campaign": campaign, "seed": [args.population, n]} for n in range(count)}
        folder = f"{args.out}/{campaign}"
        batch = bd.run_batch(best_modes, tasks, folder=folder, **batch_options(args))
        report(campaign.capitalize(), list(batch.results.values()))


if __name__ == "__main__":
    main()
