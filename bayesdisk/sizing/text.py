"""What a measurement of sizes says: its findings, its table, and its paragraph of methods."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayesdisk._text import listed
from bayesdisk.reporting.text.latex import escaped, tabular
from bayesdisk.results.summary import statistics
from bayesdisk.results.variables import columns
from bayesdisk.sizing.tree import UNINFORMED

Summary = Mapping[str, Any]

DECLINED = "DECLINED: do not quote these intervals"
UNINFORMED_NOTE = "as wide as its prior"
INCLINATION_NOTE = (
    "The face-on radii allow for any inclination up to 73 degrees, and are the ones to quote. For "
    "a disk that is known to be at 60 degrees, they are divided by sqrt(cos i), as is customary."
)
CONVENTION = (
    "Radii are face-on half-light radii. The speed is in the source plane, per observer time, and "
    "the half-light time is that in which the quasar moves by that radius."
)
WORKS = [
    "Kochanek 2004, ApJ 605, 58: sizes from whole microlensing light curves",
    "Pedregosa et al. 2011, JMLR 12, 2825: scikit-learn",
]

_MATTERS = 1.3  # the factor in size between a prior's two halves, from which the size rests on it


class SizeQuantity(NamedTuple):
    """How a variable is named in a sentence, on an axis and in LaTeX, with its unit."""

    words: str
    title: str
    unit: str
    symbol: str
    math_unit: str = ""


QUANTITIES = {
    "half_light_cm": SizeQuantity(
        "the size", "Half-light radius", "cm", r"r_{1/2}", r"\mathrm{cm}"
    ),
    "half_light_time": SizeQuantity(
        "the crossing time", "Half-light time", "days", r"t_{1/2}", r"\mathrm{days}"
    ),
    "size_slope": SizeQuantity("the slope", "Slope of size", "", r"d\ln r/d\ln\lambda"),
    "speed": SizeQuantity("the speed", "Speed", "km/s", "v", r"\mathrm{km\,s^{-1}}"),
    "mean_mass": SizeQuantity(
        "the stars' mean mass", "Mean mass", "M_sun", r"\langle M\rangle", r"M_\odot"
    ),
    "stellar_fraction": SizeQuantity(
        "the stars' share of the convergence", "Share in stars", "", r"\kappa_*/\kappa"
    ),
}


def figures_of(value: float, key: str) -> str:
    """Return a value with two significant figures, or a slope with two decimals."""
    if key == "size_slope":
        return f"{value:.2f}"
    if value >= 1e5:
        return f"{value:.1e}".replace("e+", "e")
    rounded = float(f"{value:.2g}")
    return f"{rounded:.{max(1 - math.floor(math.log10(rounded)), 0)}f}"


def alarms(summary: Summary) -> list[str]:
    """Return the lines that must stand above every table and figure."""
    return [DECLINED] if summary["declined"] else []


def is_measured(summary: Summary, key: str) -> bool:
    """Return whether a quantity's posterior is clearly narrower than its prior."""
    return key in summary["tests"] and summary["tests"][key]["width_over_prior"] <= UNINFORMED


def table(summary: Summary) -> list[list[str]]:
    """Return the table of results. Its first row is the head."""
    rows = [["", "median", "90% interval", "unit", "width / prior's", "held the truth", ""]]
    for name, found in summary["parameters"].items():
        key = name.partition("[")[0]
        if key not in QUANTITIES:
            continue
        low, median, high = (figures_of(found[end], key) for end in ("q05", "median", "q95"))
        if key not in summary["tests"]:
            rows.append([name, median, "", QUANTITIES[key].unit, "", "", "fixed"])
            continue
        test = summary["tests"][key]
        width = f"{test['width_over_prior']:.2f}"
        coverage = "" if test["coverage"] is None else f"{test['coverage']:.0%}"
        if name not in (key, f"{key}[{summary['reference_band']}]"):  # only that band is tested
            width = coverage = ""
        note = "" if is_measured(summary, key) else UNINFORMED_NOTE
        rows.append([name, median, f"{low} to {high}", QUANTITIES[key].unit, width, coverage, note])
    return rows


def latex(summary: Summary, posterior: xr.Dataset, interval: float) -> str:
    """Return the table of results in LaTeX. Lengths are given as logarithms."""
    rows = []
    for name, draws in columns(posterior[[key for key in QUANTITIES if key in posterior]]):
        key, _, band = name.removesuffix("]").partition("[")
        quantity = QUANTITIES[key]
        label = f"${quantity.symbol}$" + (f" ({escaped(band)})" if band else "")
        if key == "half_light_cm":
            label, draws = rf"$\log_{{10}}$ {label}", np.log10(draws)
        note = "" if is_measured(summary, key) else UNINFORMED_NOTE
        if key not in summary["tests"]:
            note = "fixed"
        unit = f"${quantity.math_unit}$" if quantity.math_unit else ""
        rows.append([label, f"${_with_errors(statistics(key, draws, interval))}$", unit, note])
    banners = [[[rf"\multicolumn{{4}}{{c}}{{\textbf{{{alarm}}}}}"]] for alarm in alarms(summary)]
    caption = f"Posterior medians and {interval:g}% intervals for {summary['name']}. {CONVENTION}"
    return tabular(caption, "llll", [*banners, [["SizeQuantity", "Value", "Unit", "Note"]], rows])


def _with_errors(found: Mapping[str, float]) -> str:
    """Return a median with its distances to the interval's ends, of which one has two figures."""
    median = found["median"]
    below, above = median - found["q05"], found["q95"] - median
    if min(below, above) <= 0.0:
        return f"{median:.4g}"
    decimals = 1 - math.floor(math.log10(min(below, above)))
    parts = [f"{round(value, decimals):.{max(decimals, 0)}f}" for value in (median, above, below)]
    return "{}^{{+{}}}_{{-{}}}".format(*parts)


def findings(summary: Summary) -> Iterator[str]:
    """Yield what was measured and what was not, one finding at a time."""
    if summary["declined"]:
        yield "Nothing is claimed about the disk, because the data lie outside the simulations."
        return
    band = summary["reference_band"]
    yield f"Values are medians, with 90% intervals. {CONVENTION}"
    if is_measured(summary, "half_light_cm"):
        yield (
            f"The half-light radius in {band}, at {summary['wavelengths'][band]:.0f} angstrom as "
            f"observed, is {_value(summary, f'half_light_cm[{band}]')}."
        )
    if is_measured(summary, "half_light_time"):
        time = _value(summary, f"half_light_time[{band}]")
        yield f"The quasar moves by its half-light radius in {band} in {time}."
    if is_measured(summary, "size_slope"):
        yield f"Size goes as wavelength to the power {_value(summary, 'size_slope')}."
    elif "size_slope" not in summary["parameters"]:
        yield "With one band, the slope of size with wavelength cannot be measured."
    if unmeasured := [key for key in summary["tests"] if not is_measured(summary, key)]:
        words = listed([QUANTITIES[key].words for key in unmeasured])
        yield f"The data say little about {words}: there the table mostly repeats the prior."
    yield from _dependence(summary)
    yield from _coverage(summary)


def _value(summary: Summary, name: str) -> str:
    key = name.partition("[")[0]
    found = summary["parameters"][name]
    low, median, high = (figures_of(found[end], key) for end in ("q05", "median", "q95"))
    return f"{median} {QUANTITIES[key].unit}".strip() + f" ({low} to {high})"


def _dependence(summary: Summary) -> Iterator[str]:
    """Say which priors the size rests on."""
    if "half_light_cm" not in summary["tests"]:
        return
    factors = {
        key: upper / lower for key, (lower, upper) in summary["size_by_half_of_prior"].items()
    }
    matter = [key for key, factor in factors.items() if not 1.0 / _MATTERS < factor < _MATTERS]
    if matter:
        changes = [
            f"by a factor of {factors[key]:.2g} for {QUANTITIES[key].words}" for key in matter
        ]
        yield (
            "The size rests on the priors. From the lower half of a prior to its upper half, the "
            f"median size changes {listed(changes)}."
        )
    if others := [QUANTITIES[key].words for key in factors if key not in matter]:
        yield f"It depends little on the prior of {listed(others)}."
    if fixed := [
        key for key in summary["parameters"] if key in QUANTITIES.keys() - summary["tests"]
    ]:
        yield f"It assumes the fixed value of {listed([QUANTITIES[key].words for key in fixed])}."


def _coverage(summary: Summary) -> Iterator[str]:
    tests = [test for test in summary["tests"].values() if test["coverage"] is not None]
    if tests:
        shares = [test["coverage"] for test in tests]
        yield (
            f"On up to {max(test['trials'] for test in tests)} simulations of these epochs, "
            "behind stars that nothing was learnt from, the 90% intervals held the truth "
            f"{min(shares):.0%} to {max(shares):.0%} of the time. In the simulations the stars "
            "stand still."
        )


def methods(summary: Summary) -> str:
    """Return a paragraph of methods for this very measurement."""
    settings = summary["settings"]
    priors = []
    for key, words in settings["priors"].items():
        if key in summary["parameters"]:
            unit = QUANTITIES[key].unit.replace("M_sun", "solar masses")
            priors.append(f"{QUANTITIES[key].words} was {words} {unit}".strip())
    size_prior = settings["priors"]["half_light_cm"]
    if not size_prior.endswith("radii"):
        size_prior += " cm"
    maps = "our own magnification maps" if settings["own_maps"] else "random fields of static stars"
    return (
        f"We measured the size of the quasar's disk from the light curves of images "
        f"{listed(list(settings['macro']))} in {listed(list(summary['wavelengths']))}, following "
        f"the approach of Kochanek (2004), with bayesdisk {summary['versions']['bayesdisk']}. We "
        f"simulated {settings['simulations']:,} campaigns on the observed epochs, behind {maps}. "
        "Each had a source of random profile and inclination, unlensed light with an echo, "
        "intrinsic variability at each image's delay, and understated errors with outliers and "
        "slow drifts. The data and the simulations were reduced to the same statistics of "
        "each image's difference from the others, which a neural network condensed, and the "
        "likelihood of its output was modelled as a Gaussian mixture (Pedregosa et al. 2011). "
        f"The half-light radius had a prior that was {size_prior}. That "
        f"of {'; that of '.join(priors)}. We quote face-on half-light "
        "radii, as medians with 90% intervals, whose coverage we tested on simulations behind "
        "other stars."
    )
