"""Campaigns with peaks of a known shape, in which the quasar varies as much as they do."""

import numpy as np
import pandas as pd

PEAK = 55850.0


def peak(time, at=PEAK):
    return 0.7 / (1.0 + ((time - at) / 60.0) ** 2)


def campaign(seed=0, images="ABC", delays=(0, 0, 0), step=0.01, **changes):
    """Return a table of five seasons in V and I.

    `changes` holds each image's brightening in V as a function of time, and I has 80% of it. The
    quasar takes a random `step` each day.
    """
    random = np.random.default_rng(seed)
    time = np.sort(55000.0 + 365.0 * np.arange(5) + random.uniform(0.0, 240.0, (25, 5)), axis=None)
    days = np.arange(54700.0, 57000.0)
    quasar = np.cumsum(random.normal(0.0, step, days.size))
    table = {"mjd": np.tile(time, 2), "band": np.repeat(["V", "I"], time.size)}
    for image, delay in zip(images, delays, strict=False):
        in_v = np.interp(time - delay, days, quasar)
        if image in changes:
            in_v += changes[image](time)
        table[f"mag_{image}"] = random.normal(18.0 - np.append(in_v, 0.8 * in_v), 0.02)
        table[f"err_{image}"] = 0.014
    return pd.DataFrame(table)
