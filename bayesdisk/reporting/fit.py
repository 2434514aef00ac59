"""A stored fit as the tables and figures see it: named columns, events and curves, and what can be trusted."""

import copy
import difflib
import math
from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.model.disks import disk_class
from bayesdisk.physics.ranges import checked
from bayesdisk.results.adequacy import has_second_fold
from bayesdisk.results.checks import UNINFORMED
from bayesdisk.results.modes import Mode, crossing_modes
from bayesdisk.results.notices import notices_of
from bayesdisk.results.summary import (
    is_combination,
    lens_of,
    statistics,
    summary_of,
    users_parameters,
)
from bayesdisk.results.widening import is_widened

CROSSING = ("t0", "v_c", "mu", "phi_c", "a_s")

_SIZES = (
    "half_light_cm",
    "half_light_radius",
    "half_light_time",
)  # in the order in which they are preferred
_FOLLOWS = {"inclination": "mu", "mass": "v_c", "r_g": "v_c", "half_light_radius": "v_c"}
_FOLLOWS |= dict.fromkeys(("half_light_cm", "half_light_light_days"), "half_light_time")
# Derived quantities have no draws from the prior. These are the default priors' widths, less UNINFORMED nats.
_WIDEST_SD = {"temperature_slope": 0.33}
_WIDEST_SLOPES = 1.8  # q95 - q05 of the size slope, whose sd its tails rule
_WIDEST_TIMES = 130.0  # q95 / q05
_SHARP_V_C = 2.0  # q95 / q05


class Column(NamedTuple):
    """One scalar: its name in the summary, its variable, and its labels along `event`, `band` or `dataset`.

    A parameter of the `users` own disk may have the key of another disk's, without its meaning.
    """

    name: str
    key: str
    place: dict[str, str]
    users: bool = False

    @property
    def event(self) -> str | None:
        return self.place.get("event")


class Curve(NamedTuple):
    number: int
    band: str
    dataset: str
    kind: str
    wavelength: float


class Fit:
    """`disk` is the class of the fit's disk, which says what that has and assumes. Its tables have this `interval`."""

    interval = 90.0

    def __init__(self, tree: xr.DataTree) -> None:
        self.groups = {name: node.to_dataset() for name, node in tree.children.items()}
        self.summary: dict[str, Any] = summary_of(tree)
        self.parameters: dict[str, dict[str, Any]] = self.summary["parameters"]
        self.settings: dict[str, Any] = self.summary["settings"]
        self.events: list[str] = list(self.summary["events"])
        self.converged: bool = self.summary["converged"]
        self.lens, self.disk, self.notices = (
            lens_of(self.settings),
            disk_class(self.settings["disk"]),
            notices_of(self.summary),
        )
        self.widened = any(
            is_widened(found) for found in self.parameters.values()
        )  # beside the posterior
        self.adequate: bool = (
            self.summary.get("adequate") is not False
        )  # a result that was never judged raises no alarm

    def with_interval(self, percentage: float) -> "Fit":
        """Return a copy whose tables have central intervals that hold this percentage."""
        other = copy.copy(self)
        other.interval = checked("interval, in per cent,", percentage, (10.0, 99.9))
        return other

    def estimate(self, column: Column, *, widened: bool = False) -> dict[str, Any]:
        """Return a column's statistics, in which q05 and q95 are the ends of this fit's `interval`."""
        found = self.parameters[column.name]
        if self.interval == Fit.interval:
            return dict(found["widened"] if widened else found)
        for group in ["widened"] if widened else self._groups_of_draws:
            if (
                variable := self.groups[group].get(column.key)
            ) is not None and column.place.keys() <= set(variable.dims):
                values = variable.sel(column.place).values
                return statistics(column.key, values[np.isfinite(values)], self.interval)
        raise KeyError(column.name)

    @property
    def is_combination(self) -> bool:
        return is_combination(self.summary)

    @property
    def is_product(self) -> bool:
        """Whether its shared values are the product of the events' own fits."""
        return self.summary.get("method") == "product"

    @property
    def left_out(self) -> list[str]:
        """The events that its shared values do not rest on."""
        return [
            name for name, event in self.summary["events"].items() if not event.get("used", True)
        ]

    @cached_property
    def shared_columns(self) -> list[Column]:
        """The main quantities that several events share. Their size is in one band, and in cm if it has lengths."""
        keys = dict.fromkeys([*self.main_keys, "size_slope"])
        found = [
            column
            for key in keys
            for column in self.of(key)
            if not column.place and not self.is_fixed(column)
        ]
        sizes = [column for key in _SIZES for column in self.common_sizes(key)]
        return (
            found
            + [
                column
                for column in sizes
                if column.place["band"] == self.summary.get("reference_band")
            ][:1]
        )

    def common_sizes(self, key: str) -> list[Column]:
        """The columns of one kind of size that several events share, bluest first."""
        return [column for column in self.of(key) if column.event is None and len(self.events) > 1]

    @property
    def inadequacy(self) -> list[str]:
        """Why the model is not adequate, and what may still be quoted."""
        return (
            []
            if self.adequate
            else [one.text for one in self.notices if one.code == "not_adequate"]
        )

    @property
    def with_second_fold(self) -> list[str]:
        """The events, of those that count, whose intervals a second fold puts in doubt."""
        events = self.summary["events"]
        return [
            name
            for name, event in events.items()
            if has_second_fold(event) and event.get("used", True)
        ]

    @property
    def other_warnings(self) -> list[str]:
        """The warnings that `inadequacy` does not already give."""
        return [line for line in self.summary["warnings"] if line not in self.inadequacy]

    @cached_property
    def columns(self) -> list[Column]:
        """Everything that the summary lists."""
        found, users = [], users_parameters(self.settings)
        for group in self._groups_of_draws:
            for key, variable in self.groups[group].data_vars.items():
                dims = [str(dim) for dim in variable.dims if dim not in ("chain", "draw", "sample")]
                if "days" in dims:
                    continue
                for labels in product(*(map(str, variable[dim].values) for dim in dims)):
                    name = f"{key}[{','.join(labels)}]" if labels else str(key)
                    if name in self.parameters:
                        found.append(
                            Column(
                                name, str(key), dict(zip(dims, labels, strict=True)), key in users
                            )
                        )
        return found

    @property
    def _groups_of_draws(self) -> list[str]:
        return [group for group in ("common", "posterior", "temperature") if group in self.groups]

    @cached_property
    def main_keys(self) -> list[str]:
        """The parameters of the crossing that this fit has, and then those of the disk that are results themselves."""
        quoted = [column.key for column in self.columns if "quoted" in self.parameters[column.name]]
        return [key for key in dict.fromkeys([*CROSSING, *quoted]) if self.of(key)]

    def of(self, key: str, event: str | None = None) -> list[Column]:
        """The columns of one variable: all; or those of an `event`, which are its own unless all share the variable."""
        every = self._by_key.get(key, [])
        if event is None:
            return list(every)
        wanted = event if any(column.event for column in every) else None
        return [column for column in every if column.event == wanted]

    @cached_property
    def _by_key(self) -> dict[str, list[Column]]:
        found: dict[str, list[Column]] = {}
        for column in self.columns:
            found.setdefault(column.key, []).append(column)
        return found

    def named(self, names: Sequence[str], event: str | None = None) -> list[Column]:
        """The columns that a user asks for, each by its full name or by its variable's."""
        found: dict[str, Column] = {}
        for name in [names] if isinstance(names, str) else names:
            matches = [column for column in self.columns if column.name == name] or self.of(
                name, event
            )
            if not matches:
                keys = list(dict.fromkeys(column.key for column in self.columns))
                close = difflib.get_close_matches(str(name), [*keys, *self.parameters], 1)
                hint = f"did you mean {close[0]!r}?" if close else f"it has {', '.join(keys)}"
                raise InputError(
                    f"this result has no {name!r}; {'add it with with_system' if name == 'mass' else hint}"
                )
            found |= {column.name: column for column in matches}
        if not found:
            raise InputError("name at least one parameter")
        return list(found.values())

    def posterior(self, column: Column) -> Array:
        """Shape (chain, draw)."""
        return np.asarray(self.groups["posterior"][column.key].sel(column.place).values)

    def draws(self, column: Column, group: str | None = None) -> Array | None:
        """Shape (chain, draw), or None if `group` does not have this column. By default they are the posterior's."""
        for name in [group] if group else ["posterior", "common"]:
            variable = self.groups.get(name, xr.Dataset()).get(column.key)
            if variable is not None and set(variable.dims) == {"chain", "draw", *column.place}:
                return np.asarray(variable.sel(column.place).values)
        return None

    @cached_property
    def modes(self) -> dict[str, list[Mode]]:
        """Of each event that has several. They come from the draws, since an older summary lists none."""
        posterior = self.groups["posterior"]
        events = self.events if "t0" in posterior else []
        found = {
            event: crossing_modes(posterior, event, self.summary["ess_min"]) for event in events
        }
        return {event: modes for event, modes in found.items() if len(modes) > 1}

    def chosen(self, event: str | None) -> list[str]:
        if event is not None and event not in self.events:
            raise InputError(f"this result has no event {event!r}; it has {', '.join(self.events)}")
        return self.events if event is None else [event]

    def curves(self, event: str) -> list[Curve]:
        """Bluest first."""
        return sorted(self._curves.get(event, []), key=lambda curve: curve.wavelength)

    @cached_property
    def _curves(self) -> dict[str, list[Curve]]:
        found: dict[str, list[Curve]] = {}
        if "constant_data" in self.groups:
            keys = ("event", "band", "dataset", "kind", "wavelength")
            lists = [self.groups["constant_data"][f"curve_{key}"].values.tolist() for key in keys]
            for number, (event, *rest) in enumerate(zip(*lists, strict=True)):
                found.setdefault(event, []).append(Curve(number, *rest))
        return found

    def is_published(self, event: str) -> bool:
        """Whether any curve is a magnitude or a ratio, as real photometry is."""
        return any(curve.kind != "flux" for curve in self.curves(event))

    def has_colours(self, event: str) -> bool:
        """Whether it has sizes at several wavelengths."""
        return bool(self.of("size_slope", event)) and len(self.of("half_light_time", event)) > 1

    def has_scale(self, event: str) -> bool:
        """Whether v_c is known well enough to show lengths in r_g, and not as crossing times."""
        speeds = [self.parameters[column.name] for column in self.of("v_c", event)]
        return any(v_c["q95"] < _SHARP_V_C * v_c["q05"] for v_c in speeds)

    def is_constant(self, column: Column) -> bool:
        return bool(self.parameters[column.name]["sd"] == 0.0)

    def is_fixed(self, column: Column) -> bool:
        """Constant by the user's choice, and not because the sampler found only one value."""
        return self.is_constant(column) and "ess" not in self.parameters[column.name]

    def is_uninformed(self, column: Column) -> bool:
        """Whether the posterior stays close to the prior. A derived quantity follows what it comes from."""
        found = self.parameters[column.name]
        if "information" in found:
            return bool(
                found["information"] < UNINFORMED and column.key not in ("entering", "cusp")
            )
        if column.key in _FOLLOWS and (parents := self.of(_FOLLOWS[column.key], column.event)):
            if (
                "band" in column.place
                and column.event is None
                and any(parent.event for parent in parents)
            ):
                parents = [
                    parent for parent in parents if parent.event is None or parent.key == "v_c"
                ] or parents
                return all(map(self.is_uninformed, parents))
            return all(
                self.is_uninformed(c)
                for c in parents
                if c.place.items() <= column.place.items() or not column.place
            )
        if column.key in ("half_light_time", "half_light_cm", "half_light_light_days"):
            return bool(found["q95"] > _WIDEST_TIMES * found["q05"])
        if column.key == "size_slope":
            return bool(found["q95"] - found["q05"] > _WIDEST_SLOPES)
        if column.key == "temperature_slope" and any(
            map(self.is_uninformed, self.of("size_slope", column.event))
        ):
            return True
        return bool(found["sd"] > _WIDEST_SD.get(column.key, math.inf))

    def is_warned(self, column: Column, code: str) -> bool:
        """Whether there is a warning with this `code` about the column, or about the parameter that it comes from."""
        names = [
            each.name for each in (column, *self.of(_FOLLOWS.get(column.key, ""), column.event))
        ]
        return any(notice.code == code and notice.parameter in names for notice in self.notices)
