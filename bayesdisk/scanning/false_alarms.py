"""How often would this campaign show such a peak with no event in it?

Campaigns are simulated on its own epochs and errors, and scanned in the same way. Each has the quasar's variability, a
slow drift of each image, and red noise in each curve at the level that the real residuals suggest. Its delays
are wrong by their errors, or where they are not known by as much as lenses' delays usually are.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from bayesdisk._arrays import Array
from bayesdisk.scanning.peaks import Peak, peaks_of
from bayesdisk.scanning.separation import QUASAR, Separation, Separator

DRIFT = (0.12, 900.0)  # the sd in magnitudes, and the time scale in days, of a Matérn-3/2 process

_USUAL_DELAYS = (10.0, 300.0)  # days
_RED_TIME, _LEAST_RED = 60.0, 0.25  # days; and the least red noise, over the white
_CAMPAIGNS, _DRAWS, _TAIL = 60, 24, 0.3
_FAINTEST = 0.04  # magnitudes; fainter peaks than a scan lists still show how the rate falls


class Rate(NamedTuple):
    """The number of peaks a campaign that pass a statistic s, which is `rate` exp(-(s - `start`) / `scale`)."""

    start: float
    rate: float
    scale: float

    def score(self, statistic: float) -> float:
        """Return minus the logarithm, to base 10, of that number."""
        return (statistic - self.start) / (self.scale * math.log(10.0)) - math.log10(self.rate)


def scores_of(
    peaks: list[Peak],
    separator: Separator,
    found: Separation,
    delay_errors: Array,
    random: np.random.Generator,
) -> dict[Peak, float]:
    """Return the score of each of a campaign's peaks. `delay_errors` is NaN for an image whose delay is not known.

    Rises that are under way have a rate of their own. So have the images of unknown delay, which show more false peaks.
    Two images have only their difference, and so one rate.
    """

    def kind(peak: Peak) -> tuple[bool, bool]:
        return peak.under_way, delay_errors.size > 2 and math.isnan(delay_errors[peak.image])

    statistics = defaultdict(list)
    red = _red_share(separator, found)
    for _ in range(_CAMPAIGNS):
        lags = _wrong_delays(delay_errors, random) if delay_errors.any() else None
        fitted = separator.separate(
            quiet_campaign(separator, found.error, red, random, lags), random, _DRAWS
        )
        for peak in peaks_of(separator.campaign, fitted, _FAINTEST):
            statistics[kind(peak)].append(peak.statistic)
    return {peak: _rate(np.array(statistics[kind(peak)])).score(peak.statistic) for peak in peaks}


def quiet_campaign(
    separator: Separator,
    error: Array,
    red: Array,
    random: np.random.Generator,
    lags: Array | None = None,
) -> Array:
    """Return each point's brightness with no event.

    `red` is each curve's red noise, over its median `error`. Each image's delay is wrong by its entry in `lags`.
    """
    campaign, grid = separator.campaign, separator.grid
    found = error * random.normal(size=error.size)
    if lags is None:
        quasar = (
            np.interp(campaign.time, grid, _process(grid, *QUASAR, 1, random))
            * separator.activity.shared
        )
    else:
        longer = np.arange(
            grid[0] + lags.min(), grid[-1] + lags.max() + grid[1] - grid[0], grid[1] - grid[0]
        )
        quasar = np.interp(
            campaign.time + lags[campaign.image], longer, _process(longer, *QUASAR, 1, random)
        )
        quasar *= max(separator.activity)
    found += separator.quasar_gain * quasar
    drifts = [_process(grid, *DRIFT, 2, random) for _ in campaign.images]
    for curve, at in enumerate(
        np.split(np.arange(error.size), np.flatnonzero(np.diff(campaign.curve)) + 1)
    ):
        noise = _process(grid, red[curve] * float(np.median(error[at])), _RED_TIME, 1, random)
        found[at] += np.interp(
            campaign.time[at], grid, separator.gain[at[0]] * drifts[campaign.image[at[0]]] + noise
        )
    return found


def _wrong_delays(errors: Array, random: np.random.Generator) -> Array:
    """Draw the days by which each image's delay is wrong. An error of NaN stands for a delay that is not known."""
    shortest, longest = np.log(_USUAL_DELAYS)
    unknown = random.choice([-1.0, 1.0], errors.size) * np.exp(
        random.uniform(shortest, longest, errors.size)
    )
    return np.where(np.isnan(errors), unknown, errors * random.normal(size=errors.size))


def _process(
    grid: Array, sd: float, scale: float, order: int, random: np.random.Generator
) -> Array:
    """Return a damped random walk on the grid, or for an `order` of 2 a Matérn-3/2 process."""
    step = (grid[1] - grid[0]) / scale
    keep, variance = (
        math.exp(-step),
        1.0 / (4.0 * step**3) if order == 2 else -1.0 / math.expm1(-2.0 * step),
    )
    lead = math.ceil(5.0 / step)
    return (
        sd
        / math.sqrt(variance)
        * lfilter([1.0], np.poly([keep] * order), random.normal(size=lead + grid.size))[lead:]
    )


def _red_share(separator: Separator, found: Separation) -> Array:
    """Return each curve's red noise over its white, from the correlation of its neighbouring residuals.

    The fit has taken up about half of the red noise's variance, so what is left is doubled.
    """
    curve, z = separator.campaign.curve, np.clip(found.residual / found.error, -3.0, 3.0)
    pairs = curve[1:] == curve[:-1]
    product = np.bincount(curve[1:][pairs], (z[1:] * z[:-1])[pairs], curve.max() + 1)
    return np.sqrt(
        _LEAST_RED**2 + 2.0 * np.maximum(product, 0.0) / (np.bincount(curve, z * z) + 10.0)
    )


def _rate(statistics: Array) -> Rate:
    """Fit an exponential tail to the highest statistics. A few made-up ones keep it wide if there are hardly any."""
    highest = np.sort(np.append(statistics, [0.0, 0.4, 1.0]))[-round(_TAIL * _CAMPAIGNS) - 1 :]
    return Rate(
        float(highest[0]), (highest.size - 1) / _CAMPAIGNS, float(np.mean(highest[1:] - highest[0]))
    )
