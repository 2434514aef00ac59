"""The model that users build from events, a disk and a lens, and its posterior density."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesdisk._arrays import Array
from bayesdisk._inputs import whole_number
from bayesdisk.data.event import Event
from bayesdisk.errors import InputError
from bayesdisk.migrations.pickles import model_arguments
from bayesdisk.model import prediction
from bayesdisk.model.accuracy import Accuracy
from bayesdisk.model.assembly import assemble
from bayesdisk.model.disks.custom import CustomDisk
from bayesdisk.model.fixing import arguments_with_fixed
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.names import Theta, one_theta
from bayesdisk.model.options import checked_events, checked_settings, chosen_disk, directions
from bayesdisk.model.prediction import Prediction
from bayesdisk.model.ties.speeds import velocity_prior
from bayesdisk.physics import systems
from bayesdisk.runtime.threads import one_thread

_PICKLE_FORMAT = 4


class Model:
    """A fold caustic that crosses a quasar's disk, in one event or several.

    The model holds the priors and the likelihood. Every term that enters the light curves linearly,
    such as the disk's map and the background, is integrated out, and the parameters that remain
    are called θ. Give the model to `sample`, or to a sampler of your own; it can be pickled.

    Several events share the inclination ``mu``, the spin ``a_s`` and, by default, the disk. Only
    the events and a redshift, or a system, are required.

    Parameters
    ----------
    events
        An `Event`, from `read_event` or `simulate`, or a list of them.
    redshift
        The quasar's redshift. By default it is that of the ``system``.
    disk
        The kind of source. ``'flexible'``, ``'thin'`` and ``'paper'`` are relativistic disks.
        ``'gaussian'``, ``'shakura-sunyaev'`` and ``'power-law'`` are round sources, which have no
        ``v_c``, ``mu``, ``phi_c`` or ``a_s``. A `CustomDisk` fits a function of your own.
    lens
        ``'stars'`` allows for the ways in which a caustic from a field of stars departs from a
        straight fold, and ``'straight'`` does not. The default is ``'stars'``, except that the
        paper's disk always has ``'straight'``.
    inner_edge
        The prior of the flexible disk's inner radius ``r_in``. Under ``'isco'``, the default, it
        lies near the innermost stable circular orbit. Under ``'free'`` it is free of the spin. A
        prior or value of your own for ``r_in`` is in r_g, and frees it too.
    isco
        Whether to forbid light from inside the innermost stable circular orbit.
    limb_darkening
        Whether the intensity goes as 1 + 2.06 times the cosine of the angle of emission.
    modulation
        Whether to allow rings and colours about the disk's smooth form. By default this is on for
        the flexible and the thin disk.
    direction
        ``'entering'`` or ``'leaving'``, or a list with an entry for each event. A direction that
        is None is inferred.
    priors
        Maps the names of parameters to priors that replace the defaults. A prior is text such as
        ``'uniform(0.5, 1)'``, a scipy.stats distribution, or a number, which fixes the parameter.
        A distribution is cut to the parameter's physical range. With several events, ``'v_c'``
        applies to all of them and ``'v_c[name]'`` to one.
    shared_disk
        How several events share the disk. ``'drifting'`` gives them one disk, from which each may
        drift. True gives them exactly one disk, and False gives each its own. The default is
        ``'drifting'``; but it is True for a disk that cannot drift, and False for the paper's.
    scatter
        Whether to fit extra white noise for each data set.
    correlated_noise
        Adds a damped random walk to the noise: ``'none'``, one that is ``'shared'`` by all curves,
        or a ``'separate'`` one for each. The default is ``'none'`` for fluxes. It is ``'shared'``
        for magnitudes and ratios, in which the quasar and other microlenses vary.
    trend
        The degree of a slow polynomial trend, from 0 to 5. The default is 0 for fluxes, and 1 for
        magnitudes and ratios.
    background
        What lies under the crossing in magnitudes and ratios. Under ``'physical'``, the default,
        the bands share a baseline and a trend, and differ by ``reddening``, ``unlensed`` and
        ``chromatic``. Under ``'free'`` each band has its own baseline, trend and amplitude. Fluxes
        always have the free background.
    reddening
        For a ratio, the image's extinction less its reference's, in magnitudes at 5500 Å observed.
        It is a number, a pair (value, error), or a mapping of events' names to these. By default
        it may have any value, and cancels. With a ``system``, the law of extinction is the Milky
        Way's at the lens's redshift; without one, it is 1/λ.
    unlensed
        The share of a band's faint light that the caustic does not magnify, from emission lines,
        the host and blends. It is a number, a pair (value, error), or a mapping of bands to these.
        The default is (0.2, 0.08), with a free slope in wavelength.
    chromatic
        How far the baseline and the trend from other microlenses change for each unit of
        ln wavelength, as a fraction of the curve's level. The default is 0.1.
    band_amplitude
        Whether each band's amplitude is free, so that the disk's overall spectrum plays no part.
        Giving it selects the free background. There the default is False for fluxes, and True for
        magnitudes and ratios.
    mass
        The hole's mass, in solar masses. It is a number, or a pair that bounds the central 68% of
        a log-normal. With ``velocity`` it sets the prior of ``v_c``, and the result then has
        masses and lengths.
    velocity
        The caustic's velocity in km/s, in the same forms as ``mass``. By default it is that of the
        ``system``. With a velocity, the result has lengths.
    system
        A `System`, or the name of a known one such as ``'Q2237+0305'``.
    accuracy
        The numerical grids, which a fit then keeps: an `Accuracy`, a mapping of its keywords, or
        one factor for all. By default a fit starts on the usual grids, and refines them as far as
        the data need. A result's ``summary()['settings']['accuracy']`` has those that it used.
    conditional
        Whether the fixed values were themselves fitted to these data, as after `fix`. The intervals
        are then too narrow to quote, and the result's tables and plots say so.

    Attributes
    ----------
    events
        The events, as a tuple. Any that had the same name have been renamed.
    redshift
        The quasar's redshift.

    Raises
    ------
    InputError
        If an option is invalid or does not go with the others, or an event cannot be fitted.

    Notes
    -----
    The methods take θ as a sequence in the order of `parameter_names`, or as a dict by those
    names. Its entry ``entering`` runs from 0 to 1, and means entering above 0.5.

    A resumed run keeps its own ``lens``, ``inner_edge``, ``background`` and ``shared_disk``, unless
    they are given.

    Examples
    --------
    >>> import bayesdisk as bd
    >>> event = bd.simulate(seed=1)
    >>> model = bd.Model(event, redshift=1.695, priors={"mu": "uniform(0.5, 1)"})
    >>> model.parameter_names[:5]
    ['t0', 'v_c', 'mu', 'phi_c', 'a_s']
    >>> theta = model.prior_transform([0.5] * len(model.parameter_names))
    >>> log_density = model.log_posterior(theta)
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
        conditional: bool = False,
    ) -> None:
        # This must come first, while the arguments are the only local variables.
        given = {key: value for key, value in locals().items() if key not in ("self", "events")}

        if not isinstance(priors, Mapping | None):
            raise InputError(
                "priors must map names to priors, such as {'mu': 'uniform(0.5, 1)'}, "
                f"got {priors!r}"
            )
        given["priors"] = dict(priors or {})
        self.events = checked_events(events)

        if system is not None:
            given["system"] = systems.system(system)
            if redshift is None:
                given["redshift"] = given["system"].redshift
            if velocity is None and mass is not None:
                given["velocity"] = given["system"].velocity
        elif redshift is None:
            raise InputError(
                "a Model needs the quasar's redshift, or a system such as 'Q2237+0305' that has it"
            )
        if velocity is not None:
            velocity_prior(velocity)  # so that a bad one is refused before any sampling

        source = chosen_disk(disk)
        settings = checked_settings(self.events, source, given)
        self.redshift: float = settings["redshift"]
        self._given = given
        event_directions = directions(direction, len(self.events))
        with one_thread():  # on a busy machine, BLAS threads make this a hundred times slower
            self._joint = assemble(self.events, source, settings, event_directions, given["priors"])

    @property
    def parameter_names(self) -> list[str]:
        """The entries of θ, in order. Fixed parameters are not among them."""
        return list(self._joint.space.names)

    def prior_transform(self, u: ArrayLike) -> Array:
        """Map points of the unit cube to θ, so that uniform points become draws of the prior.

        Parameters
        ----------
        u
            Numbers from 0 to 1, with shape (parameters,) or (..., parameters).

        Returns
        -------
        Array
            θ, with the shape of ``u``.
        """
        return self._joint.space.transform(u)

    def log_prior(self, theta: Theta) -> float:
        """Return the log of the normalised prior density.

        Parameters
        ----------
        theta
            A sequence in the order of `parameter_names`, or a dict by those names.

        Returns
        -------
        float
            The natural logarithm, which is -inf outside the prior's support.
        """
        return self._joint.space.log_prior(one_theta(self._joint, theta))

    def log_likelihood(self, theta: Theta) -> float:
        """Return the normalised log likelihood, marginal over the disk's map and the background.

        A drifting disk's common size is integrated out too, which ties the events' ``tau`` and
        ``v_c`` together here.

        Parameters
        ----------
        theta
            A sequence in the order of `parameter_names`, or a dict by those names.

        Returns
        -------
        float
            The natural logarithm, which is -inf if θ is unphysical or gives no light curve.
        """
        with one_thread():
            return self._joint.log_likelihood(one_theta(self._joint, theta))

    def log_posterior(self, theta: Theta) -> float:
        """Return `log_prior` + `log_likelihood`.

        Parameters
        ----------
        theta
            A sequence in the order of `parameter_names`, or a dict by those names.

        Returns
        -------
        float
            The sum. The likelihood is not computed where the log prior is -inf.
        """
        log_prior = self.log_prior(theta)
        if log_prior > -math.inf:
            return log_prior + self.log_likelihood(theta)
        return log_prior

    def predict(
        self, theta: Theta, times: ArrayLike | None = None, *, event: str | None = None
    ) -> Prediction:
        """Return the whole model's light curves at θ, given the data.

        Parameters
        ----------
        theta
            A sequence in the order of `parameter_names`, or a dict by those names.
        times
            Times in days, with shape (times,). By default the curves are at the data's points.
        event
            The name of an event. A model of several events needs one.

        Returns
        -------
        Prediction
            The curves' mean, their standard deviation and their parts. With ``times``, each array
            has shape (curves, times). Without, it has the shape and the order of `Event.flux`.
        """
        with one_thread():
            return prediction.predict(self._joint, one_theta(self._joint, theta), times, event)

    def derived(self, theta: Theta) -> dict[str, float]:
        """Return the disk's sizes at θ.

        They are those of the disk's mean map, given θ and the data. A result's draws also scatter
        about that map.

        Parameters
        ----------
        theta
            A sequence in the order of `parameter_names`, or a dict by those names.

        Returns
        -------
        dict
            Values under the names that a summary has, such as ``'half_light_time[V]'`` in days and
            ``'size_slope'``. A relativistic disk also has ``'half_light_radius[V]'`` in r_g, and
            ``'inclination'`` in degrees.
        """
        with one_thread():
            return prediction.derived(self._joint, one_theta(self._joint, theta))

    def best_fit(self, seed: int = 0, *, workers: int | None = 1) -> dict[str, float]:
        """Search for the posterior's modes from a cold start, and return θ at the highest.

        It takes several thousand likelihood calls for each event. Other modes may hold much of the
        posterior, which only `sample` weighs.

        Parameters
        ----------
        seed
            For the search's starts.
        workers
            The number of processes, or None for one on each core.

        Returns
        -------
        dict
            The value of each of the `parameter_names`.
        """
        from bayesdisk.sampling.best_mode import best_mode

        theta = best_mode(self._joint, whole_number("seed", seed), workers).theta
        return dict(zip(self.parameter_names, theta.tolist(), strict=True))

    def starting_points(self, count: int, seed: int = 0, *, workers: int | None = 1) -> Array:
        """Return points about the `best_fit`, from which the walkers of a sampler can start.

        Parameters
        ----------
        count
            The number of points.
        seed, workers
            As for `best_fit`.

        Returns
        -------
        Array
            Rows of θ, with shape (count, parameters). Each has a finite `log_posterior`.
        """
        from bayesdisk.sampling.best_mode import best_mode

        count = whole_number("count", count, 1)
        mode = best_mode(self._joint, whole_number("seed", seed), workers)
        with one_thread():
            return mode.points_about(count, np.random.default_rng(seed))

    def fix(self, theta: Theta, free: Sequence[str] | None = None) -> "Model":
        """Return this model with some of its parameters held at given values.

        The rest keep their priors. Their intervals leave out all that is not known of the fixed
        ones, so a result of the new model says that it is conditional.

        Parameters
        ----------
        theta
            The values, such as a `best_fit`. A dict need not have every parameter.
        free
            The parameters that stay free, although ``theta`` has values for them. With several
            events, ``'v_c'`` stands for every event's.
        """
        arguments = arguments_with_fixed(self._joint, self._given, theta, free)
        return Model(self.events, **arguments)

    def __getstate__(self) -> dict[str, Any]:
        return {"events": self.events, "_given": self._given, "_format": _PICKLE_FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Build the inner parts anew, so that an older pickle gets its model's corrections."""
        self.__dict__ = vars(Model(state["events"], **model_arguments(state)))

    def __repr__(self) -> str:
        names = ", ".join(event.name for event in self.events)
        settings = self._joint.settings
        return (
            f"<Model of {names}: {settings['disk']} disk, {settings['lens']} lens, "
            f"{len(self.parameter_names)} parameters>"
        )


def arguments_of(model: Model) -> dict[str, Any]:
    """Return the keyword arguments that make this model again from its events."""
    return dict(model._given)  # noqa: SLF001


def joint_likelihood(model: Model) -> JointLikelihood:
    """Return the likelihood behind a model. As a function, this stays out of its public methods."""
    return model._joint  # noqa: SLF001
