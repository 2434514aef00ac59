"""The false-alarm rate of a peak: how often this campaign would show one with no event in it.

Campaigns are simulated on its own epochs and errors, and scanned in the same way. Each has the
quasar's variability, a slow drift of each image, and red noise in each curve at the level that the
real residuals suggest. Its delays are wrong by their errors, or where they are not known by as much
as lenses' delays usually are.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from bayesdisk._arrays import Array
from bayesdisk.scanning.peaks import Peak, peaks_of
from bayesdisk.scanning.separation import QUASAR_SD, QUASAR_TIME_SCALE, Separation, Separator

_CAMPAIGNS = 60  # that are simulated
_POSTERIOR_DRAWS = 24  # of the microlensing curves of each
_MIN_AMPLITUDE = 0.04  # magnitudes; fainter peaks than a scan lists still show how the rate falls
_TAIL_RATE = 0.3  # peaks per campaign; the exponential tail is fitted to so many of the highest
_PSEUDO_STATISTICS = (0.0, 0.4, 1.0)  # made-up peaks, which keep the tail wide if there are few

_DRIFT_SD = 0.12  # magnitudes, of each image's slow drift, which is a Matérn-3/2 process
_DRIFT_TIME_SCALE = 900.0  # days
_RED_NOISE_TIME_SCALE = 60.0  # days
_MIN_RED_NOISE = 0.25  # its sd over that of the white noise
_USUAL_DELAYS = (10.0, 300.0)  # days; the range of a delay that is not known
_BURN_IN = 5.0  # time scales, for which a simulated process runs before the grid begins


class Rate(NamedTuple):
    """How many peaks per campaign pass a statistic s: ``rate * exp(-(s - start) / scale)``."""

    start: float
    rate: float
    scale: float

    def score(self, statistic: float) -> float:
        """Return minus the logarithm, to base 10, of that number."""
        return (statistic - self.start) / (self.scale * math.log(10.0)) - math.log10(self.rate)


def scores_of(
    peaks: list[Peak],
    separator: Separator,
    separation: Separation,
    delay_errors: Array,
    random: np.random.Generator,
) -> dict[Peak, float]:
    """Return the score of each of a campaign's peaks.

    Rises that are under way have a rate of their own. So have the images of unknown delay, which
    show more false peaks. Two images have only their difference, and so one rate.

    Parameters
    ----------
    peaks
        The peaks of the real campaign.
    separator
        What fits that campaign.
    separation
        Its fit to the real data.
    delay_errors
        The error of each image's delay, in days. It is NaN if the delay is not known.
    random
        The source of the simulations.
    """

    def kind_of(peak: Peak) -> tuple[bool, bool]:
        has_unknown_delay = delay_errors.size > 2 and math.isnan(delay_errors[peak.image])
        return peak.under_way, has_unknown_delay

    statistics = defaultdict(list)
    red_noise = _red_noise_ratios(separator, separation)
    for _ in range(_CAMPAIGNS):
        lags = _draw_delay_offsets(delay_errors, random) if delay_errors.any() else None
        brightness = quiet_campaign(separator, separation.error, red_noise, random, lags)
        simulated = separator.separate(brightness, random, _POSTERIOR_DRAWS)
        for peak in peaks_of(separator.campaign, simulated, _MIN_AMPLITUDE):
            statistics[kind_of(peak)].append(peak.statistic)

    kinds = {kind_of(peak) for peak in peaks}
    rates = {kind: _fit_rate(statistics[kind]) for kind in kinds}
    return {peak: rates[kind_of(peak)].score(peak.statistic) for peak in peaks}


def quiet_campaign(
    separator: Separator,
    error: Array,
    red_noise: Array,
    random: np.random.Generator,
    lags: Array | None = None,
) -> Array:
    """Simulate each point's brightness with no event.

    Parameters
    ----------
    separator
        What fits the real campaign.
    error
        Each point's true error, in magnitudes.
    red_noise
        The sd of each curve's red noise, over its median error.
    random
        The source of the simulation.
    lags
        The days by which each image's delay is wrong, or None if the delays are exact.

    Returns
    -------
    Array
        In magnitudes, with shape (points,).
    """
    campaign = separator.campaign
    grid = separator.grid
    brightness = error * random.normal(size=error.size)
    brightness += separator.quasar_gain * _simulate_quasar(separator, lags, random)
    drifts = [_matern_process(grid, _DRIFT_SD, _DRIFT_TIME_SCALE, random) for _ in campaign.images]
    for curve, points in enumerate(campaign.points_by_curve()):
        sd = red_noise[curve] * float(np.median(error[points]))
        noise = _damped_random_walk(grid, sd, _RED_NOISE_TIME_SCALE, random)
        drift = separator.microlensing_gain[points[0]] * drifts[campaign.image[points[0]]]
        brightness[points] += np.interp(campaign.time[points], grid, drift + noise)
    return brightness


def _simulate_quasar(
    separator: Separator, lags: Array | None, random: np.random.Generator
) -> Array:
    """Return the quasar's brightness in the bluest band at each point, in magnitudes."""
    time = separator.campaign.time
    grid = separator.grid
    activity = separator.activity.shared
    if lags is not None:
        time = time + lags[separator.campaign.image]
        stop = grid[-1] + lags.max() + grid[1] - grid[0]
        grid = np.arange(grid[0] + lags.min(), stop, grid[1] - grid[0])
        # Wrong delays hide a part of what the images share, so the quasar may vary more than that.
        activity = max(activity, separator.activity.upper_limit)
    walk = _damped_random_walk(grid, QUASAR_SD, QUASAR_TIME_SCALE, random)
    return np.interp(time, grid, walk) * activity


def _draw_delay_offsets(errors: Array, random: np.random.Generator) -> Array:
    """Draw the days by which each image's delay is wrong. An error of NaN is an unknown delay."""
    log_shortest, log_longest = np.log(_USUAL_DELAYS)
    signs = random.choice([-1.0, 1.0], errors.size)
    if_unknown = signs * np.exp(random.uniform(log_shortest, log_longest, errors.size))
    if_known = errors * random.normal(size=errors.size)
    return np.where(np.isnan(errors), if_unknown, if_known)


def _damped_random_walk(
    grid: Array, sd: float, time_scale: float, random: np.random.Generator
) -> Array:
    """Draw a damped random walk on an even grid of times."""
    step = (grid[1] - grid[0]) / time_scale
    variance = -1.0 / math.expm1(-2.0 * step)
    return sd / math.sqrt(variance) * _autoregression(1, step, grid.size, random)


def _matern_process(
    grid: Array, sd: float, time_scale: float, random: np.random.Generator
) -> Array:
    """Draw a Matérn-3/2 process on an even grid of times."""
    step = (grid[1] - grid[0]) / time_scale
    variance = 1.0 / (4.0 * step**3)
    return sd / math.sqrt(variance) * _autoregression(2, step, grid.size, random)


def _autoregression(order: int, step: float, size: int, random: np.random.Generator) -> Array:
    """Pass unit white noise `order` times through a filter that decays by exp(-step) a sample."""
    burn_in = math.ceil(_BURN_IN / step)
    denominator = np.poly([math.exp(-step)] * order)
    return lfilter([1.0], denominator, random.normal(size=burn_in + size))[burn_in:]


def _red_noise_ratios(separator: Separator, separation: Separation) -> Array:
    """Return each curve's red noise over its white, from the correlation of adjacent residuals.

    The fit has taken up about half of the red noise's variance, so what is left is doubled.
    """
    curve = separator.campaign.curve
    z = np.clip(separation.residual / separation.error, -3.0, 3.0)
    same_curve = curve[1:] == curve[:-1]
    products = (z[1:] * z[:-1])[same_curve]
    sum_of_products = np.bincount(curve[1:][same_curve], products, curve.max() + 1)
    sum_of_squares = np.bincount(curve, z * z)
    # The 10 shrinks the correlation of a short curve towards zero.
    red_variance = 2.0 * np.maximum(sum_of_products, 0.0) / (sum_of_squares + 10.0)
    return np.sqrt(_MIN_RED_NOISE**2 + red_variance)


def _fit_rate(statistics: list[float]) -> Rate:
    """Fit an exponential tail to the highest statistics of the simulated peaks."""
    count = round(_TAIL_RATE * _CAMPAIGNS) + 1
    highest = np.sort([*statistics, *_PSEUDO_STATISTICS])[-count:]
    excesses = highest[1:] - highest[0]
    return Rate(
        start=float(highest[0]), rate=excesses.size / _CAMPAIGNS, scale=float(np.mean(excesses))
    )
