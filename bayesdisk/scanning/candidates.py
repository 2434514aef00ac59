"""From a campaign to its candidates: the peaks that pass the threshold, each with a window."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.scanning.campaign import MIN_NIGHTS, Campaign
from bayesdisk.scanning.colour import colour_change
from bayesdisk.scanning.false_alarms import scores_of
from bayesdisk.scanning.peaks import Peak, measurable_curves, peaks_of
from bayesdisk.scanning.separation import Separation, Separator, gains
from bayesdisk.scanning.steps import find_steps, split_at

_POSTERIOR_DRAWS = 200  # of the microlensing curves
_P_UNAMBIGUOUS = 0.95  # the probability from which a peak is surely in its image

# Each side of a window. The fall time is that in which the curve falls by half on that side.
_MIN_SIDE = 120.0  # days
_MAX_SIDE = 800.0  # days
_SIDE_LENGTH = 4.0  # fall times from the peak to the window's end
_BASELINE_START = 2.0  # fall times from the peak to where the baseline begins
_BASELINE_NIGHTS = MIN_NIGHTS // 2  # that a side is extended to hold
_MAX_SHARE_TO_NEIGHBOUR = 0.8  # of the time to the image's next listed peak

_MIN_REFERENCE_POINTS = 3  # in the window, for an image to be a reference
# About so many nights share one error from microlensing, so it counts that much more than noise.
_CORRELATED_NIGHTS = 8.0


def find_candidates(
    campaign: Campaign, delay_errors: Array, min_score: float, notes: list[str]
) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """Find the candidates of a campaign. The same data give the same result.

    Parameters
    ----------
    campaign
        The photometry.
    delay_errors
        The error of each image's delay, in days. It is NaN if the delay is not known.
    min_score
        The least score of a candidate.
    notes
        A list to which a note is added for each step in the photometry.

    Returns
    -------
    candidates
        The candidates, best first. Each has the share of each of its possible `references`.
    curves
        Each image's microlensing curve and points, for the figure.
    """
    random = np.random.default_rng(0)
    separator = Separator(campaign)
    separation = separator.separate(campaign.brightness, random, _POSTERIOR_DRAWS)

    steps = find_steps(campaign, separation)
    for step in steps:
        notes.append(
            f"image {campaign.images[step.image]} jumps by {abs(step.size):.2f} mag against the "
            f"rest between two nights, near {step.time + campaign.delays[step.image]:.0f}. "
            "That is taken for a new zero point, and no window crosses it"
        )
    step_times = [step.time for step in steps]
    if step_times:
        campaign = split_at(campaign, step_times)
        separator = Separator(campaign)
        separation = separator.separate(campaign.brightness, random, _POSTERIOR_DRAWS)

    scores = scores_of(peaks_of(campaign, separation), separator, separation, delay_errors, random)
    peaks = _listed_peaks(scores, separation, min_score)
    candidates = []
    for peak in peaks:
        window = _window(campaign, separation, peak, peaks, step_times)
        candidates.append(_describe(campaign, separation, peak, window, scores[peak]))
    curves = {}
    for image, name in enumerate(campaign.images):
        curves[name] = _stored_curve(campaign, separation, image)
    return candidates, curves


def _listed_peaks(
    scores: dict[Peak, float], separation: Separation, min_score: float
) -> list[Peak]:
    """Return the peaks that become candidates, best first."""
    strong = []
    for peak, score in scores.items():
        if score >= min_score and _p_image(separation, peak) > 1.0 - _P_UNAMBIGUOUS:
            strong.append(peak)
    peaks = [peak for peak in strong if not _has_already_peaked(peak, strong)]
    return sorted(peaks, key=lambda peak: -scores[peak])


def _has_already_peaked(peak: Peak, peaks: Sequence[Peak]) -> bool:
    """Return whether this is a rise that has one of the `peaks` within it."""
    if not peak.under_way:
        return False
    return any(other.image == peak.image and peak.left < other.node < peak.node for other in peaks)


def _p_image(separation: Separation, peak: Peak) -> float:
    """Return the probability that the image brightened by more than the others faded on average."""
    bases = [peak.left] if peak.under_way else [peak.left, peak.right]
    change = separation.draws[..., peak.node] - separation.draws[..., bases].mean(axis=-1)
    change_of_others = np.delete(change, peak.image, axis=1).mean(axis=1)
    return float(np.mean(change[:, peak.image] + change_of_others > 0.0))


def _window(
    campaign: Campaign,
    separation: Separation,
    peak: Peak,
    peaks: Sequence[Peak],
    step_times: list[float],
) -> tuple[float, float]:
    """Return the ends of a window with the peak and some baseline, but no other peak or step."""
    nights = campaign.nights(peak.image)
    time = separation.grid[peak.node]
    before = _side_length(-1, separation, nights, peak, peaks, step_times)
    after = _side_length(1, separation, nights, peak, peaks, step_times)
    return max(time - before, nights[0]), min(time + after, nights[-1])


def _side_length(
    sign: int,
    separation: Separation,
    nights: Array,
    peak: Peak,
    peaks: Sequence[Peak],
    step_times: list[float],
) -> float:
    """Return the days from a peak to its window's start if `sign` is -1, or to its end if 1."""
    time = separation.grid[peak.node]
    distance = sign * (separation.grid - time)  # positive on this side
    to_peaks = [distance[other.node] for other in peaks if other.image == peak.image]
    to_neighbour = min((days for days in to_peaks if days > 0.0), default=np.inf)
    to_steps = [sign * (step_time - time) for step_time in step_times]
    to_step = min((days for days in to_steps if days > 0.0), default=np.inf)

    curve = measurable_curves(separation.microlensing)[peak.image]
    on_side = (distance >= 0.0) & (distance <= min(_MAX_SIDE, to_neighbour))
    outwards = np.flatnonzero(on_side)[::sign]
    fall = curve[peak.node] - curve[outwards]
    has_fallen_by_half = fall >= 0.5 * min(fall.max(), peak.amplitude)
    fall_time = distance[outwards[np.argmax(has_fallen_by_half)]]
    to_trough = distance[outwards[fall.argmax()]]
    longest = to_trough if to_neighbour < _MAX_SIDE else _MAX_SIDE
    length = min(max(_SIDE_LENGTH * fall_time, _MIN_SIDE), longest)

    # A side whose baseline lies in a gap goes on to the nights beyond it.
    to_nights = np.sort(sign * (nights - time))
    to_baseline = min(_BASELINE_START * fall_time, 0.5 * length)
    baseline = to_nights[to_nights > to_baseline][:_BASELINE_NIGHTS]
    length = max([length, *baseline])
    return min(length, to_step, _MAX_SHARE_TO_NEIGHBOUR * to_neighbour)


def _describe(
    campaign: Campaign,
    separation: Separation,
    peak: Peak,
    window: tuple[float, float],
    score: float,
) -> dict[str, Any]:
    """Return a candidate's entry in the summary, with its times on the image's own clock."""
    delay = campaign.delays[peak.image]
    nights = campaign.nights(peak.image)
    time = float(np.clip(separation.grid[peak.node], nights[0], nights[-1]))

    dates = np.unique(np.round(nights))
    in_window = dates[(dates >= window[0] - 0.5) & (dates <= window[1] + 0.5)]
    curve = measurable_curves(separation.microlensing)[peak.image]
    half_maximum = curve[peak.node] - 0.5 * peak.amplitude
    is_in_peak = np.interp(in_window, separation.grid, curve) > half_maximum
    after_peak = int(np.clip(np.searchsorted(dates, time), 1, dates.size - 1))

    colour, colour_error = colour_change(campaign, separation, peak, window)
    p_image = _p_image(separation, peak)
    return {
        "image": campaign.images[peak.image],
        "time": round(time + delay, 1),
        "start": float(np.floor(window[0] + delay)),
        "stop": float(np.ceil(window[1] + delay)),
        "amplitude": round(float(peak.amplitude), 3),
        "score": round(score, 2),
        "under_way": peak.under_way,
        "references": _reference_shares(campaign, separation, peak.image, window),
        "colour_change": colour,
        "colour_change_err": colour_error,
        "nights_in_peak": int(is_in_peak.sum()),
        "gap_at_peak": float(dates[after_peak] - dates[after_peak - 1]),
        "p_image": round(p_image, 3),
        "ambiguous": p_image < _P_UNAMBIGUOUS,
    }


def _reference_shares(
    campaign: Campaign, separation: Separation, image: int, window: tuple[float, float]
) -> dict[str, float]:
    """Return each other image's share of the divisor in a `window`, the greatest first.

    A candidate's image is divided by the others, to take out the quasar's own variability. A share
    goes as one over the variance that an image's noise and its microlensing would add to the ratio.
    """
    in_window = campaign.is_within(window)
    points_needed = np.sum(in_window & (campaign.image == image))
    weights = {}
    for other, name in enumerate(campaign.images):
        points = in_window & (campaign.image == other)
        if other == image or points.sum() < _MIN_REFERENCE_POINTS:
            continue
        curve = separation.microlensing[other]
        microlensing_variance = np.interp(campaign.time[points], separation.grid, curve).var()
        sparseness = max(points_needed / points.sum(), 1.0)
        noise_variance = np.median(separation.error[points]) ** 2 * sparseness
        weights[name] = 1.0 / (_CORRELATED_NIGHTS * microlensing_variance + noise_variance)
    total = sum(weights.values())
    greatest_first = sorted(weights, key=lambda name: weights[name], reverse=True)
    return {name: float(weights[name] / total) for name in greatest_first}


def _stored_curve(campaign: Campaign, separation: Separation, image: int) -> dict[str, Any]:
    """Return one image's microlensing with its sd, and its points by band, on its own clock."""
    grid = separation.grid
    delay = campaign.delays[image]
    nights = campaign.nights(image)
    spacing = grid[1] - grid[0]
    watched = (grid > nights[0] - spacing) & (grid < nights[-1] + spacing)

    # A constant is not measured, so it is left out of both the curve and its sd.
    mean = measurable_curves(separation.microlensing)[image]
    level = np.median(mean[watched])
    draws = measurable_curves(separation.draws)[:, image]
    sd = (draws - draws[:, watched].mean(axis=1, keepdims=True)).std(axis=0)

    # With two images, the curve is their difference, and the points are shifted to show that too.
    _, gain = gains(campaign)
    shift = np.interp(campaign.time, grid, mean - separation.microlensing[image] - level)
    brightening = separation.without_quasar + gain * shift
    points = {}
    for band, name in enumerate(campaign.bands):
        selected = (campaign.image == image) & (campaign.band == band)
        if selected.any():
            points[name] = {
                "time": np.round(campaign.time[selected] + delay, 2).tolist(),
                "brightening": np.round(brightening[selected], 3).tolist(),
            }
    return {
        "time": np.round(grid[watched] + delay, 2).tolist(),
        "brightening": np.round(mean[watched] - level, 3).tolist(),
        "sd": np.round(sd[watched], 3).tolist(),
        "points": points,
    }
