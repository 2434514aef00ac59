"""The stored form of a measurement of sizes. docs/sizes.md describes it."""

import json
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from bayesdisk._arrays import Array
from bayesdisk._text import listed
from bayesdisk._version import __version__
from bayesdisk.results.notices import Notice, stored_notices
from bayesdisk.results.summary import statistics
from bayesdisk.results.variables import columns
from bayesdisk.runtime.threads import one_thread
from bayesdisk.sizing import posterior
from bayesdisk.sizing.learning import Learnt, LearntLikelihood, quantiles
from bayesdisk.sizing.priors import Physical, SizePriors
from bayesdisk.sizing.simulations import Simulations
from bayesdisk.sizing.simulator import reference_band

KIND = "sizes"
FORMAT_VERSION = 1
UNINFORMED = 0.8  # a posterior that keeps more of its prior's width than this has measured little

_LEAST_COVERAGE = 0.8  # of a 90% interval; with 400 trials, less is far beyond chance
_LEAST_TRIALS = 50  # for a coverage to be quoted
_LEAST_EFFECTIVE_DRAWS = 200
_EDGE = 0.05  # of the simulations' range
_MOST_AT_EDGE = 0.15  # the share of the posterior that may lie that near to one end
_LIBRARIES = ("numpy", "scipy", "numba", "scikit-learn", "xarray")

_MIXTURE_DIMS = {
    "weights": ("component",),
    "means": ("component", "variable"),
    "covariances": ("component", "variable", "other_variable"),
    "limits": ("truth", "end"),
}
_LEARNT_DIMS = {
    "estimate": ("estimated",),
    "test_truths": ("test", "truth"),
    "test_estimates": ("test", "estimated"),
    "example_truths": ("example", "truth"),
    "example_curves": ("example", "curve", "bin"),
}


def observed_group(simulations: Simulations) -> xr.Dataset:
    """Return the group `observed_data`: each image's microlensing, and its dates."""
    campaign = simulations.campaign
    differences = simulations.summaries.differences
    [grey], _ = differences(campaign.brightness[None])
    wavelengths = dict(zip(campaign.bands, campaign.wavelengths.tolist(), strict=True))
    reference = campaign.bands[reference_band(campaign)]
    has_colours = differences.colour is not None
    bands = [band for band in campaign.bands if band in differences.bands] if has_colours else []
    bands = bands if reference in bands else [reference]
    return xr.Dataset(
        {
            "microlensing": (("curve", "bin"), grey),
            "time": ("bin", differences.grey.time),
            "date": ("point", campaign.time + campaign.delays[campaign.image]),
            "image": ("point", np.array(campaign.images)[campaign.image]),
            "wavelength": ("band", [wavelengths[band] for band in bands]),
        },
        coords={"curve": differences.names, "band": bands},
        attrs={"reference_band": reference},
    )


def learnt_in(tree: xr.DataTree) -> Learnt:
    """Return what a stored result has learnt."""
    group = tree["learnt"].to_dataset()
    likelihood = LearntLikelihood(**{name: group[name].values for name in _MIXTURE_DIMS})
    arrays = {name: group[name].values for name in _LEARNT_DIMS}
    return Learnt(likelihood, **arrays, outside=json.loads(group.attrs["outside"]))


def _learnt_group(learnt: Learnt) -> xr.Dataset:
    variables = {name: (dims, getattr(learnt, name)) for name, dims in _LEARNT_DIMS.items()}
    for name, dims in _MIXTURE_DIMS.items():
        variables[name] = (dims, getattr(learnt.likelihood, name))
    return xr.Dataset(variables, attrs={"outside": json.dumps(learnt.outside)})


def sizes_tree(
    learnt: Learnt, priors: SizePriors, observed: xr.Dataset, about: Mapping[str, Any]
) -> xr.DataTree:
    """Return all that posterior.nc holds. `about` has the summary's name, notes and settings."""
    settings = about["settings"]
    seed = settings["seed"]
    names = ["half_light_cm", "half_light_time", "size_slope", "speed", "mean_mass"]
    if observed.sizes["band"] == 1:
        names.remove("size_slope")
    if not settings["own_maps"]:
        names.append("stellar_fraction")
    is_time_fixed = priors.is_fixed("half_light_cm") and priors.is_fixed("speed")
    free = [name for name in names if not priors.is_fixed(name)]
    if is_time_fixed:
        free.remove("half_light_time")

    with one_thread():
        weighed = posterior.weigh(learnt, priors, seed)
        ranks = posterior.ranks_of_truths(learnt, priors, free, seed)
    draws = weighed.draws(np.random.default_rng(seed))
    prior = weighed.prior.take(np.arange(posterior.DRAWS))
    groups = {
        "posterior": _variables(draws, names, priors, observed),
        "prior": _variables(prior, names, priors, observed),
        "observed_data": observed,
        "learnt": _learnt_group(learnt),
    }
    summary = {
        "format_version": FORMAT_VERSION,
        "kind": KIND,
        "name": about["name"],
        "declined": bool(learnt.outside),
        "outside": learnt.outside,
        "reference_band": observed.attrs["reference_band"],
        "wavelengths": observed["wavelength"].to_series().to_dict(),
        "ess": weighed.effective_size,
        "parameters": {
            name: statistics(name, values) for name, values in columns(groups["posterior"])
        },
        "tests": {name: _test(name, ranks[name], draws, prior) for name in free},
        "size_by_half_of_prior": posterior.dependence_on_priors(weighed, free),
        "notes": about["notes"],
        "settings": settings | {"priors": priors.describe()},
        "priors": priors.records(),
        "versions": {"bayesdisk": __version__} | {name: version(name) for name in _LIBRARIES},
    }
    places = quantiles(priors.truths(draws), learnt.likelihood.limits)
    summary |= stored_notices(_warnings(summary, places))
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {"format_version": FORMAT_VERSION, "summary": json.dumps(summary, allow_nan=False)}
    return tree


def _variables(
    draws: Physical, names: list[str], priors: SizePriors, observed: xr.Dataset
) -> xr.Dataset:
    """Return draws as variables over `chain` and `draw`, with the sizes over `band` too."""
    wavelengths = observed["wavelength"]
    colours = wavelengths.values / float(wavelengths.sel(band=observed.attrs["reference_band"]))
    variables: dict[str, Any] = {}
    for name in names:
        values = getattr(draws, name)
        if name.startswith("half_light"):
            by_band = values[:, None] * colours ** draws.size_slope[:, None]
            variables[name] = (("chain", "draw", "band"), by_band[None])
        else:
            variables[name] = (("chain", "draw"), values[None])
    radius, speed, _, _ = priors.truths(draws).T
    variables["radius_einstein"] = (("chain", "draw"), radius[None])
    variables["speed_einstein"] = (("chain", "draw"), speed[None])
    coords = {"chain": [0], "draw": np.arange(draws.speed.size), "band": observed["band"].values}
    return xr.Dataset(variables, coords)


def _test(name: str, ranks: Array, draws: Physical, prior: Physical) -> dict[str, Any]:
    """Return how often a quantity's 90% interval held the truth, and how narrow it is here."""
    is_enough = ranks.size >= _LEAST_TRIALS
    return {
        "trials": ranks.size,
        "coverage": float(np.mean(np.abs(ranks - 0.5) <= 0.45)) if is_enough else None,
        "ranks": np.histogram(ranks, 10, (0.0, 1.0 + 1e-3))[0].tolist(),
        "width_over_prior": posterior.narrowing(
            getattr(draws, name), getattr(prior, name), logarithm=name != "size_slope"
        ),
    }


def _warnings(summary: Mapping[str, Any], places: Array) -> Iterator[Notice]:
    """Yield the warnings, the gravest first. `places` are the draws' `quantiles`."""
    if outside := summary["outside"]:
        yield Notice(
            "declined",
            f"DECLINED: these light curves are unlike any that were simulated, in {outside[0]}. "
            "Do not quote the intervals. Check the delays, the images' names, and any steps or "
            "outliers in the photometry.",
        )
    missing = [
        name
        for name, test in summary["tests"].items()
        if test["coverage"] is not None and test["coverage"] < _LEAST_COVERAGE
    ]
    if missing:
        yield Notice(
            "low_coverage",
            f"The 90% intervals of {listed(missing)} held the truth of under "
            f"{_LEAST_COVERAGE:.0%} of the simulations, so they are too narrow. Use more "
            "--simulations, or larger maps if they are your own.",
        )
    if summary["ess"] < _LEAST_EFFECTIVE_DRAWS:
        yield Notice(
            "prior_conflict",
            f"Only {summary['ess']:.0f} effective draws of the priors fit the data, so the two "
            "conflict. Check the priors.",
        )
    for axis, name in enumerate(("half_light_cm", "speed")):
        for end, is_near in (("least", places < _EDGE), ("greatest", places > 1.0 - _EDGE)):
            if name in summary["tests"] and is_near[:, axis].mean() > _MOST_AT_EDGE:
                yield Notice(
                    "prior_edge",
                    f"{name} is pressed against the {end} value that is simulated, so that end "
                    "of its interval is not measured.",
                    parameter=name,
                )
