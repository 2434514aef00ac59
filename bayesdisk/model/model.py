"""The model that users build: events, a disk prior, and the posterior density of what is left to sample."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event, refuse_x_rays
from bayesdisk.errors import InputError
from bayesdisk.model.accuracy import Accuracy
from bayesdisk.model.background import BACKGROUNDS, Background, Colours, colour_settings
from bayesdisk.model.envelopes import INNER_EDGES, PageThorne, PowerLaw
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.lens import LENSES, Departures
from bayesdisk.model.likelihood import EventTerm
from bayesdisk.model.modulated_disk import ModulatedDisk
from bayesdisk.model.noise import WALKS
from bayesdisk.model.paper_disk import PaperDisk
from bayesdisk.model.parameters import Case, Parameter, Space, with_priors
from bayesdisk.model.priors import TURN, Uniform
from bayesdisk.model.signal import DiskPrior
from bayesdisk.model.ties.sharing import DRIFT, DRIFTING
from bayesdisk.model.ties.speeds import Speeds, mass_settings
from bayesdisk.physics.ranges import ANY, MAX_SPIN, RANGES, checked, is_entering

DISKS = ("flexible", "thin", "paper")
# What a stored run or result means by leaving these out.
UNSTATED = {"lens": "straight", "inner_edge": "free", "background": "free"}
FEWEST_POINTS = 10
FEWEST_EPOCHS = 4
_PICKLE_FORMAT = 3
_WAYS = (Case("leaving", ((0.0, 0.5),), ("entering",)), Case("entering", ((0.5, 1.0),), ("entering",)))


class Model:
    """A fold caustic crossing a disk in one or several events, with every linear term integrated out.

    Several events share `mu`, `a_s` and a disk. The model pickles, and suits any sampler: θ lists `parameter_names` in
    order, and its `entering` runs from 0 to 1 and means entering above 0.5.

    Args:
        events: an Event or a list of them.
        redshift: the quasar's.
        disk: the prior on the disk's brightness: 'flexible', 'thin' or 'paper'.
        lens: 'stars' allows for the ways in which a caustic from a field of stars departs from a straight fold, and
            'straight' does not. By default 'stars'; but 'straight' for the paper's prior.
        inner_edge: the prior of the flexible disk's `r_in`: near the 'isco', the default, or 'free' of the spin. A
            prior or value of your own for `r_in` is in r_g, and frees it.
        isco: forbid light from inside the innermost stable orbit.
        direction: 'entering' or 'leaving', or a list with one for each event. None is inferred.
        priors: maps a parameter to a scipy.stats distribution, or to a number that fixes it. With several events,
            'v_c' applies to all and 'v_c[name]' to one. A distribution is cut to the parameter's physical range.
        shared_disk: True gives all events exactly one disk, and False each its own. By default, 'drifting': one disk,
            from which each event may drift; but False for the paper's prior.
        scatter: fit extra white scatter for each data set.
        correlated_noise: add a damped random walk: 'none', 'shared' by all curves, or 'separate' for each. By default
            'none' for fluxes, and 'shared' for magnitudes and ratios, in which the quasar and other microlenses vary.
        trend: the degree of a slow polynomial trend. By default 0 for fluxes, and 1 for magnitudes and ratios.
        background: of magnitudes and ratios. Under 'physical', the default, the bands share a baseline and a trend, and
            differ by the next three. 'free' gives each band its own baseline, trend and amplitude, as fluxes have.
        reddening: of a ratio: the image's extinction less its reference's, in magnitudes at 5500 Å observed. A number,
            a pair (value, error), or a mapping of events' names to these. By default any, and it cancels.
        unlensed: the share of a band's faint light that the caustic does not magnify: lines, the host and blends. A
            number, a pair (value, error), or a mapping of bands to these. By default (0.2, 0.08), with a free slope.
        chromatic: how far the baseline and the trend from other microlenses change, over the level, for each unit of
            ln wavelength. By default 0.1.
        band_amplitude: free each band's amplitude; the disk's overall spectrum then plays no part. Giving it selects
            the 'free' background, where by default it is off for fluxes, and on for magnitudes and ratios.
        mass: of the hole, in solar masses: a number, or a pair that bounds the central 68% of a log-normal. With
            `velocity` it sets the prior of `v_c`, and the result then has masses and lengths.
        velocity: for `mass`, and in the same forms: the caustic's in km/s, as a `System` has it.
        accuracy: the numerical grids.

    A resumed run keeps its own `lens`, `inner_edge`, `background` and `shared_disk`, unless they are given.
    """

    def __init__(
        self,
        events: Event | Sequence[Event],
        redshift: float,
        *,
        disk: str = "flexible",
        lens: str | None = None,
        inner_edge: str | None = None,
        isco: bool = False,
        direction: str | Sequence[str | None] | None = None,
        priors: Mapping[str, object] | None = None,
        shared_disk: bool | str | None = None,
        scatter: bool = True,
        correlated_noise: str | None = None,
        trend: int | None = None,
        background: str | None = None,
        reddening: Any = None,
        unlensed: Any = None,
        chromatic: float | None = None,
        band_amplitude: bool | None = None,
        mass: float | Sequence[float] | None = None,
        velocity: float | Sequence[float] | None = None,
        accuracy: Accuracy | None = None,
    ) -> None:
        self.events = _checked_events(events)
        self.redshift = checked("redshift", redshift)
        accuracy = accuracy or Accuracy()
        settings: dict[str, Any] = {
            "redshift": self.redshift,
            "disk": _choice("disk", disk, DISKS),
            "lens": _lens(lens, disk),
            "inner_edge": _choice("inner_edge", inner_edge, (None, *INNER_EDGES)) or "isco",
            "isco": _choice("isco", isco, (True, False)),
            "shared_disk": _sharing(shared_disk, disk, len(self.events)),
            "scatter": _choice("scatter", scatter, (True, False)),
            "correlated_noise": _choice("correlated_noise", correlated_noise, (None, *WALKS)),
            "trend": _choice("trend", trend, (None, *range(6))),
            "band_amplitude": _choice("band_amplitude", band_amplitude, (None, True, False)),
            "accuracy": asdict(accuracy),
        }
        colours = colour_settings(self.events, reddening, unlensed, chromatic)
        settings |= {"background": _background(background, self.events, settings, colours)} | colours
        settings |= mass_settings(mass, velocity, priors or {}, len(self.events))
        left = {"lens": lens, "inner_edge": inner_edge, "shared_disk": shared_disk, "background": background}
        self._open = [key for key, value in left.items() if value is None]
        self._priors = dict(priors or {})
        drifting = settings["shared_disk"] == DRIFTING
        apart = (
            {"tau", *(str(name).partition("[")[0] for name in self._priors if "[" in str(name))} if drifting else set()
        )
        terms: list[EventTerm] = []
        disks: list[DiskPrior] = []
        shared = [
            Parameter("mu", Uniform(0.1, 1.0), RANGES["mu"], ("low",), roles=("degenerate", "rays")),
            Parameter("a_s", Uniform(0.0, MAX_SPIN), RANGES["a_s"], start=0.5, roles=("degenerate", "rays")),
        ]
        own: list[Parameter] = []
        for event, way in zip(self.events, _directions(direction, len(self.events)), strict=True):
            published = _is_published(event)
            under = Background(
                event,
                trend=int(published if trend is None else trend),
                band_amplitude=published if band_amplitude is None else band_amplitude,
                physical=Colours.of(event, settings) if published and settings["background"] == "physical" else None,
            )
            departures = Departures(event) if settings["lens"] == "stars" else None
            prior = self._disk_prior(event, under, departures, settings)
            walk = correlated_noise or ("shared" if published else "none")
            term = EventTerm(
                event, under, prior, scatter=scatter, walk=walk, departures=departures.count if departures else 0
            )
            parameters = [
                *_crossing_parameters(event, way, Speeds.of(settings)),
                *prior.own_parameters,
                *term.noise.parameters,
            ]
            parameters += [p for p in prior.disk_parameters if p.key in apart or not settings["shared_disk"]]
            if settings["shared_disk"] and not terms:
                shared += [*(p for p in prior.disk_parameters if p.key not in apart), *[DRIFT] * drifting]
            parameters += departures.parameters if departures else []
            own += [replace(p, event=event.name) for p in parameters] if len(self.events) > 1 else parameters
            terms.append(term)
            disks.append(prior)
        ordered = [*shared, *own] if len(self.events) > 1 else [*own[:2], shared[0], own[2], shared[1], *own[3:]]
        self._joint = JointLikelihood(terms, disks, Space(with_priors(ordered, self._priors)), settings)

    def _disk_prior(
        self, event: Event, background: Background, lens: Departures | None, settings: dict[str, Any]
    ) -> DiskPrior:
        accuracy = Accuracy(**settings["accuracy"])
        common = {"redshift": self.redshift, "isco": settings["isco"], "accuracy": accuracy}
        if settings["disk"] == "paper":
            return PaperDisk(event, background, **common)
        envelope = PageThorne() if settings["disk"] == "thin" else PowerLaw(tied=settings["inner_edge"] == "isco")
        family, one_size = self.events if settings["shared_disk"] else (event,), settings["shared_disk"] is True
        return ModulatedDisk(event, background, envelope, family=family, lens=lens, one_size=one_size, **common)

    @property
    def parameter_names(self) -> list[str]:
        """The entries of θ, in order. Fixed parameters are not among them."""
        return list(self._joint.space.names)

    def prior_transform(self, u: ArrayLike) -> Array:
        """θ for a point of the unit cube, or for many along the last axis."""
        return self._joint.space.transform(u)

    def log_prior(self, theta: ArrayLike) -> float:
        """The normalised log prior density; -inf outside its support."""
        return self._joint.space.log_prior(self._one(theta))

    def log_likelihood(self, theta: ArrayLike) -> float:
        """The normalised log likelihood, marginal over the disk map and the background; -inf if θ is unphysical.

        A drifting disk's common size is integrated out too, which ties the events' `tau` and `v_c` together here.
        """
        return self._joint.log_likelihood(self._one(theta))

    def log_posterior(self, theta: ArrayLike) -> float:
        """`log_prior` + `log_likelihood`, without computing the second where the first is -inf."""
        prior = self.log_prior(theta)
        return prior + self.log_likelihood(theta) if prior > -math.inf else prior

    def _one(self, theta: ArrayLike) -> Array:
        vector = self._joint.space.vector(theta)
        if vector.ndim != 1:
            raise InputError(f"expected one θ of shape {vector.shape[-1:]}, got shape {vector.shape}")
        return vector

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_format": _PICKLE_FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The inner parts of an older pickle are built anew, and so it gets the corrections that its model has had."""
        if "_joint" not in state:
            state = vars(_rebuilt(state["events"], state["_settings"], state["_space"], {}))
        elif state.pop("_format", None) != _PICKLE_FORMAT:
            joint = state["_joint"]
            state = vars(_rebuilt(joint.events, joint.settings, joint.space, state["_priors"])) | {
                "_open": state["_open"]
            }
        self.__dict__ = state

    def __repr__(self) -> str:
        names = ", ".join(event.name for event in self.events)
        disk, lens = (self._joint.settings[key] for key in ("disk", "lens"))
        return f"<Model of {names}: {disk} disk, {lens} lens, {len(self.parameter_names)} parameters>"


def joint_likelihood(model: Model, stored: Mapping[str, Any] | None = None) -> JointLikelihood:
    """The way in for the rest of the package, which keeps the model's parts off its public surface.

    The options that a model leaves open are those of the `stored` description of a run, if it is given one.
    """
    joint, left, priors = model._joint, model._open, model._priors  # noqa: SLF001
    changes = {key: (UNSTATED | dict(stored)).get(key, joint.settings[key]) for key in left} if stored else {}
    if changes.items() <= joint.settings.items():
        return joint
    options: dict[str, Any] = joint.settings | changes | {"accuracy": Accuracy(**joint.settings["accuracy"])}
    ways = [
        next(p.prior for p in joint.alone(i).space.parameters if p.key == "entering") for i in range(len(joint.events))
    ]
    direction = [("entering" if way else "leaving") if isinstance(way, float) else None for way in ways]
    try:
        return joint_likelihood(Model(joint.events, **options, direction=direction, priors=priors))
    except InputError:  # the run is another, and comparing the two will say so
        return joint


def with_accuracy(joint: JointLikelihood, accuracy: Mapping[str, float]) -> JointLikelihood:
    """The same likelihood on other grids."""
    options: dict[str, Any] = joint.settings | {"accuracy": Accuracy(**accuracy)}
    other = joint_likelihood(Model(joint.events, **options))
    return JointLikelihood(other.terms, other.disks, joint.space, other.settings)


def _rebuilt(events: Sequence[Event], settings: dict[str, Any], space: Space, priors: dict[str, object]) -> Model:
    """A model with these settings, and the priors of this `space`. A user gave those of them that are not defaults."""
    options: dict[str, Any] = UNSTATED | settings | {"accuracy": Accuracy(**settings["accuracy"])}
    model = Model(events, **options, priors=priors)
    joint, stored = joint_likelihood(model), {p.name: p.prior for p in space.parameters}
    joint.space = Space(p if p.prior == stored[p.name] else p.given(stored[p.name]) for p in joint.space.parameters)
    return model


def _sharing(shared_disk: bool | str | None, disk: str, events: int) -> bool | str:
    choice = _choice("shared_disk", shared_disk, (None, DRIFTING, True, False))
    if events == 1 or (disk == "paper" and not choice):
        return False
    if disk == "paper":
        raise InputError("shared_disk needs the flexible or the thin disk: the paper's prior depends on the event")
    return DRIFTING if choice is None else choice


def _is_published(event: Event) -> bool:
    return any(curve.kind != "flux" for curve in event.curves)


def _background(
    background: str | None, events: Sequence[Event], settings: Mapping[str, Any], colours: Mapping[str, Any]
) -> str:
    obstacles = {
        "background='free'": _choice("background", background, (None, *BACKGROUNDS)) == "free",
        "band_amplitude": settings["band_amplitude"] is not None,
        "the paper's prior": settings["disk"] == "paper",
        "calibrated fluxes (if they are not, give --kind magnitude or ratio)": not any(map(_is_published, events)),
    }
    obstacle = next((what for what, stands in obstacles.items() if stands), None)
    if obstacle and (colours or background == "physical"):
        raise InputError(f"{next(iter(colours), 'the physical background')} cannot go with {obstacle}")
    return "free" if obstacle else "physical"


def _lens(lens: str | None, disk: str) -> str:
    if _choice("lens", lens, (None, *LENSES)) == "stars" and disk == "paper":
        raise InputError(
            "lens='stars' needs the flexible or the thin disk: the paper's prior has no envelope to act on"
        )
    return lens or ("straight" if disk == "paper" else "stars")


def _choice(name: str, value: Any, allowed: tuple[Any, ...]) -> Any:
    if value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(map(repr, allowed))}, got {value!r}")
    return allowed[allowed.index(value)]


def _checked_events(events: Event | Sequence[Event]) -> tuple[Event, ...]:
    listed: list[Any] = list(events) if isinstance(events, list | tuple) else [events]
    if not listed or not all(isinstance(event, Event) for event in listed):
        raise InputError("a Model needs an Event from read_event or simulate, or a list of them")
    named: list[Event] = []
    for number, event in enumerate(listed, 1):
        refuse_x_rays(event)
        points, epochs = event.time.size, np.unique(event.time).size
        if points < FEWEST_POINTS or epochs < FEWEST_EPOCHS:
            raise InputError(
                f"too few points in {event.name}: a fit needs at least {FEWEST_POINTS} at {FEWEST_EPOCHS} different "
                f"epochs, got {points} at {epochs}; widen the window or add data"
            )
        if any(np.array_equal(event.flux, other.flux) and np.array_equal(event.time, other.time) for other in named):
            raise InputError(f"event {number} ({event.name}) repeats an earlier one, whose data would count twice")
        repeated = sum(event.name == other.name for other in listed) > 1
        named.append(replace(event, name=f"{event.name}-{number}") if repeated else event)
    return tuple(named)


def _directions(direction: str | Sequence[str | None] | None, count: int) -> list[str | None]:
    if not isinstance(direction, list | tuple):
        return [direction] * count  # type: ignore[list-item]
    if len(direction) != count:
        raise InputError(f"direction must have one entry for each of the {count} events, got {len(direction)}")
    return list(direction)


def _crossing_parameters(event: Event, direction: str | None, speeds: Speeds) -> list[Parameter]:
    start, end = float(event.time.min()), float(event.time.max())
    margin = 0.1 * (end - start)
    return [
        Parameter("t0", Uniform(start - margin, end + margin), ANY, ("low", "high"), roles=("time",)),
        Parameter("v_c", speeds.prior, RANGES["v_c"], ("low", "high"), roles=("degenerate", "rays")),
        Parameter("phi_c", Uniform(0.0, TURN), ANY, roles=("rays",)),
        Parameter("entering", float(is_entering(direction)), (0.0, 1.0))
        if direction is not None
        else Parameter("entering", Uniform(0.0, 1.0), (0.0, 1.0), cases=_WAYS),
    ]
