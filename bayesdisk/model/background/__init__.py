"""What is not the event: baselines, trends and calibration, and the quasar's own random walk."""

from bayesdisk.model.background.baseline import Background, Layer
from bayesdisk.model.background.colours import Colours
from bayesdisk.model.signal import Points

BACKGROUNDS = ("physical", "free")

__all__ = [
    "BACKGROUNDS",
    "Background",
    "Colours",
    "Layer",
    "Points",
]  # released pickles name the classes here
