"""One lens's measurement: from its files, by way of simulations that resume, to a result."""

import hashlib
import logging
import os
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bayesdisk._inputs import whole_number
from bayesdisk._text import flag, listed
from bayesdisk.data.curves.read import instrument_columns, read_images
from bayesdisk.data.meaning.options import read_delays
from bayesdisk.errors import InputError, RunError
from bayesdisk.fitting.runfile import SIZES_KEYS, Plan, data_keys, files_in, plan_of_source
from bayesdisk.model.priors import is_same_prior
from bayesdisk.model.system_keys import DESCRIBING_KEYS, make_system
from bayesdisk.physics.constants import YEAR
from bayesdisk.physics.systems import System
from bayesdisk.results import folder as files
from bayesdisk.results.folder import POSTERIOR, SUMMARY, read_tree, stored_summary
from bayesdisk.runtime.batch import run_batch
from bayesdisk.runtime.identity import differences
from bayesdisk.runtime.threads import one_thread
from bayesdisk.scanning.campaign import campaign_of
from bayesdisk.sizing import maps
from bayesdisk.sizing.learning import Learnt, learn
from bayesdisk.sizing.posterior import draws_within
from bayesdisk.sizing.priors import KM, SizePriors
from bayesdisk.sizing.result import Sizes, reserve
from bayesdisk.sizing.simulations import TASKS, Simulations
from bayesdisk.sizing.tree import learnt_in, observed_group, sizes_tree

SIMULATIONS = 120_000  # by default
SIMULATIONS_FOLDER = "simulations"

_LEAST_SIMULATIONS = 3000
_MOST_SIMULATIONS = 1_000_000  # their summaries must fit in memory
_MOST_IMAGES = 4
_MOST_POINTS = 100_000  # nightly ones, of all the images and bands
_USUAL_MASS = 0.3  # solar masses, about which the simulations' speeds are centred
_PRIOR_CHECKS = 5000  # draws, with which the priors are tried before anything is simulated
_SIMULATOR_VERSION = 1  # raise it whenever the same settings would give other simulations
_KEYS = ("system", "redshift", *DESCRIBING_KEYS, "velocity", "priors", "seed", *SIZES_KEYS)

Say = Callable[[str], object]


def sizes(
    source: Any,
    out: str | os.PathLike[str] | None = None,
    *,
    scheduler: str | None = None,
    **keys: Any,
) -> Sizes:
    """Measure a quasar's disk from the whole light curves of its images.

    The posterior is learnt from campaigns that are simulated on the same epochs, behind fields of
    stars. That takes a few minutes. A prior must lie within the simulations, whose speeds span a
    factor of 8 either side of the lens's usual one, and whose ``stellar_fraction`` starts at 0.05.

    Parameters
    ----------
    source
        Whatever `read_event` takes, with two to four images; or a run file.
    out
        A folder for the result. The same call then resumes, and other priors need no new
        simulations.
    scheduler
        The address of a Dask scheduler, on which to simulate.
    **keys
        Those of `read_event`, but for ``image`` and ``reference``; and any of these.

        system
            A known lens, or a `System`. Or give ``redshift``, ``lens_redshift`` and ``position``.
        macro
            Maps each image to its convergence, its shear, and the shear's angle in degrees. Some
            known systems have them.
        priors
            For ``half_light_cm``, ``speed``, ``mean_mass``, ``size_slope`` and
            ``stellar_fraction``, in the forms that `Model` takes.
        velocity
            The prior of ``speed`` in km/s, as a number or a pair that bounds its central 68%.
        maps, map_width
            Your own magnification map for each image, and its width in Einstein radii.
        simulations, seed
            How many campaigns to simulate, by default 120,000, and their seed. Fewer give wider
            intervals.
        workers, overwrite, quiet
            As for `fit`.
    """
    job = SizesJob(plan_of_source(source, keys))
    return job.run(None if out is None else Path(out), scheduler=scheduler)


class SizesJob:
    """A measurement whose data have been read, and whose options have been checked.

    Attributes
    ----------
    notes
        What reading the data dropped or assumed.
    simulations, priors
        What it will learn from, and what it will then assume.
    """

    def __init__(self, plan: Plan) -> None:
        _check_plan(plan)
        self._plan = plan
        options = plan.options
        self._system = _system_of(options)
        self._given_priors = options["priors"] | plan.events[0]["priors"]
        self.priors = SizePriors(self._system, self._given_priors, options.get("velocity"))

        events = _read_images(plan.events[0])
        self.name = next(iter(events.values())).name
        self.notes = list(dict.fromkeys(note for event in events.values() for note in event.notes))
        delays, errors = self._delays(list(events))
        campaign = campaign_of(events, delays, self.notes)
        if campaign.time.size > _MOST_POINTS:
            raise InputError(
                f"sizes take up to {_MOST_POINTS:,} nightly points, and these data have "
                f"{campaign.time.size:,}; keep fewer bands, or give --window"
            )
        folder = Path() if plan.origin is None else plan.origin.parent
        speed = self._system.speed_distribution().median() * KM * YEAR
        self.simulations = Simulations(
            campaign,
            maps.macro_images(campaign.images, self._system, options.get("macro")),
            np.array([errors.get(image, 0.0) for image in campaign.images]),
            usual_speed=float(f"{speed / self._system.einstein_radius(_USUAL_MASS):.2g}"),
            count=_simulation_count(options),
            seed=whole_number("seed", options.get("seed", 0)),
            pixels=maps.PIXELS,
            squares=maps.users_maps(campaign.images, options, folder),
        )
        used = self.simulations.summaries.differences.bands
        if unused := [band for band in campaign.bands if band not in used]:
            self.notes.append(f"too few nights have all the images in {listed(unused)} to use them")
        draws_within(self.priors, self.simulations.limits, _PRIOR_CHECKS, 0)

    def run(
        self, folder: Path | None, say: Say = lambda line: None, *, scheduler: str | None = None
    ) -> Sizes:
        """Return the result. With a `folder`, save it there, and reuse what that holds."""
        settings = self._settings()
        if folder is None:
            return self._result(self._learn(None, say, scheduler), settings)
        overwrite = self._plan.options.get("overwrite", False)
        with reserve(folder):
            stored = stored_summary(folder)
            changes = [] if stored is None else self._changes_from(stored, settings)
            if changes and not overwrite:
                raise InputError(
                    f"{folder} holds sizes of other data or settings ({'; '.join(changes[:3])}); "
                    "choose another folder, or add --overwrite (overwrite=True). Other priors "
                    "then need no new simulations"
                )
            if stored is not None and not changes and (folder / SUMMARY).exists() and not overwrite:
                return Sizes(read_tree(folder / POSTERIOR))
            with files.reserve(folder, overwrite=overwrite):
                if stored is not None and stored["settings"]["checksum"] == settings["checksum"]:
                    say(f"reusing what was learnt in {folder}")
                    learnt = learnt_in(read_tree(folder / POSTERIOR))
                else:
                    store = folder / SIMULATIONS_FOLDER / settings["checksum"]
                    learnt = self._learn(store, say, scheduler)
                result = self._result(learnt, settings)
                result.save(folder, overwrite=overwrite)
            _remove_simulations(folder / SIMULATIONS_FOLDER / settings["checksum"])
        return result

    def _delays(self, images: list[str]) -> tuple[dict[str, float], dict[str, float]]:
        """Return the images' delays and their errors, in days: the user's, or else the system's."""
        given = self._plan.events[0].get("delays")
        if given is not None:
            return read_delays(given)
        published = self._system.delays_of(images)
        if unknown := [image for image in images if image not in published]:
            raise InputError(
                f"no time delay is known for image {unknown[0]}; give --delays, such as "
                "B=8.8+-0.8, or --delays 0 if the images vary together. `bayesdisk scan` "
                "estimates them"
            )
        self.notes.append(f"the time delays are those of {self._system.name or 'the system'}")
        return read_delays(published)

    def _settings(self) -> dict[str, Any]:
        """Return the summary's `settings`. Its checksum covers all that is learnt from."""
        simulations = self.simulations
        campaign = simulations.campaign
        system = self._system
        settings: dict[str, Any] = {
            "system": system.name,
            "redshift": system.redshift,
            "lens_redshift": system.lens_redshift,
            "position": list(system.position),
            "dispersion": system.dispersion,
            "macro": dict(zip(campaign.images, map(list, simulations.images), strict=True)),
            "delays": dict(zip(campaign.images, campaign.delays.tolist(), strict=True)),
            "delay_errors": simulations.delay_errors.tolist(),
            "own_maps": simulations.squares is not None,
            "simulations": simulations.count,
            "seed": simulations.seed,
        }
        checksum = hashlib.sha256(repr((_SIMULATOR_VERSION, simulations.usual_speed)).encode())
        for key in ("macro", "delays", "delay_errors", "simulations", "seed"):
            checksum.update(repr(settings[key]).encode())
        checksum.update(campaign.checksum().encode() + campaign.wavelengths.round(1).tobytes())
        for squares in simulations.squares or ():
            checksum.update(np.array(squares, np.float16).tobytes())
        return settings | {"checksum": checksum.hexdigest()[:16]}

    def _changes_from(self, stored: Mapping[str, Any], settings: dict[str, Any]) -> list[str]:
        earlier = {key: stored["settings"].get(key) for key in settings}
        changes = differences(earlier, settings)
        for name, record in self.priors.records().items():
            if not is_same_prior(record, stored["priors"][name]):
                changes.append(f"the prior of {name} was {stored['settings']['priors'][name]}")
        return changes

    def _learn(self, store: Path | None, say: Say, scheduler: str | None) -> Learnt:
        options = self._plan.options
        say(f"simulating {self.simulations.count:,} campaigns on these epochs")
        batch = run_batch(
            self.simulations,
            {f"maps-{task}": task for task in range(TASKS)},
            folder=store,
            workers=options.get("workers"),
            scheduler=scheduler,
            progress=not options.get("quiet"),
        )
        if batch.failures:
            raise RunError(f"a simulation failed: {next(iter(batch.failures.values()))}")
        say("learning from them")
        with one_thread():
            return learn(self.simulations, list(batch.results.values()))

    def _result(self, learnt: Learnt, settings: dict[str, Any]) -> Sizes:
        about = {"name": self.name, "notes": self.notes, "settings": settings}
        tree = sizes_tree(learnt, self.priors, observed_group(self.simulations), about)
        result = Sizes(tree, run_keys=self._run_keys())
        for warning in result.summary()["warning_details"]:
            if warning["code"] == "declined":
                logging.getLogger("bayesdisk").warning("%s", warning["text"])
        return result

    def _run_keys(self) -> dict[str, Any] | None:
        """Return the keys of a run file that repeats this, if the data are in files."""
        event_keys = self._plan.events[0]
        paths = files_in(event_keys["files"])
        if not paths:
            return None
        keys = self._plan.options_to_save() | data_keys(event_keys)
        keys["files"] = [Path(file).expanduser().absolute() for file in paths]
        if "maps" in keys:
            folder = Path() if self._plan.origin is None else self._plan.origin.parent
            keys["maps"] = {
                image: (folder / Path(path).expanduser()).absolute()
                for image, path in keys["maps"].items()
            }
        return keys | {"priors": self._given_priors}


def _check_plan(plan: Plan) -> None:
    if len(plan.events) > 1:
        raise InputError(
            f"{plan.origin} has {len(plan.events)} events; add --separate to take each as a lens"
        )
    unused = [key for key in plan.options_to_save() if key not in _KEYS]
    unused += [key for key in ("image", "reference", "direction") if key in plan.events[0]]
    if unused:
        raise InputError(f"sizes use every image, and fit no crossing; leave out {flag(unused[0])}")


def _system_of(options: Mapping[str, Any]) -> System:
    system = make_system(options, options.get("redshift"))
    if system is None:
        raise InputError(
            "sizes need the lens: name a known --system, or give --redshift, --lens-redshift and "
            "--position"
        )
    if abs(options.get("redshift", system.redshift) - system.redshift) > 0.01:
        raise InputError(f"{system.name} is at redshift {system.redshift:g}; leave out --redshift")
    return system


def _read_images(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Read every image. Unless the user says otherwise, each instrument is a data set."""
    reading = {key: value for key, value in data_keys(keys).items() if key != "delays"}
    if "split_by" not in reading and (columns := instrument_columns(keys["files"], **reading)):
        reading["split_by"] = ",".join(columns)
    events = read_images(keys["files"], **reading)
    if not 2 <= len(events) <= _MOST_IMAGES:
        raise InputError(
            f"sizes need 2 to {_MOST_IMAGES} images of one quasar, and these data have "
            f"{len(events)}; give all the images' files together"
        )
    return events


def _simulation_count(options: Mapping[str, Any]) -> int:
    count = whole_number("simulations", options.get("simulations", SIMULATIONS), _LEAST_SIMULATIONS)
    if count > _MOST_SIMULATIONS:
        raise InputError(f"simulations must be at most {_MOST_SIMULATIONS:,}, got {count:,}")
    return count


def _remove_simulations(store: Path) -> None:
    """Remove a finished run's simulations, which are large. The result has what was learnt."""
    shutil.rmtree(store, ignore_errors=True)
    if store.parent.is_dir() and not any(store.parent.iterdir()):
        store.parent.rmdir()
