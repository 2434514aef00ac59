"""The model that users build: events, a disk and a lens, and the posterior density of what is left to sample."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.errors import InputError
from bayesdisk.migrations.pickles import model_arguments
from bayesdisk.model import prediction
from bayesdisk.model.accuracy import Accuracy
from bayesdisk.model.assembly import assemble
from bayesdisk.model.disks.custom import CustomDisk
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.names import Theta, one_theta
from bayesdisk.model.options import checked_events, checked_settings, chosen_disk, directions
from bayesdisk.model.prediction import Prediction
from bayesdisk.model.ties.speeds import velocity_prior
from bayesdisk.physics import systems
from bayesdisk.runtime.threads import one_thread

_PICKLE_FORMAT = 4


class Model:
    """A fold caustic crossing a disk in one or several events, with every linear term integrated out.

    Several events share `mu`, `a_s` and a disk. The model pickles, and suits any sampler. θ lists `parameter_names` in
    order, or is a dict by those names. Its `entering` runs from 0 to 1, and means entering above 0.5.

    Args:
        events: an Event or a list of them.
        redshift: the quasar's. By default that of the `system`.
        disk: the relativistic 'flexible', 'thin' or 'paper'; a `CustomDisk`; or one of the round sources 'gaussian',
            'shakura-sunyaev' and 'power-law', which have no v_c, mu, phi_c or a_s.
        lens: 'stars' allows for the ways in which a caustic from a field of stars departs from a straight fold, and
            'straight' does not. By default 'stars'; but 'straight' for the paper's prior.
        inner_edge: the prior of the flexible disk's `r_in`: near the 'isco', the default, or 'free' of the spin. A
            prior or value of your own for `r_in` is in r_g, and frees it.
        isco: forbid light from inside the innermost stable orbit.
        limb_darkening: make the intensity go as 1 + 2.06 cos θ, where θ is the angle of emission.
        modulation: allow rings and colours about the disk's form. By default on for 'flexible' and 'thin'.
        direction: 'entering' or 'leaving', or a list with one for each event. None is inferred.
        priors: maps a parameter to text such as 'uniform(0.5, 1)', to a scipy.stats distribution, or to a number that
            fixes it. With several events, 'v_c' applies to all and 'v_c[name]' to one. A distribution is cut to the
            parameter's physical range.
        shared_disk: True gives all events exactly one disk, and False each its own. By default, 'drifting': one disk,
            from which each event may drift. But it is True for a disk that cannot drift, and False for the paper's.
        scatter: fit extra white scatter for each data set.
        correlated_noise: add a damped random walk: 'none', 'shared' by all curves, or 'separate' for each. By default
            'none' for fluxes, and 'shared' for magnitudes and ratios, in which the quasar and other microlenses vary.
        trend: the degree of a slow polynomial trend. By default 0 for fluxes, and 1 for magnitudes and ratios.
        background: of magnitudes and ratios. Under 'physical', the default, the bands share a baseline and a trend, and
            differ by the next three. 'free' gives each band its own baseline, trend and amplitude, as fluxes have.
        reddening: of a ratio: the image's extinction less its reference's, in magnitudes at 5500 Å observed. A number,
            a pair (value, error), or a mapping of events' names to these. By default any, and it cancels. With a
            `system`, the law of extinction is the Milky Way's at the lens's redshift; and otherwise 1/λ.
        unlensed: the share of a band's faint light that the caustic does not magnify: lines, the host and blends. A
            number, a pair (value, error), or a mapping of bands to these. By default (0.2, 0.08), with a free slope.
        chromatic: how far the baseline and the trend from other microlenses change, over the level, for each unit of
            ln wavelength. By default 0.1.
        band_amplitude: free each band's amplitude; the disk's overall spectrum then plays no part. Giving it selects
            the 'free' background, where by default it is off for fluxes, and on for magnitudes and ratios.
        mass: of the hole, in solar masses: a number, or a pair that bounds the central 68% of a log-normal. With
            `velocity` it sets the prior of `v_c`, and the result then has masses and lengths.
        velocity: of the caustic in km/s, in the same forms. By default the `system`'s. The result then has lengths.
        system: a `System`, or the name of a known one such as 'Q2237+0305'.
        accuracy: the numerical grids, which a fit then keeps. By default it starts on the usual ones, and refines them
            as far as the data need. A result's `summary()['settings']['accuracy']` has those that it used.

    A resumed run keeps its own `lens`, `inner_edge`, `background` and `shared_disk`, unless they are given.
    """

    def __init__(
        self,
        events: Event | Sequence[Event],
        redshift: float | None = None,
        *,
        disk: str | CustomDisk = "flexible",
        lens: str | None = None,
        inner_edge: str | None = None,
        isco: bool = False,
        limb_darkening: bool = False,
        modulation: bool | None = None,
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
        velocity: Any = None,
        system: str | systems.System | None = None,
        accuracy: Accuracy | Mapping[str, float] | float | None = None,
    ) -> None:
        given = {key: value for key, value in locals().items() if key not in ("self", "events")}
        if not isinstance(priors, Mapping | None):
            raise InputError(
                f"priors must map names to priors, such as {{'mu': 'uniform(0.5, 1)'}}, got {priors!r}"
            )
        self.events, given["priors"] = checked_events(events), dict(priors or {})
        if system is not None:
            given["system"] = known = systems.system(system)
            given["redshift"] = known.redshift if redshift is None else redshift
            given["velocity"] = (
                known.velocity if velocity is None and mass is not None else velocity
            )
        elif redshift is None:
            raise InputError(
                "a Model needs the quasar's redshift, or a system such as 'Q2237+0305' that has it"
            )
        if velocity is not None:
            velocity_prior(velocity)  # so that a bad one is refused before any sampling
        light = chosen_disk(disk)
        settings = checked_settings(self.events, light, given)
        self.redshift: float = settings["redshift"]
        self._given = given
        each = directions(direction, len(self.events))
        with one_thread():  # on a busy machine, BLAS threads make this a hundred times slower
            self._joint = assemble(self.events, light, settings, each, given["priors"])

    @property
    def parameter_names(self) -> list[str]:
        """The entries of θ, in order. Fixed parameters are not among them."""
        return list(self._joint.space.names)

    def prior_transform(self, u: ArrayLike) -> Array:
        """Return θ for a point of the unit cube, or for many along the last axis."""
        return self._joint.space.transform(u)

    def log_prior(self, theta: Theta) -> float:
        """Return the normalised log prior density, which is -inf outside its support."""
        return self._joint.space.log_prior(one_theta(self._joint, theta))

    def log_likelihood(self, theta: Theta) -> float:
        """Return the normalised log likelihood, marginal over the disk map and the background; -inf if θ is unphysical.

        A drifting disk's common size is integrated out too, which ties the events' `tau` and `v_c` together here.
        """
        return self._joint.log_likelihood(one_theta(self._joint, theta))

    def log_posterior(self, theta: Theta) -> float:
        """Return `log_prior` + `log_likelihood`, without computing the second where the first is -inf."""
        prior = self.log_prior(theta)
        return prior + self.log_likelihood(theta) if prior > -math.inf else prior

    def predict(
        self, theta: Theta, times: ArrayLike | None = None, *, event: str | None = None
    ) -> Prediction:
        """Return the whole model's light curves at θ, given the data: their mean, their sd and their parts.

        Without `times` they are at the data's points, in the order of `Event.flux`. With `times`, in days, they have
        shape (curves, times). A model of several events needs the name of one `event`.
        """
        return prediction.predict(self._joint, one_theta(self._joint, theta), times, event)

    def derived(self, theta: Theta) -> dict[str, float]:
        """Return the sizes at θ, under the names that a summary has, such as 'half_light_time[V]' and 'size_slope'.

        They are those of the disk's mean map, given θ and the data. A result's draws also scatter about that map.
        """
        return prediction.derived(self._joint, one_theta(self._joint, theta))

    def __getstate__(self) -> dict[str, Any]:
        return {"events": self.events, "_given": self._given, "_format": _PICKLE_FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The inner parts are built anew, and so an older pickle gets the corrections that its model has had."""
        self.__dict__ = vars(Model(state["events"], **model_arguments(state)))

    def __repr__(self) -> str:
        names = ", ".join(event.name for event in self.events)
        disk, lens = (self._joint.settings[key] for key in ("disk", "lens"))
        return (
            f"<Model of {names}: {disk} disk, {lens} lens, {len(self.parameter_names)} parameters>"
        )


def arguments_of(model: Model) -> dict[str, Any]:
    """Return the keyword arguments that make this model again from its events."""
    return dict(model._given)  # noqa: SLF001


def joint_likelihood(model: Model) -> JointLikelihood:
    """Return the likelihood behind a model. This way in keeps it off the public surface."""
    return model._joint  # noqa: SLF001
