"""Variations on a finished fit, made without sampling again."""

import json

import numpy as np
import xarray as xr

import bayesdisk as bd
from bayesdisk.reporting.fit import Fit
from bayesdisk.reporting.text.page import page
from bayesdisk.results.summary import statistics

HOSTILE = "two <b>$x_$"


def altered(result, draws=None, parameters=None, **summary_keys):
    """A copy with other `draws` of some variables, and other keys in its summary.

    `parameters` gives more keys for some of the summary's parameters.
    """
    tree = result.data.copy(deep=True)
    summary = dict(result.summary()) | summary_keys
    for key, values in (draws or {}).items():
        variable = tree["posterior"][key]
        variable.values[...] = np.reshape(values(variable.size), variable.shape)
        if "event" not in variable.dims:
            diagnostics = {"ess": 500.0, "information": 2.0}
            summary["parameters"][key] = statistics(key, variable.values) | diagnostics
    for name, keys in (parameters or {}).items():
        summary["parameters"][name] |= keys
    tree.attrs["summary"] = json.dumps(summary)
    return bd.Result(tree)


def repeated(joint, count):
    """A joint result with `count` events, each a copy of its first."""
    names = [f"event {number}" for number in range(count)]
    first = next(iter(joint.summary()["events"]))
    given = joint.data["constant_data"]
    curves = np.flatnonzero(given["curve_event"] == first)
    points = np.flatnonzero(np.isin(given["point_curve"], curves))
    picks = {"event": [0] * count, "curve": np.tile(curves, count), "point": np.tile(points, count)}
    groups = {}
    for key, node in joint.data.children.items():
        group = node.to_dataset().isel(picks, missing_dims="ignore")
        groups[key] = group.assign_coords(event=names) if "event" in group.dims else group
    groups["constant_data"]["curve_event"] = "curve", np.repeat(names, curves.size)
    groups["constant_data"]["point_curve"] += np.repeat(np.arange(count) * curves.size, points.size)
    summary = dict(joint.summary())
    summary["events"] = dict.fromkeys(names, summary["events"][first])
    for table in ("parameters", "priors"):
        summary[table] = {
            key.replace(f"[{first}", f"[{name}"): value
            for key, value in summary[table].items()
            for name in names
        }
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = joint.data.attrs | {"summary": json.dumps(summary)}
    return bd.Result(tree)


def bare_page(result):
    """The report, without the figures that take long to draw."""
    return page(Fit(result.data), [], result._check_sections())
