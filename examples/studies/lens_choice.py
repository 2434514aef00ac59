"""Which lens do simulated star fields need, and with what parameters? A quick stand-in for whole fits.

python examples/studies/lens_choice.py [--count N] [--population N]

Each event has no noise, and is fitted with its true disk by the search for modes alone. A lens fits if it leaves a χ²
under 30, with the campaign's errors. The best lens is the one whose mode has the most Laplace evidence.
Run it again to resume.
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
FITS = 30.0
SHAPES = {
    "two folds": ("k_second", "turn_second", "speed_second"),
    "cusp": ("cusp_gap", "cusp_taper", "cusp_slide"),
}


def noiseless(task):
    if task["campaign"] == "paper":
        return star_field_event(task["seed"], noise=False)[0]
    event = microlensing(np.random.default_rng(task["seed"]), "thin")[-1]
    return replace(
        event, curves=[replace(c, flux_err=BANDS[c.band] * c.flux) for c in event.curves]
    )


def best_modes(task):
    """For each lens, its modes' evidence, and the best one's misfit and values."""
    event = noiseless(task)
    true = {key: event.truth[key] for key in ("mu", "a_s")}
    model = bd.Model(event, REDSHIFT, disk="thin", modulation=False, scatter=False, priors=true)
    joint, found = joint_likelihood(model), {}
    with Run(model, Settings(seed=1)).stages(1, False) as stages:
        (modes, log_z), problem = find_modes(stages, "event0", "search"), stages.problems["event0"]
    for z, own in zip(modes.means, log_z, strict=True):
        values = joint.values(problem.originals(z[None])[0], 0)
        residuals = joint.terms[0].residuals(values)[0]
        entry = {
            "log_z": own,
            "misfit": float(np.square(residuals[: event.time.size]).sum()),
            "values": values,
        }
        lens = LENSES[2 if is_cusp(values) else has_second_fold(values)]
        found[lens] = max(found.get(lens, entry), entry, key=lambda one: one["log_z"])
    return {
        "lenses": found,
        "crowded": event.truth["clearance"] < CLEAR,
        "span": float(np.ptp(event.time)),
    }


def report(title, events):
    misfits, log_z = (
        np.array(
            [[one["lenses"].get(lens, {}).get(key, absent) for lens in LENSES] for one in events]
        )
        for key, absent in (("misfit", np.inf), ("log_z", -np.inf))
    )
    crowded, best = (
        np.array([one["crowded"] for one in events]),
        np.minimum.accumulate(misfits, axis=1),
    )
    rows = [
        [name, part.sum(), *(f"{np.sum(m < FITS)} / {np.median(m):.0f}" for m in best[part].T)]
        for name, part in (("Clear", ~crowded), ("Crowded", crowded))
        if part.any()
    ]
    print(table([title, "Count", "One fold: fits / median χ²", "or two folds", "or a cusp"], rows))
    print(
        "Best by evidence:",
        dict(zip(LENSES, np.bincount(log_z.argmax(axis=1), minlength=3).tolist(), strict=True)),
    )
    for lens, keys in SHAPES.items():
        chosen = [
            one["lenses"][lens]["values"]
            for one, z in zip(events, log_z, strict=True)
            if LENSES[z.argmax()] == lens
        ]
        for key in keys if chosen else ():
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
        found = bd.run_batch(
            best_modes, tasks, folder=f"{args.out}/{campaign}", **batch_options(args)
        )
        report(campaign.capitalize(), list(found.results.values()))


if __name__ == "__main__":
    main()
