"""Do the intervals hold behind real caustics, and does `adequate` say when not? Cold fits; run it again to resume.

python examples/studies/star_fields.py [--events N] [--ideal N] [--spin A] [--lens straight]
"""

import argparse

import numpy as np
from population import FIVE, KINDS, REDSHIFT, random_event, star_field_event
from scoring import cell, column, judged, posterior_only, score, table

import bayesdisk as bd
from bayesdisk.cli.batch_options import add_batch_options, batch_options
from bayesdisk.model.signal import Light
from bayesdisk.physics.disk import rest_frequency
from bayesdisk.physics.sky import lay_rays
from bayesdisk.results import derived

POPULATION = 3  # seeds the events; 1 and 2 set the prior and most of the flag
EFFORT = {"min_ess": 100, "max_calls": 70_000}
CROWDED = 15.0  # r_g


def half_light_radius(disk, truth, wavelength):
    sky = lay_rays(truth["mu"], truth["phi_c"], truth["a_s"], r_out=disk.r_out, shape=(201, 100))
    light = disk.intensity(sky.r, rest_frequency(wavelength, REDSHIFT) / sky.g, truth["a_s"]) * sky.g**3 * sky.dy
    return derived.half_light_radii(sky.r, derived.ray_flux(Light(sky, light[None] * (sky.r <= disk.r_out))))[0]


def fit(task):
    seed, extra = [task["population"], task["number"]], {}
    if task["ideal"]:
        event, truth = random_event(KINDS[task["number"] % len(KINDS)], seed, **task.get("fixed", {}))
    else:
        event, disk = star_field_event(seed)
        truth = event.truth
    model = bd.Model(event, REDSHIFT, lens=task["lens"])
    posterior, draws = posterior_only(model, seed=task["number"], **EFFORT)
    [(verdict, times)] = judged(model, draws.theta)
    if not task["ideal"]:
        band = event.bands.index("V")
        true_time = half_light_radius(disk, truth, event.curves[band].passband.wavelength) / truth["v_c"]
        extra = {"clearance": truth["clearance"], "time_ratio": np.median(times[:, band]) / true_time}
    scores = {name: score(name, posterior[name].values, truth[name]) for name in FIVE}
    kept = {"theta": draws.theta[:, ::8], "calls": draws.calls}  # enough to look into a fit without repeating it
    return {"truth": truth, "scores": scores, "converged": draws.converged} | verdict | extra | kept


def row(label, fits):
    far = sum(max(abs(one["scores"][name]["z"]) for name in ("mu", "a_s")) > 3.3 for one in fits)
    widths = [f"{np.median(column(fits, name, 'sd')):.3f}" for name in ("mu", "a_s")]
    return [label, len(fits), cell(fits, "mu"), cell(fits, "a_s"), far, *widths]


def report(stars, ideal):
    def usable(fits, wanted=True):
        return [one for one in fits if (one["converged"] and one["adequate"]) == wanted]

    groups = {
        "Star fields, converged and adequate": usable(stars),
        "of them, clear": [one for one in usable(stars) if one["clearance"] >= CROWDED],
        "of them, crowded": [one for one in usable(stars) if one["clearance"] < CROWDED],
        "Star fields, declined": usable(stars, False),
        "Ideal folds, converged and adequate": usable(ideal),
        "Ideal folds, declined": usable(ideal, False),
    }
    header = ["Events", "Count", "mu", "a_s", "Over 3.3 sd off", "sd(mu)", "sd(a_s)"]
    print(table(header, [row(label, fits) for label, fits in groups.items() if fits]))
    for label, fits in (("star fields", stars), ("ideal folds", ideal)):
        if fits:
            counts = [sum(one[key] for one in fits) for key in ("converged", "adequate")]
            print(f"{label}: of {len(fits)}, {counts[0]} converged and {counts[1]} adequate", end="; ")
            print("median and most calls", np.quantile([one["calls"] for one in fits], [0.5, 1.0]))
    for label in ("of them, clear", "Ideal folds, converged and adequate"):
        if fits := groups[label]:
            print(f"{label}:", ", ".join(f"{name} {cell(fits, name)}" for name in ("t0", "v_c", "phi_c")))
    if ideal:
        print("ideal folds: the median a_s is", np.sort([np.median(one["theta"][..., 4]) for one in ideal]).round(2))
    if declined := groups["Star fields, declined"]:
        print(
            "declined: half-light time in V over the truth", np.sort([one["time_ratio"] for one in declined]).round(2)
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=40, help="behind star fields")
    parser.add_argument("--ideal", type=int, default=16, help="behind ideal folds, of all kinds of disk")
    parser.add_argument("--spin", type=float, help="of the holes behind ideal folds (default: random)")
    parser.add_argument("--lens", choices=("stars", "straight"), default="stars", help="of the fit")
    parser.add_argument("--population", type=int, default=POPULATION, help="another number draws other events")
    parser.add_argument("--out", default="runs/star-fields")
    add_batch_options(parser)
    args = parser.parse_args()
    common = {"population": args.population, "lens": args.lens}
    tasks = {f"stars-{n}": common | {"number": n, "ideal": False} for n in range(args.events)}
    ideal = common | {"ideal": True} | ({} if args.spin is None else {"fixed": {"a_s": args.spin}})
    tasks |= {f"ideal-{args.spin or 'any'}-{n}": ideal | {"number": n} for n in range(args.ideal)}
    found = bd.run_batch(fit, tasks, folder=f"{args.out}/{args.lens}", **batch_options(args)).results
    report(*([one for name, one in found.items() if name.startswith(kind)] for kind in ("stars", "ideal")))


if __name__ == "__main__":
    main()
