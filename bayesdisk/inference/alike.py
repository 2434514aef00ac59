"""What events say of mu and a_s if their disks were alike.

Much of an event's error in mu comes from not knowing its disk. A joint fit gives each event an unrelated one, and so
lets that part average away, which it does not if the same disk is crossed again. N errors with a correlation ρ are
worth N / (1 + (N - 1) ρ) independent ones, so the product of the events' likelihoods is tempered to that many.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayesdisk._arrays import Array
from bayesdisk.inference.product import multiply
from bayesdisk.model.parameters import Space

CORRELATION = 0.7  # between the errors in mu of crossings of one disk; examples/studies/triples.py measures it
_DRAWS = 4000


def applies(settings: Mapping[str, Any]) -> bool:
    """To a fit of several events with these settings. `thin` leaves the disks too little freedom to matter."""
    return bool(settings["disk"] == "flexible" and not settings.get("shared_disk"))


def tempered(factors: Sequence[Array]) -> Array:
    """Draws, as prior quantiles, from each event's own with shape (draws, axes)."""
    power = 1.0 / (1.0 + (len(factors) - 1) * CORRELATION)
    return multiply(factors, _DRAWS, np.random.default_rng(0), power).quantiles


def shared_draws(space: Space, alone: Mapping[str, Array]) -> dict[str, Array]:
    """`tempered` values of the shared parameters of a joint `space`, from `Draws.alone`, in which they come first."""
    shared = Space(space.free[axis] for axis in space.places(None))
    if not shared.names:
        return {}
    factors = [cube.reshape(-1, cube.shape[-1])[:, : len(shared.names)] for cube in alone.values()]
    return dict(zip(shared.names, shared.transform(tempered(factors)).T, strict=True))


def group(draws: Mapping[str, Array]) -> xr.Dataset:
    """As a result stores them."""
    derived = {"inclination": np.degrees(np.arccos(draws["mu"]))} if "mu" in draws else {}
    return xr.Dataset({key: ("sample", values) for key, values in {**draws, **derived}.items()})


def _intervals(parameters: Mapping[str, Any]) -> str:
    """Those that a summary's `parameters` hold for disks that are alike, in words; empty if it has none."""
    parts = []
    for key in ("mu", "inclination", "a_s"):
        if found := parameters[key].get("if_alike"):
            digits = int(np.clip(1 - np.floor(np.log10(found["q95"] - found["q05"] + 1e-12)), 0, 8))
            median, low, high = (f"{found[part]:.{digits}f}" for part in ("median", "q05", "q95"))
            parts.append(f"{key} {median}{' degrees' * (key == 'inclination')} ({low} to {high})")
    return ", ".join(parts)


def warnings(parameters: Mapping[str, Any]) -> Iterator[str]:
    if listed := _intervals(parameters):
        yield (
            "The joint intervals take the events' disks to be unrelated, and are too narrow if the disk was much the "
            f"same each time. Unless you know that it was not, quote these wider ones: {listed}."
        )
