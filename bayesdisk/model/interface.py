"""All that a sampler may know of a model.

A new lens or disk prior changes nothing here, and so changes no sampler. Every θ is an array of
shape (free parameters,), in the order of its `Space`.
"""

from typing import Any, Protocol

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.model.parameters import Space

# Factors on the default grids, by their names in `Accuracy`.
Grids = dict[str, float]

# The likelihood as a least-squares problem. Each event has a vector r of whitened residuals and a
# log volume v, which holds the determinants, such that ln L = -Σ (r·r + v) / 2.
Parts = list[tuple[Array, float]]


class Problem(Protocol):
    """A likelihood over some free parameters."""

    @property
    def space(self) -> Space:
        """The parameters, with their priors and roles."""

    def log_likelihood(self, theta: Array) -> float:
        """Return ln L, which is -inf where the likelihood is zero."""

    def parts(self, theta: Array) -> Parts | None:
        """Return each event's residuals and log volume, or None where the likelihood is zero."""


class EventProblem(Problem, Protocol):
    """The likelihood of one event."""

    @property
    def event(self) -> Event:
        """The data."""


class ChangeOfVariables(Protocol):
    """Other parameters for a problem, on the same axes, in which it is easier to sample."""

    @property
    def space(self) -> Space:
        """The new parameters."""

    def original(self, theta: Array) -> tuple[Array, float]:
        """Turn a θ in the new parameters into the problem's own.

        Returns
        -------
        theta : Array
            The problem's θ.
        log_factor : float
            The log of the factor that the likelihood takes under the priors of `space`.
        """

    def changed(self, theta: Array) -> Array | None:
        """Return the inverse of `original`, or None where the likelihood is zero."""

    def relabelled(self, theta: Array) -> list[Array]:
        """Return any other θ in `space` that describe about the same event, the likeliest first.

        They are for a search to try.
        """


class JointProblem(Problem, Protocol):
    """The likelihood of one event or several. An `index` is a place in `events`."""

    @property
    def events(self) -> tuple[Event, ...]:
        """The data."""

    @property
    def settings(self) -> dict[str, Any]:
        """The model's options, as a result stores them."""

    @property
    def grids(self) -> Grids:
        """Those of its grids that can be refined without changing the model."""

    @property
    def chooses_grids(self) -> bool:
        """Whether a fit may refine them, because the user gave no accuracy."""

    def on_grids(self, grids: Grids) -> "JointProblem":
        """Return the same likelihood on other grids."""

    def alone(self, index: int) -> EventProblem:
        """Return one event by itself, with the priors that it has here."""

    def of_event(self, index: int) -> "JointProblem":
        """Return the same as `alone`, but as a whole model."""

    def apart(self) -> "JointProblem":
        """Return all the events, each `alone`. The new θ is theirs, one after another."""

    def in_peaks(self, index: int | None = None) -> ChangeOfVariables:
        """Return the change to each peak's time and width, for all events or for one `alone`."""

    def rivals(self, index: int) -> dict[str, EventProblem]:
        """Return the explanations of one event that need no caustic, by name."""
