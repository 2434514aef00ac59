"""From files to a saved result, by way of a checkpoint in the result's folder."""

import logging
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from bayesdisk._text import listed
from bayesdisk.errors import InputError, RunError
from bayesdisk.fitting.identity import identity_of_checkpoint, identity_of_result
from bayesdisk.fitting.job import FitJob
from bayesdisk.fitting.result import Result, with_origin
from bayesdisk.fitting.run import READABLE_VERSIONS
from bayesdisk.fitting.runfile import Source, read_plan
from bayesdisk.fitting.sample import sample
from bayesdisk.migrations.runs import migrate_identity
from bayesdisk.results.folder import SUMMARY, reserve, stored_summary
from bayesdisk.results.summary import with_summary
from bayesdisk.runtime.checkpoint import discard, keep_for_continuing, resume_if_matching
from bayesdisk.runtime.folder import claim
from bayesdisk.sampling.samplers.nested import UnreadableSampler

Say = Callable[[str], object]  # takes a remark for the user


def fit(source: Source | Sequence[Source], out: Source, **options: Any) -> Result:
    """Fit some files and save the result, as `bayesdisk fit` does.

    The same call resumes an interrupted run. With another `min_ess`, `max_calls` or `positive`, it
    goes on from the draws of a finished one.

    Parameters
    ----------
    source
        A run file, or the data files of one event.
    out
        The folder for the result.
    **options
        Run-file keys, which override the file's.
    """
    sources = [source] if isinstance(source, str | os.PathLike) else source
    return run_fit(FitJob(read_plan(sources, options)), Path(out))


def run_fit(job: FitJob, folder: Path, say: Say = lambda line: None, **more: Any) -> Result:
    """Sample and save, resuming if `folder` holds this fit's checkpoint.

    `say` is told which it will be. The summary gets any `more` keys.
    """
    if changed := job.changed_data():
        logging.getLogger("bayesdisk").warning(
            "the data of %s have changed since %s was written, so this will not repeat that fit",
            listed(changed),
            job.plan.origin,
        )
    with claim(folder):
        overwrite = _may_replace_result(job, folder)
        with reserve(folder, overwrite=overwrite):
            result = _sample_or_resume(job, folder, say, overwrite=overwrite)
            result.data = with_summary(result.data, **more)
            with_origin(result, recipe=job.recipe()).save(folder, overwrite=overwrite)
            keep_for_continuing(folder)
    return result


def _may_replace_result(job: FitJob, folder: Path) -> bool:
    """Return whether the user allows that, or whether the job goes on from the result's draws."""
    overwrite: bool = job.options.get("overwrite", False)
    earlier = stored_summary(folder)
    if earlier is None or earlier["kind"] != "posterior" or not (folder / SUMMARY).exists():
        return overwrite
    if job.extends(earlier):
        return (
            resume_if_matching(folder, lambda stored: job.continues(migrate_identity(stored)))
            or overwrite
        )
    if not overwrite and (changes := job.changes_from(identity_of_result(earlier))):
        raise InputError(
            f"{folder} holds a result with other data or settings ({'; '.join(changes)}); restore "
            "them to continue it, choose another folder, or add --overwrite (overwrite=True)"
        )
    return overwrite


def _sample_or_resume(job: FitJob, folder: Path, say: Say, *, overwrite: bool) -> Result:
    if overwrite and (reason := _why_not_resume(job, folder)):
        say(f"starting afresh, as the checkpoint in {folder} {reason}")
        discard(folder)
    stored = identity_of_checkpoint(folder)
    if stored is not None and job.continues(stored):
        say(f"resuming from the checkpoint in {folder}")
    try:
        return _sample(job, folder)
    except UnreadableSampler:
        if not overwrite:
            raise
        say(f"starting afresh, as this dynesty cannot read the checkpoint in {folder}")
        discard(folder)
        return _sample(job, folder)


def _sample(job: FitJob, folder: Path) -> Result:
    return sample(
        job.model(),
        **job.settings,
        workers=job.options.get("workers"),
        progress=not job.options.get("quiet"),
        checkpoint=folder,
    )


def _why_not_resume(job: FitJob, folder: Path) -> str | None:
    """Return what is wrong with the folder's checkpoint, to end a sentence about it."""
    try:
        stored = identity_of_checkpoint(folder)
    except RunError:
        return "cannot be read"
    if stored is None:
        return None
    if stored.get("checkpoint_version") not in READABLE_VERSIONS:
        return "is from another version of bayesdisk"
    if changes := job.changes_of_draws(stored):
        return f"has other data or settings ({'; '.join(changes)})"
    return None
