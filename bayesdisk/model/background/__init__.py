"""What is not the event: baselines, trends and calibration, and the quasar's own random walk."""

from bayesdisk.model.background.baseline import Background
from bayesdisk.model.background.colours import Colours

BACKGROUNDS = ("physical", "free")

__all__ = ["BACKGROUNDS", "Background", "Colours"]
