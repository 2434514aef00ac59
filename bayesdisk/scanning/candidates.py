"""From a campaign to its candidates, which are the peaks that pass the threshold, each with a window."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.scanning.campaign import FEWEST_NIGHTS, Campaign
from bayesdisk.scanning.false_alarms import scores_of
from bayesdisk.scanning.peaks import Peak, peaks_of, seen_curves
from bayesdisk.scanning.references import reference_shares
from bayesdisk.scanning.separation import Separation, Separator, gains
from bayesdisk.scanning.steps import find_steps, split_at

_DRAWS = 200
_NEAR = 15.0  # days, within which two images show about the same moment of the quasar
_SURE = 0.95  # of the image
_SHORTEST, _LONGEST = 120.0, 800.0  # days, of each side of a window
_WIDTHS, _BASELINE = (
    4.0,
    2.0,
)  # where a window ends and its baseline begins, over the time of a fall by half


def search(
    campaign: Campaign, delay_errors: Array, min_score: float, notes: list[str]
) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """Return the candidates, best first, and each image's curve for the figure. The same data give the same result.

    `delay_errors` has one for each image, which is NaN if its delay is not known. Each candidate has the share of each
    of its possible `references`.
    """
    random, separator = np.random.default_rng(0), Separator(campaign)
    found = separator.separate(campaign.brightness, random, _DRAWS)
    steps = find_steps(campaign, found)
    for image, time, size in steps:
        notes.append(
            f"image {campaign.images[image]} jumps by {abs(size):.2f} mag against the rest between two nights, near "
            f"{time + campaign.delays[image]:.0f}. That is taken for a new zero point, and no window crosses it"
        )
    if breaks := [time for _, time, _ in steps]:
        separator = Separator(campaign := split_at(campaign, breaks))
        found = separator.separate(campaign.brightness, random, _DRAWS)
    scores = scores_of(peaks_of(campaign, found), separator, found, delay_errors, random)
    peaks = [
        peak
        for peak, score in scores.items()
        if score >= min_score and _p_image(found, peak) > 1.0 - _SURE
    ]
    peaks = [peak for peak in peaks if not _is_in_a_listed_peak(peak, peaks)]
    peaks.sort(key=lambda peak: -scores[peak])
    listed = [
        _described(
            campaign, found, peak, _window(campaign, found, peak, peaks, breaks), scores[peak]
        )
        for peak in peaks
    ]
    return listed, {
        name: _curve(campaign, found, image) for image, name in enumerate(campaign.images)
    }


def _is_in_a_listed_peak(peak: Peak, peaks: Sequence[Peak]) -> bool:
    """Whether this is a rise that has a listed peak within it, and so has already turned."""
    return peak.under_way and any(
        peak.image == other.image and peak.left < other.node < peak.node for other in peaks
    )


def _p_image(found: Separation, peak: Peak) -> float:
    """Return the probability that this image brightened by more than the others, on average, faded."""
    change = found.draws[..., peak.node] - found.draws[
        ..., [peak.left, peak.right][: 2 - peak.under_way]
    ].mean(axis=-1)
    return float(
        np.mean(change[:, peak.image] + np.delete(change, peak.image, axis=1).mean(axis=1) > 0.0)
    )


def _window(
    campaign: Campaign, found: Separation, peak: Peak, peaks: Sequence[Peak], breaks: list[float]
) -> tuple[float, float]:
    """Return the first and last time of a window that holds the peak and some baseline, but no other listed peak."""
    curve, grid, nights = (
        seen_curves(found.microlensing)[peak.image],
        found.grid,
        campaign.nights(peak.image),
    )
    time, ends = grid[peak.node], []
    for sign in (-1.0, 1.0):
        away = sign * (grid - time)
        others = [
            away[one.node] for one in peaks if one.image == peak.image and away[one.node] > 0.0
        ]
        side = np.flatnonzero((away >= 0.0) & (away <= min([_LONGEST, *others])))[:: int(sign)]
        fall = curve[peak.node] - curve[side]
        half, trough = (
            away[side[np.argmax(fall >= 0.5 * min(fall.max(), peak.amplitude))]],
            away[side[fall.argmax()]],
        )
        reach = min(
            max(_WIDTHS * half, _SHORTEST),
            trough if min(others, default=np.inf) < _LONGEST else _LONGEST,
        )
        # A side whose baseline lies in a gap goes on to the nights beyond it.
        beyond = np.sort(sign * (nights - time))
        beyond = beyond[beyond > min(_BASELINE * half, 0.5 * reach)][: FEWEST_NIGHTS // 2]
        walls = [sign * (one - time) for one in breaks if sign * (one - time) > 0.0]
        ends.append(
            time + sign * min([max([reach, *beyond]), *walls, *(0.8 * one for one in others)])
        )
    return max(ends[0], nights[0]), min(ends[1], nights[-1])


def _described(
    campaign: Campaign, found: Separation, peak: Peak, window: tuple[float, float], score: float
) -> dict[str, Any]:
    delay, nights, p_image = (
        campaign.delays[peak.image],
        campaign.nights(peak.image),
        _p_image(found, peak),
    )
    time = float(np.clip(found.grid[peak.node], nights[0], nights[-1]))
    curve, nights = seen_curves(found.microlensing)[peak.image], np.unique(np.round(nights))
    inside = nights[(nights >= window[0] - 0.5) & (nights <= window[1] + 0.5)]
    bright = np.interp(inside, found.grid, curve) > curve[peak.node] - 0.5 * peak.amplitude
    after = int(np.clip(np.searchsorted(nights, time), 1, nights.size - 1))
    colour, colour_error = _colour_change(campaign, found, peak, window)
    return {
        "image": campaign.images[peak.image],
        "time": round(time + delay, 1),
        "start": float(np.floor(window[0] + delay)),
        "stop": float(np.ceil(window[1] + delay)),
        "amplitude": round(float(peak.amplitude), 3),
        "score": round(score, 2),
        "under_way": peak.under_way,
        "references": reference_shares(campaign, found, peak.image, window),
        "colour_change": colour,
        "colour_change_err": colour_error,
        "nights_in_peak": int(bright.sum()),
        "gap_at_peak": float(nights[after] - nights[after - 1]),
        "p_image": round(p_image, 3),
        "ambiguous": p_image < _SURE,
    }


def _colour_change(
    campaign: Campaign, found: Separation, peak: Peak, window: tuple[float, float]
) -> tuple[float | None, float | None]:
    """Return the peak's amplitude in the bluest band of the window less that in the reddest, and its error."""
    shape = np.interp(campaign.time, found.grid, seen_curves(found.microlensing)[peak.image])
    inside = (
        (campaign.image == peak.image) & (campaign.time >= window[0]) & (campaign.time <= window[1])
    )
    slopes = []
    for band in np.unique(campaign.band[inside]):
        own, brightening, variance = _against_the_others(
            campaign, found, inside & (campaign.band == band)
        )
        curve, weight = np.unique(campaign.curve[own], return_inverse=True)[1], 1.0 / variance
        x = (
            shape[own]
            - (np.bincount(curve, weight * shape[own]) / np.bincount(curve, weight))[curve]
        )
        if (
            precision := weight @ x**2
        ) > 25.0:  # the band sees the peak at five standard deviations
            slopes.append(((weight * x) @ brightening / precision, 1.0 / precision))
    if len(slopes) < 2:
        return None, None
    (blue, first), (red, last) = slopes[0], slopes[-1]
    return round(float(peak.amplitude * (blue - red)), 3), round(
        float(peak.amplitude * np.sqrt(first + last)), 3
    )


def _against_the_others(
    campaign: Campaign, found: Separation, wanted: Array
) -> tuple[Array, Array, Array]:
    """Return those of one image's `wanted` points, in one band, that can be set against the other images.

    Also returns each one's brightening beyond theirs, and its variance. The quasar's curve may have taken up a part of
    a peak, with a colour of its own. The difference is free of that.
    """
    own = np.flatnonzero(wanted)
    left = found.own if len(campaign.images) == 2 else found.residual
    total, precision = np.zeros((2, own.size))
    others = (campaign.band == campaign.band[own[0]]) & (campaign.image != campaign.image[own[0]])
    for curve in np.unique(campaign.curve[others]):
        at = np.flatnonzero(campaign.curve == curve)
        nearest = at[np.abs(campaign.time[at] - campaign.time[own, None]).argmin(axis=1)]
        weight = (np.abs(campaign.time[nearest] - campaign.time[own]) < _NEAR) * found.error[
            nearest
        ] ** -2.0
        total += weight * left[nearest]
        precision += weight
    seen = precision > 0.0
    own, total, precision = own[seen], total[seen], precision[seen]
    return own, found.own[own] - total / precision, found.error[own] ** 2 + 1.0 / precision


def _curve(campaign: Campaign, found: Separation, image: int) -> dict[str, Any]:
    """Return one image's microlensing with its sd, and its points in each band, at the image's own times."""
    delay, own, nights = campaign.delays[image], campaign.image == image, campaign.nights(image)
    step = found.grid[1] - found.grid[0]
    seen = (found.grid > nights[0] - step) & (found.grid < nights[-1] + step)
    mean, draws = seen_curves(found.microlensing)[image], seen_curves(found.draws)[:, image]
    # A constant is not measured, so it is left out of the band. With two images, the points show their difference too.
    sd, level = (
        (draws - draws[:, seen].mean(axis=1, keepdims=True)).std(axis=0),
        np.median(mean[seen]),
    )
    gain = gains(campaign)[1]
    shown = found.own + gain * np.interp(
        campaign.time, found.grid, mean - found.microlensing[image] - level
    )

    def listed(values: Array, decimals: int) -> list[float]:
        return list(np.round(values, decimals).tolist())

    points = {
        name: {"time": listed(campaign.time[at] + delay, 2), "brightening": listed(shown[at], 3)}
        for band, name in enumerate(campaign.bands)
        if (at := own & (campaign.band == band)).any()
    }
    curve = {
        "time": listed(found.grid[seen] + delay, 2),
        "brightening": listed(mean[seen] - level, 3),
        "sd": listed(sd[seen], 3),
    }
    return curve | {"points": points}
