"""A stored fit as tables and figures see it: its columns and curves, and what can be trusted."""

import copy
import difflib
from collections.abc import Iterator, Sequence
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
from bayesdisk.results.modes import Mode, crossing_modes
from bayesdisk.results.notices import notices_of
from bayesdisk.results.summary import (
    custom_disk_parameters,
    is_combination,
    lens_of,
    statistics,
    summary_of,
)
from bayesdisk.results.warnings import UNINFORMED
from bayesdisk.results.widening import is_widened

CROSSING = ("t0", "v_c", "mu", "phi_c", "a_s")
INDICATORS = ("entering", "cusp")  # their draws are 0 or 1, so that their mean is a probability

_CAUSTIC_NOT_DOUBTED = ("fold", "cusp", None)  # verdicts; with none, a caustic was simply assumed
_PREFERRED_SIZES = ("half_light_cm", "half_light_radius", "half_light_time")  # the best first
_DERIVED_FROM = {
    "inclination": "mu",
    "mass": "v_c",
    "r_g": "v_c",
    "half_light_radius": "v_c",
    "half_light_cm": "half_light_time",
    "half_light_light_days": "half_light_time",
}

# Derived quantities have no draws from the prior, so they count as uninformed beyond these widths.
# Each is the width under the default priors, less UNINFORMED nats.
_MAX_TEMPERATURE_SLOPE_SD = 0.33
_MAX_SIZE_SLOPE_WIDTH = 1.8  # q95 - q05, since its tails dominate its sd
_MAX_SIZE_RATIO = 130.0  # q95 / q05

_MAX_SPEED_RATIO = 2.0  # q95 / q05 of v_c, below which lengths are shown in r_g


class Column(NamedTuple):
    """One scalar quantity of a fit.

    Attributes
    ----------
    name
        Its name in the summary, such as ``v_c[one]``.
    key
        The name of its variable, such as ``v_c``.
    place
        Its label along each of the variable's dimensions `event`, `band` and `dataset`.
    users
        Whether it is a parameter of the user's own disk. Such a one may have the key of another
        disk's parameter, without its meaning.
    """

    name: str
    key: str
    place: dict[str, str]
    users: bool = False

    @property
    def event(self) -> str | None:
        """The event that it belongs to, or None if its variable has no `event` dimension."""
        return self.place.get("event")


class Curve(NamedTuple):
    """One light curve of a fit. Its `number` is its index along the dimension `curve`."""

    number: int
    band: str
    dataset: str
    kind: str
    wavelength: float  # observed, in angstrom


class Fit:
    """A view of a fit or a combination, from which its tables and figures are made.

    Parameters
    ----------
    tree
        The groups of posterior.nc.

    Attributes
    ----------
    groups
        The tree's data sets, by name.
    parameters
        The statistics of each column, by its name.
    disk
        The class of the fit's disk, which says what that disk has and assumes.
    widened
        Whether widened intervals are stored beside the posterior.
    adequate
        Whether the model is adequate. A result that was never judged counts as adequate, so that
        it raises no alarm.
    interval
        The percentage that the central intervals of its tables hold.
    """

    interval = 90.0

    def __init__(self, tree: xr.DataTree) -> None:
        self.groups = {name: node.to_dataset() for name, node in tree.children.items()}
        self.summary: dict[str, Any] = summary_of(tree)
        self.parameters: dict[str, dict[str, Any]] = self.summary["parameters"]
        self.settings: dict[str, Any] = self.summary["settings"]
        self.events: list[str] = list(self.summary["events"])
        self.converged: bool = self.summary["converged"]
        self.lens = lens_of(self.settings)
        self.disk = disk_class(self.settings["disk"])
        self.notices = notices_of(self.summary)
        self.widened = any(map(is_widened, self.parameters.values()))
        self.adequate: bool = self.summary.get("adequate") is not False

    def with_interval(self, percentage: float) -> "Fit":
        """Return a copy whose tables have central intervals that hold this percentage."""
        other = copy.copy(self)
        other.interval = checked("interval, in per cent,", percentage, (10.0, 99.9))
        return other

    # Events and their light curves

    @property
    def is_combination(self) -> bool:
        """Whether it was combined from stored fits."""
        return is_combination(self.summary)

    @property
    def is_product(self) -> bool:
        """Whether its shared values are the product of the events' own fits."""
        return self.summary.get("method") == "product"

    @property
    def left_out(self) -> list[str]:
        """The events that its shared values do not rest on."""
        events = self.summary["events"]
        return [name for name, event in events.items() if not event.get("used", True)]

    @property
    def used_events(self) -> list[str]:
        """The events that are not left out."""
        left_out = self.left_out
        return [name for name in self.events if name not in left_out]

    def chosen(self, event: str | None) -> list[str]:
        """Return a list of the one event that a user names, or of all events for None."""
        if event is None:
            return self.events
        if event not in self.events:
            raise InputError(f"this result has no event {event!r}; it has {', '.join(self.events)}")
        return [event]

    def curves(self, event: str) -> list[Curve]:
        """Return an event's light curves, the bluest first."""
        return sorted(self._curves_by_event.get(event, []), key=lambda curve: curve.wavelength)

    @cached_property
    def _curves_by_event(self) -> dict[str, list[Curve]]:
        if "constant_data" not in self.groups:
            return {}
        keys = ("event", "band", "dataset", "kind", "wavelength")
        table = [self.groups["constant_data"][f"curve_{key}"].values.tolist() for key in keys]
        curves: dict[str, list[Curve]] = {}
        for number, (event, *description) in enumerate(zip(*table, strict=True)):
            curves.setdefault(event, []).append(Curve(number, *description))
        return curves

    def is_published(self, event: str) -> bool:
        """Return whether any of an event's curves is a magnitude or a ratio, as real data are."""
        return any(curve.kind != "flux" for curve in self.curves(event))

    def has_colours(self, event: str) -> bool:
        """Return whether an event has sizes at several wavelengths."""
        return bool(self.of("size_slope", event)) and len(self.of("half_light_time", event)) > 1

    def has_scale(self, event: str) -> bool:
        """Return whether v_c is known well enough to show lengths in r_g, and not as times."""
        speeds = [self.parameters[column.name] for column in self.of("v_c", event)]
        return any(v_c["q95"] < _MAX_SPEED_RATIO * v_c["q05"] for v_c in speeds)

    # Columns

    @cached_property
    def columns(self) -> list[Column]:
        """Every column that the summary lists."""
        users_keys = custom_disk_parameters(self.settings)
        columns: list[Column] = []
        for group in self._groups_of_draws:
            for key, variable in self.groups[group].data_vars.items():
                columns += _columns_of(str(key), variable, users=key in users_keys)
        return [column for column in columns if column.name in self.parameters]

    @property
    def _groups_of_draws(self) -> list[str]:
        return [group for group in ("common", "posterior", "temperature") if group in self.groups]

    @cached_property
    def _columns_by_key(self) -> dict[str, list[Column]]:
        by_key: dict[str, list[Column]] = {}
        for column in self.columns:
            by_key.setdefault(column.key, []).append(column)
        return by_key

    def of(self, key: str, event: str | None = None) -> list[Column]:
        """Return the columns of one variable, or only those that apply to an `event`.

        Those are the event's own, unless all events share the variable.
        """
        columns = self._columns_by_key.get(key, [])
        if event is None:
            return list(columns)
        owner = event if any(column.event for column in columns) else None
        return [column for column in columns if column.event == owner]

    def named(self, names: Sequence[str], event: str | None = None) -> list[Column]:
        """Return the columns that a user asks for, each by its full name or by its variable's."""
        if isinstance(names, str):
            names = [names]
        by_name: dict[str, Column] = {}
        for name in names:
            matches = [column for column in self.columns if column.name == name]
            if not matches:
                matches = self.of(name, event)
            if not matches:
                raise InputError(f"this result has no {name!r}; {self._hint_for(name)}")
            by_name |= {column.name: column for column in matches}
        if not by_name:
            raise InputError("name at least one parameter")
        return list(by_name.values())

    def _hint_for(self, unknown_name: str) -> str:
        if unknown_name == "mass":
            return "add it with with_system"
        keys = list(self._columns_by_key)
        close = difflib.get_close_matches(str(unknown_name), [*keys, *self.parameters], 1)
        return f"did you mean {close[0]!r}?" if close else f"it has {', '.join(keys)}"

    @cached_property
    def main_keys(self) -> list[str]:
        """The crossing's parameters in this fit, then those of the disk that are results too."""
        quoted = [column.key for column in self.columns if "quoted" in self.parameters[column.name]]
        return [key for key in dict.fromkeys([*CROSSING, *quoted]) if self.of(key)]

    @cached_property
    def shared_columns(self) -> list[Column]:
        """The main quantities that several events share.

        Their size comes last. It is in the reference band, and in cm if the fit has lengths.
        """
        shared = []
        for key in dict.fromkeys([*self.main_keys, "size_slope"]):
            for column in self.of(key):
                if not column.place and not self.is_fixed(column):
                    shared.append(column)
        return shared + self.reference_sizes(_PREFERRED_SIZES)[:1]

    def common_sizes(self, key: str) -> list[Column]:
        """Return the columns of one kind of size that several events share, the bluest first."""
        if len(self.events) < 2:
            return []
        return [column for column in self.of(key) if column.event is None]

    def reference_sizes(self, keys: Sequence[str]) -> list[Column]:
        """Return the common sizes of these kinds in the reference band."""
        band = self.summary.get("reference_band")
        sizes = [column for key in keys for column in self.common_sizes(key)]
        return [column for column in sizes if column.place["band"] == band]

    # Draws and their statistics

    def posterior(self, column: Column) -> Array:
        """Return a column's draws in the group `posterior`, with shape (chain, draw)."""
        return np.asarray(self.groups["posterior"][column.key].sel(column.place).values)

    def draws(self, column: Column, group: str | None = None) -> Array | None:
        """Return a column's draws, if they are stored.

        Parameters
        ----------
        column
            The quantity.
        group
            The group that holds them. By default it is `posterior`, or failing that `common`.

        Returns
        -------
        numpy.ndarray or None
            The draws, with shape (chain, draw), or None if the group does not have this column.
        """
        groups = [group] if group else ["posterior", "common"]
        for name in groups:
            variable = self.groups.get(name, xr.Dataset()).get(column.key)
            if variable is not None and set(variable.dims) == {"chain", "draw", *column.place}:
                return np.asarray(variable.sel(column.place).values)
        return None

    def estimate(self, column: Column, *, widened: bool = False) -> dict[str, Any]:
        """Return a column's statistics, with the ends of this fit's `interval` as q05 and q95."""
        stored = self.parameters[column.name]
        if self.interval == Fit.interval:
            return dict(stored["widened"] if widened else stored)
        groups = ["widened"] if widened else self._groups_of_draws
        for group in groups:
            variable = self.groups[group].get(column.key)
            if variable is not None and column.place.keys() <= set(variable.dims):
                values = variable.sel(column.place).values
                return statistics(column.key, values[np.isfinite(values)], self.interval)
        raise KeyError(column.name)

    @cached_property
    def modes(self) -> dict[str, list[Mode]]:
        """The modes of each event that has several.

        They come from the draws, since a stored summary may list none.
        """
        posterior = self.groups["posterior"]
        if "t0" not in posterior:
            return {}
        by_event = {}
        for event in self.events:
            modes = crossing_modes(posterior, event, self.summary["ess_min"])
            if len(modes) > 1:
                by_event[event] = modes
        return by_event

    # What can be trusted

    @property
    def is_conditional(self) -> bool:
        """Whether its model came from `Model.fix`, so that its intervals are too narrow."""
        return bool(self.settings.get("conditional"))

    @property
    def has_widened_intervals(self) -> bool:
        """Whether any interval was widened, beside the posterior or by tempering the likelihood."""
        return bool(self.widened or self.summary.get("likelihood_power", 1.0) < 1.0)

    @property
    def with_doubted_caustic(self) -> list[str]:
        """The events whose data were compared with other explanations, and show no caustic."""
        events = self.summary["events"]
        return [name for name in events if events[name]["verdict"] not in _CAUSTIC_NOT_DOUBTED]

    @property
    def inadequacy(self) -> list[str]:
        """The warnings that say why the model is not adequate, and what may still be quoted."""
        if self.adequate:
            return []
        return [notice.text for notice in self.notices if notice.code == "not_adequate"]

    @property
    def other_warnings(self) -> list[str]:
        """The warnings that `inadequacy` does not already give."""
        return [line for line in self.summary["warnings"] if line not in self.inadequacy]

    @property
    def with_second_fold(self) -> list[str]:
        """The events, of those that are used, whose intervals a second fold puts in doubt."""
        events = self.summary["events"]
        return [name for name in self.used_events if has_second_fold(events[name])]

    def is_constant(self, column: Column) -> bool:
        """Return whether all of a column's draws are equal."""
        return bool(self.parameters[column.name]["sd"] == 0.0)

    def is_fixed(self, column: Column) -> bool:
        """Return whether a column is constant by the user's choice, and not by a stuck sampler."""
        return self.is_constant(column) and "ess" not in self.parameters[column.name]

    def is_uninformed(self, column: Column) -> bool:
        """Return whether a column's posterior stays close to its prior.

        A derived quantity follows what it comes from, or else is judged by its width.
        """
        stats = self.parameters[column.name]
        if "information" in stats:
            return bool(stats["information"] < UNINFORMED and column.key not in INDICATORS)
        if self._parents(column):
            return all(map(self.is_uninformed, self._relevant_parents(column)))
        if column.key in ("half_light_time", "half_light_cm", "half_light_light_days"):
            return bool(stats["q95"] > _MAX_SIZE_RATIO * stats["q05"])
        if column.key == "size_slope":
            return bool(stats["q95"] - stats["q05"] > _MAX_SIZE_SLOPE_WIDTH)
        if column.key == "temperature_slope":
            if any(map(self.is_uninformed, self.of("size_slope", column.event))):
                return True
            return bool(stats["sd"] > _MAX_TEMPERATURE_SLOPE_SD)
        return False

    def is_warned(self, column: Column, code: str) -> bool:
        """Return whether a warning with this `code` is about a column, or what it comes from."""
        names = [column.name, *(parent.name for parent in self._parents(column))]
        return any(notice.code == code and notice.parameter in names for notice in self.notices)

    def _parents(self, column: Column) -> list[Column]:
        """Return the columns of the variable that a column is derived from, for its event."""
        if column.key not in _DERIVED_FROM:
            return []
        return self.of(_DERIVED_FROM[column.key], column.event)

    def _relevant_parents(self, column: Column) -> list[Column]:
        """Return those of a column's parents that decide whether it is uninformed."""
        parents = self._parents(column)
        is_common_size = "band" in column.place and column.event is None
        if is_common_size and any(parent.event for parent in parents):
            shared = [parent for parent in parents if parent.event is None]
            if shared and _DERIVED_FROM[column.key] != "v_c":
                return shared
            return parents
        if not column.place:
            return parents
        return [parent for parent in parents if parent.place.items() <= column.place.items()]


def _columns_of(key: str, variable: xr.DataArray, *, users: bool) -> Iterator[Column]:
    """Yield a column for each scalar in a variable's draws. A function of time has none."""
    dims = [str(dim) for dim in variable.dims if dim not in ("chain", "draw", "sample")]
    if "days" in dims:
        return
    labels_along_dims = [map(str, variable[dim].values) for dim in dims]
    for labels in product(*labels_along_dims):
        name = f"{key}[{','.join(labels)}]" if labels else key
        yield Column(name, key, dict(zip(dims, labels, strict=True)), users)
