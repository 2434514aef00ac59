"""A stored posterior as ArviZ, pandas and dynesty expect it."""

from typing import Any

import numpy as np
import xarray as xr

from bayesdisk.errors import InputError
from bayesdisk.results.summary import summary_of
from bayesdisk.results.variables import columns, netcdf_name
from bayesdisk.runtime.libraries import import_arviz

_ARVIZ_GROUPS = (
    "posterior",
    "prior",
    "sample_stats",
    "log_likelihood",
    "log_prior",
    "posterior_predictive",
    "observed_data",
    "constant_data",
)


def to_arviz(tree: xr.DataTree) -> Any:
    """Return ArviZ's standard groups, in the container that the installed ArviZ expects.

    Variables that never vary are left out, because ArviZ's statistics and corner fail on them.
    """
    groups = {name: tree[name].to_dataset() for name in _ARVIZ_GROUPS if name in tree.children}
    for name in ("posterior", "prior"):
        groups[name] = _without_constants(groups[name])
    arviz = import_arviz()
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def _without_constants(draws: xr.Dataset) -> xr.Dataset:
    """Return the variables that vary.

    One that varies only in part, as when only some events have a band, is split into those of its
    scalars that do.
    """
    dims = ("chain", "draw")
    kept = {}
    for key, variable in draws.items():
        varies = variable.max(dims) > variable.min(dims)
        if varies.all():
            kept[key] = variable
            continue
        for name, values in columns(draws[[key]]):
            if np.ptp(values) > 0:
                kept[netcdf_name(name)] = xr.DataArray(values, {dim: draws[dim] for dim in dims})
    return xr.Dataset(kept)


def to_dataframe(tree: xr.DataTree) -> Any:
    """Return the posterior as a pandas table, with a row for each draw."""
    import pandas

    draws = tree["posterior"].to_dataset()
    labels = [draws["chain"].values, draws["draw"].values]
    index = pandas.MultiIndex.from_product(labels, names=["chain", "draw"])
    return pandas.DataFrame({name: values.ravel() for name, values in columns(draws)}, index)


def to_dynesty(tree: xr.DataTree) -> Any:
    """Return dynesty's own `Results`, for a fit that it sampled."""
    from dynesty.results import Results

    if "nested" not in tree.children:
        raise InputError("this result holds no nested run; sample with sampler='dynesty'")
    run = {str(key): variable.values for key, variable in tree["nested"].to_dataset().items()}
    live_points = summary_of(tree)["settings"]["live_points"]
    count = run["logl"].size
    efficiency = 100.0 * count / run["ncall"].sum()
    return Results(run | {"nlive": live_points, "niter": count - live_points, "eff": efficiency})
