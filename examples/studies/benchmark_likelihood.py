"""The time of one likelihood call on one core: beside the paper's recipe in plain NumPy, and as the epochs grow.

python examples/studies/benchmark_likelihood.py RUN_FILE...
python examples/studies/benchmark_likelihood.py [EVENT.csv]
"""

import sys
import timeit
import tracemalloc
from pathlib import Path

import numpy as np
from population import REDSHIFT
from scoring import table
from threadpoolctl import threadpool_limits

import bayesdisk as bd
from bayesdisk.fitting.job import FitJob
from bayesdisk.fitting.runfile import read_plan
from bayesdisk.model.marginal import Marginal
from bayesdisk.model.model import joint_likelihood
from bayesdisk.physics.caustic import caustic_position
from bayesdisk.physics.emission import occupation

TYPICAL = {
    "v_c": 0.4, "mu": 0.82, "phi_c": 1.57, "a_s": 0.7, "entering": 0.0, "strength": 0.11, "scatter": 0.002, "tau": 18.0,
    "p": 0.77, "r_in": 3.0, "rim": 0.3, "glow": 0.5, "corona": 0.003, "corona_index": 0.6, "ripple": 0.2, "colour": 0.1,
    "rim_fade": 2.0, "corona_fade": 3.0, "fold_time": 2000.0, "field_time": 800.0, "k_second": -1e-3,
    "turn_second": 0.0, "speed_second": 1.0, "cusp": 0.0, "cusp_gap": 0.0, "cusp_taper": 0.0, "cusp_slide": 0.0,
}  # fmt: skip
MODELS = (("flexible", "stars"), ("flexible", "straight"), ("thin", "stars"), ("paper", "straight"))
WALK = {"walk_sd": 0.01, "walk_time": 30.0, "walk_colour": 0.5}


def typical(model):
    values = TYPICAL | dict.fromkeys(("t0", "t_second"), model.events[0].time.mean())
    return np.array([values[name] for name in model.parameter_names])


def milliseconds(call, seconds=2.0):
    """The median of many timings."""
    once = timeit.timeit(call, number=2) / 2
    return 1e3 * np.median(
        timeit.repeat(
            call, number=1, repeat=max(3, int(seconds / min(once, timeit.timeit(call, number=1))))
        )
    )


def call_time(model):
    """Each call has a new `mu`, so that no rays are reused."""
    theta, axis = typical(model), model.parameter_names.index("mu")

    def call():
        theta[axis] += 1e-9
        return model.log_likelihood(theta)

    return milliseconds(call)


def over_the_prior(run_file):
    """The mean time of a call in ms, over draws from the middle of the prior; the best of five passes."""
    model = FitJob(read_plan([run_file], {})).model()
    theta = model.prior_transform(
        np.random.default_rng(0).uniform(0.1, 0.9, (1000, len(model.parameter_names)))
    )
    return min(
        timeit.repeat(lambda: [model.log_likelihood(row) for row in theta], number=1, repeat=5)
    )


def plain_response(model, values, rays):
    """Magnify every ray at every epoch, then sum: [mean, modes] for an event whose bands share their epochs."""
    disk = joint_likelihood(
        bd.Model(model.events, model.redshift, accuracy=bd.Accuracy(rays=rays))
    ).disks[0]
    times = model.events[0].curves[0].time

    def call():
        view, modulation = disk._new_view(values, disk.size(values)), disk._modulation
        rho, profile = (
            np.log(view.sky.r / view.anchor),
            disk._envelope.profile(view.sky.r, disk.size(values), values),
        )
        lights = occupation(view.sky.g, disk._frequencies, *profile)
        x, width = (
            np.repeat(part, rho.size // view.sky.x.size)
            for part in (view.sky.x, np.gradient(view.sky.x))
        )
        # The fold is averaged over each ray's own width; sampled at points it would not converge at all.
        distance = x - caustic_position(times, values["t0"], values["v_c"], False)[:, None]
        fold = 2.0 * (
            np.sqrt(np.maximum(distance + width / 2, 0))
            - np.sqrt(np.maximum(distance - width / 2, 0))
        )
        ripples, tilts = (
            modulation._splined(modes, rho) for modes in (modulation._ripples, modulation._tilts)
        )
        blocks = []
        for channel in disk._mixing.argmax(axis=1):
            u = np.log(disk._frequencies[channel]) - np.log(view.sky.g)
            modes = np.column_stack(
                [np.ones(u.size), ripples, tilts * u[:, None], modulation._spectral(u)]
            )
            light = view.weight * lights[: u.size, channel] * disk._frequencies[channel] ** 3
            blocks.append((fold * light) @ modes)
        response = np.vstack(blocks)
        return response * values["strength"] / disk._background.variation(response[:, 0])

    return call


def against_plain(model):
    """Rows of method, error and time. The error is that of the mean light curve, less baselines, over the noise."""
    theta, term, event = typical(model), joint_likelihood(model).terms[0], model.events[0]
    values = joint_likelihood(model).values(theta, 0)
    exact = (
        joint_likelihood(
            bd.Model(event, model.redshift, lens="straight", accuracy=bd.Accuracy(rays=6))
        )
        .disks[0]
        .signal(values, term.points)
        .mean
    )

    def error(mean):
        return np.sqrt(
            ((mean - exact) / event.flux_err).reshape(len(event.curves), -1).var(axis=1).mean()
        )

    fast = error(term.source.signal(values, term.points).mean)
    yield ["bayesdisk", "85 × 40", f"{fast:.3f}", f"{call_time(model):.2f}"]
    for rays in (1, 1.5, 2, 3, 4, 6):
        response = plain_response(model, values, rays)
        if (plain := error(response()[:, 0])) <= fast or rays == 6:
            break

    def likelihood():
        matrix, scales = design
        matrix = matrix.copy()
        matrix[:, term.background_size : -1] = response()
        return Marginal.of(term.whitened(matrix, scales, values)).log_likelihood

    design = term.design(values)
    shape = "{} × {}".format(*bd.Accuracy(rays=rays).ray_shape)
    yield ["plain NumPy", shape, f"{plain:.3f}", f"{milliseconds(likelihood):.0f}"]


def growth():
    for factor in (1, 10, 100):
        for noise in ("none", "shared"):
            model = bd.Model(bd.simulate(np.linspace(-60, 60, 41 * factor), seed=1), REDSHIFT, correlated_noise=noise,
                             priors=WALK if noise == "shared" else {})  # fmt: skip
            theta, time = typical(model), call_time(model)
            tracemalloc.start()
            model.log_likelihood(theta)
            yield [
                451 * factor,
                noise,
                f"{time:.2f}",
                f"{tracemalloc.get_traced_memory()[1] / 1e6:.1f}",
            ]
            tracemalloc.stop()


def main():
    if sys.argv[1:] and all(word.endswith(".toml") for word in sys.argv[1:]):
        with threadpool_limits(1):
            return print(
                table(
                    ["Run file", "ms a call"],
                    [[one, f"{over_the_prior(one):.2f}"] for one in sys.argv[1:]],
                )
            )
    event = bd.read_event(
        sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parents[2] / "tests/data/fiducial.csv"
    )
    straight = bd.Model(event, REDSHIFT, lens="straight")
    with threadpool_limits(1):
        print(table(["Method", "Rays", "Error / noise", "ms a call"], against_plain(straight)))
        models = {
            f"{disk}, {lens}": bd.Model(event, REDSHIFT, disk=disk, lens=lens)
            for disk, lens in MODELS
        }
        print(
            table(
                ["Disk prior, lens", "ms a call"],
                [[disk, f"{call_time(model):.2f}"] for disk, model in models.items()],
            )
        )
        print(table(["Points", "Correlated noise", "ms a call", "Peak MB"], growth()))


if __name__ == "__main__":
    main()
