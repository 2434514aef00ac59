"""From a model to its posterior."""

import os
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from bayesdisk.fitting.result import Result, new_result
from bayesdisk.fitting.run import Run
from bayesdisk.model.model import Model
from bayesdisk.runtime.folder import claim
from bayesdisk.sampling.settings import Settings


def sample(
    model: Model,
    sampler: str = "emcee",
    *,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = True,
    min_ess: int = Settings.min_ess,
    max_calls: int | None = None,
    live_points: int = Settings.live_points,
    compare: bool = True,
    positive: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    sampler_options: Mapping[str, Any] | None = None,
) -> Result:
    """Draw the posterior of a model, with no need of a starting point.

    Parameters
    ----------
    model
        The model, with its events.
    sampler
        'emcee', which runs until it has converged or spent its budget, or 'dynesty'.
    seed
        Makes the run reproducible, on any number of workers. By default one is drawn, and kept in
        the result.
    workers
        The number of processes. By default there is one for each core.
    progress
        Whether to show progress on standard error.
    min_ess
        For emcee, the bulk effective sample size that is wanted of t0, v_c, mu, phi_c, a_s and the
        direction.
    max_calls
        The budget, in likelihoods of one event. By default it is 1,000,000 an event for emcee, and
        5,000,000 for dynesty. It is checked between rounds, and emcee always finishes its warm-up
        and one round.
    live_points
        The number of dynesty's live points.
    compare
        Whether to compute the evidence for a fold, for a smooth peak and for no event.
    positive
        Whether to draw the disk's maps from the Gaussian truncated to I ≥ 0.
    checkpoint
        A folder in which the run keeps its state. The same call then resumes, to the same result.
        With a larger `min_ess` or `max_calls` it goes on from where it stopped.
    sampler_options
        For emcee, the ``nwalkers`` and ``moves`` of each ensemble that makes the kept draws. For
        dynesty, ``dlogz``, and arguments of ``NestedSampler`` such as ``sample``, ``bound`` and
        ``walks``. Without ``sample``, ``walks`` is the number of steps in each of bayesdisk's own
        walks.

    Returns
    -------
    Result
        It is not yet saved.
    """
    settings = Settings(
        sampler=sampler,
        seed=seed,
        min_ess=min_ess,
        max_calls=max_calls,
        live_points=live_points,
        compare=compare,
        positive=positive,
    )
    folder = None if checkpoint is None else Path(checkpoint)
    with nullcontext() if folder is None else claim(folder):
        run = Run(model, settings, folder, sampler_options)
        return new_result(model, run.tree(workers, progress))
