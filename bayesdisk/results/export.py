"""A stored posterior as ArviZ, pandas and dynesty expect it."""

import json
from typing import Any

import numpy as np
import xarray as xr

from bayesdisk.errors import InputError
from bayesdisk.results.variables import columns
from bayesdisk.runtime.libraries import import_arviz

_GROUPS = (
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
    """Its standard groups. Variables that never vary are left out, for ArviZ's statistics and corner fail on them."""
    # NetCDF cannot have a slash in a variable's name, so there it becomes a bar.
    groups = {name: tree[name].to_dataset() for name in _GROUPS if name in tree.children}
    for name in ("posterior", "prior"):
        draws, kept = groups[name], {}
        for key, variable in draws.items():
            varies = variable.max(("chain", "draw")) > variable.min(("chain", "draw"))
            if varies.all():
                kept[key] = variable
            else:  # as a band that only some events have: each of its scalars that varies stands alone
                for label, values in columns(draws[[key]]):
                    if np.ptp(values) > 0:
                        kept[label.replace("/", "|")] = xr.DataArray(
                            values, {dim: draws[dim] for dim in ("chain", "draw")}
                        )
        groups[name] = xr.Dataset(kept)
    arviz = import_arviz()
    return (
        arviz.InferenceData(**groups)
        if arviz.__version__.startswith("0.")
        else xr.DataTree.from_dict(groups)
    )


def to_dataframe(tree: xr.DataTree) -> Any:
    import pandas

    draws = tree["posterior"].to_dataset()
    index = pandas.MultiIndex.from_product(
        [draws["chain"].values, draws["draw"].values], names=["chain", "draw"]
    )
    return pandas.DataFrame({name: values.ravel() for name, values in columns(draws)}, index)


def to_dynesty(tree: xr.DataTree) -> Any:
    from dynesty.results import Results

    if "nested" not in tree.children:
        raise InputError("this result holds no nested run; sample with sampler='dynesty'")
    run = {str(key): variable.values for key, variable in tree["nested"].to_dataset().items()}
    live, count = json.loads(tree.attrs["summary"])["settings"]["live_points"], run["logl"].size
    return Results(
        run | {"nlive": live, "niter": count - live, "eff": 100.0 * count / run["ncall"].sum()}
    )
