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

# The parameters that are sampled as continuous but stored as 0 or 1, and the value above which each
# is 1.
_SWITCHES = {"entering": 0.5, "cusp": CUSP_FROM}


def band_table(model: JointLikelihood) -> dict[str, float]:
    """Return every band's observed wavelength in angstrom, the bluest first."""
    curves = [curve for event in model.events for curve in event.curves]
    curves.sort(key=lambda curve: curve.passband.wavelength)
    return {curve.band: curve.passband.wavelength for curve in curves}


def sampled_variables(model: JointLikelihood, theta: Array) -> xr.Dataset:
    """Return every parameter as a variable, fixed ones too, and the inclination in degrees.

    Parameters
    ----------
    model
        The model whose parameters they are.
    theta
        The draws, with shape (chains, draws, parameters).

    Returns
    -------
    xarray.Dataset
        Variables over `chain` and `draw`, and then any `event` or `dataset`. NaN marks a data set
        that an event does not have.
    """
    chains, length = theta.shape[:2]
    datasets = [name for event in model.events for name in event.datasets]
    labels = {
        "event": [event.name for event in model.events],
        "dataset": list(dict.fromkeys(datasets)),
    }

    dims: dict[str, tuple[str, ...]] = {}
    arrays: dict[str, Array] = {}
    for parameter in model.space.parameters:
        key, place = place_of(model, parameter)
        if key not in arrays:
            further_dims = ["event"] if model.drifts(key) else list(place)
            sizes = [len(labels[dim]) for dim in further_dims]
            dims[key] = ("chain", "draw", *further_dims)
            arrays[key] = np.full((chains, length, *sizes), np.nan)
        if isinstance(parameter.prior, float):
            values = np.asarray(parameter.prior)
        else:
            values = theta[..., model.space.free.index(parameter)]
        if model.drifts(key):
            values = values[..., None]
        index: Any = (..., *(labels[dim].index(label) for dim, label in place.items()))
        arrays[key][index] = values

    for key, threshold in _SWITCHES.items():
        if key in arrays:
            arrays[key] = (arrays[key] > threshold).astype(np.int64)
    if "mu" in arrays:
        dims["inclination"] = ("chain", "draw")
        arrays["inclination"] = np.degrees(np.arccos(arrays["mu"]))

    coords: dict[str, Any] = {"chain": np.arange(chains), "draw": np.arange(length)}
    for dim, names in labels.items():
        if any(dim in used for used in dims.values()):
            coords[dim] = names
    return xr.Dataset({key: (dims[key], array) for key, array in arrays.items()}, coords)


def derived_variables(
    model: JointLikelihood, posterior: xr.Dataset, radii: Sequence[Array]
) -> dict[str, xr.DataArray]:
    """Return each band's half-light radius and crossing time, and their slope with wavelength.

    Parameters
    ----------
    model
        The model that was sampled.
    posterior
        The draws, from `sampled_variables`.
    radii
        For each event, its curves' half-light radii at the flattened draws, with shape
        (draws, curves). They are in r_g, or in days for a disk without relativity.

    Returns
    -------
    dict
        `half_light_time` in days; `half_light_radius` in r_g, if the disk is relativistic; and
        `size_slope`, if the bands give one and it is not a parameter.
    """
    bands = list(band_table(model))
    chains = posterior.sizes["chain"]
    length = posterior.sizes["draw"]
    radius = np.full((chains, length, len(model.events), len(bands)), np.nan)
    slope = np.full(radius.shape[:3], np.nan)
    for index, (event, curve_radii) in enumerate(zip(model.events, radii, strict=True)):
        band_radii, event_slope = band_sizes(event, curve_radii.reshape(chains, length, -1))
        band_indices = [bands.index(band) for band in event.bands]
        radius[:, :, index, band_indices] = band_radii
        slope[:, :, index] = event_slope

    dims = ("chain", "draw", "event")
    arrays = {"half_light_radius": xr.DataArray(radius, {"band": bands}, (*dims, "band"))}
    if np.isfinite(slope).any() and "size_slope" not in posterior:
        arrays["size_slope"] = xr.DataArray(slope, dims=dims)
    if len(model.events) == 1:
        arrays = {name: array.squeeze("event") for name, array in arrays.items()}

    if "v_c" in posterior:
        half_light_time = arrays["half_light_radius"] / posterior["v_c"]
    else:
        half_light_time = arrays.pop("half_light_radius")
    return {"half_light_time": half_light_time} | arrays


def of_event(posterior: xr.Dataset, event: str) -> xr.Dataset:
    """Return the shared variables and one event's own, with no dimension of events."""
    return posterior.sel(event=event) if "event" in posterior.dims else posterior


def columns(dataset: xr.Dataset) -> Iterator[tuple[str, Array]]:
    """Yield each scalar of a posterior or prior group whose draws are all finite.

    Yields
    ------
    name : str
        Its name in a summary, such as 'mu' or 'half_light_time[c99,V]'.
    values : Array
        Its draws, with shape (chains, draws).
    """
    for key, variable in dataset.data_vars.items():
        labels = [variable[dim].values for dim in variable.dims[2:]]
        for index in np.ndindex(variable.shape[2:]):
            values = variable.values[(..., *index)]
            if not np.isfinite(values).all():
                continue
            label = ",".join(str(names[i]) for names, i in zip(labels, index, strict=True))
            name = f"{key}[{label}]" if index else str(key)
            yield name, values


def key_of(name: str) -> str:
    """Return the variable that a name in a summary belongs to, such as 't0' for 't0[c99]'."""
    return name.partition("[")[0]


def netcdf_name(name: str) -> str:
    """Return a name with a bar for each slash, since NetCDF allows no slash in a variable's."""
    return name.replace("/", "|")
