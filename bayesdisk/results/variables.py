"""From vectors θ to named variables over chain, draw and event."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayesdisk._arrays import Array
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.lenses.cusp import CUSP_FROM
from bayesdisk.model.names import place_of
from bayesdisk.model.prediction import band_sizes


def band_table(model: JointLikelihood) -> dict[str, float]:
    """Every band's wavelength, bluest first."""
    curves = sorted(
        (curve for event in model.events for curve in event.curves),
        key=lambda c: c.passband.wavelength,
    )
    return {curve.band: curve.passband.wavelength for curve in curves}


def sampled_variables(model: JointLikelihood, theta: Array) -> xr.Dataset:
    """Every parameter, fixed ones too, and the inclination. NaN marks a data set that an event does not have."""
    space, shape = model.space, theta.shape[:2]
    labels = {
        "event": [event.name for event in model.events],
        "dataset": list(dict.fromkeys(name for event in model.events for name in event.datasets)),
    }
    variables: dict[str, tuple[tuple[str, ...], Array]] = {}
    for parameter in space.parameters:
        key, place = place_of(model, parameter)
        along = ["event"] if model.drifts(key) else list(place)
        empty = np.full((*shape, *(len(labels[dim]) for dim in along)), np.nan)
        _, values = variables.setdefault(key, (("chain", "draw", *along), empty))
        column = (
            parameter.prior
            if isinstance(parameter.prior, float)
            else theta[..., space.free.index(parameter)]
        )
        index: Any = (..., *(labels[dim].index(label) for dim, label in place.items()))
        values[index] = np.expand_dims(column, -1) if model.drifts(key) else column
    dims, entering = variables["entering"]
    variables["entering"] = dims, (entering > 0.5).astype(np.int64)
    if "cusp" in variables:
        variables["cusp"] = (
            variables["cusp"][0],
            (variables["cusp"][1] > CUSP_FROM).astype(np.int64),
        )
    if "mu" in variables:
        variables["inclination"] = ("chain", "draw"), np.degrees(np.arccos(variables["mu"][1]))
    used = {
        dim: names
        for dim, names in labels.items()
        if any(dim in dims for dims, _ in variables.values())
    }
    return xr.Dataset(variables, {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])} | used)


def derived_variables(
    model: JointLikelihood, posterior: xr.Dataset, radii: Sequence[Array]
) -> dict[str, xr.DataArray]:
    """Half-light radii and times by band, and their slope with wavelength. `radii` is (draws, curves) an event."""
    bands, shape = (
        list(band_table(model)),
        (posterior.sizes["chain"], posterior.sizes["draw"], len(model.events)),
    )
    radius, slope = np.full((*shape, len(bands)), np.nan), np.full(shape, np.nan)
    for index, (event, found) in enumerate(zip(model.events, radii, strict=True)):
        own, slopes = band_sizes(event, found.reshape(*shape[:2], -1))
        radius[:, :, index, [bands.index(band) for band in event.bands]], slope[:, :, index] = (
            own,
            slopes,
        )
    arrays = {
        "half_light_radius": xr.DataArray(
            radius, {"band": bands}, ("chain", "draw", "event", "band")
        )
    }
    if np.isfinite(slope).any() and "size_slope" not in posterior:
        arrays["size_slope"] = xr.DataArray(slope, dims=("chain", "draw", "event"))
    if len(model.events) == 1:
        arrays = {name: array.squeeze("event") for name, array in arrays.items()}
    if "v_c" not in posterior:  # a disk without relativity has its lengths in days
        return {"half_light_time": arrays.pop("half_light_radius")} | arrays
    return {"half_light_time": arrays["half_light_radius"] / posterior["v_c"]} | arrays


def of_event(posterior: xr.Dataset, event: str) -> xr.Dataset:
    """The shared variables and one event's own, with no dimension of events."""
    return posterior.sel(event=event) if "event" in posterior.dims else posterior


def columns(dataset: xr.Dataset) -> Iterator[tuple[str, Array]]:
    """Each scalar of a posterior or prior group with shape (chain, draw), under names like 'half_light_time[c99,V]'."""
    for key, variable in dataset.data_vars.items():
        labels = [variable[dim].values for dim in variable.dims[2:]]
        for place in np.ndindex(variable.shape[2:]):
            values = variable.values[(..., *place)]
            if np.isfinite(values).all():
                label = ",".join(str(names[i]) for names, i in zip(labels, place, strict=True))
                yield (f"{key}[{label}]" if place else str(key)), values
