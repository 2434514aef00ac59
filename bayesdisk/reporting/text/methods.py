"""What a run was: its data in a few lines, and a paragraph of methods with the works to cite."""

from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

from bayesdisk._text import listed
from bayesdisk.reporting.fit import Fit
from bayesdisk.reporting.text.priors import prior_sentences
from bayesdisk.reporting.text.sentences import assumed_model, mass_prior, shares_bulk_motion

_MAX_NAMES_IN_TITLE = 4  # more events are counted

# A work is listed if the paragraph holds its key.
_WORKS = {
    "Agol & Krolik 1999": "Agol, E. & Krolik, J. 1999, ApJ 524, 49",
    "Chandrasekhar 1960": "Chandrasekhar, S. 1960, Radiative Transfer (Dover)",
    "Foreman-Mackey et al. 2013": (
        "Foreman-Mackey, D., Hogg, D. W., Lang, D. & Goodman, J. 2013, PASP 125, 306"
    ),
    "Gordon et al. 2023": "Gordon, K. D. et al. 2023, ApJ 950, 86",
    "Kelly et al. 2009": "Kelly, B. C., Bechtold, J. & Siemiginowska, A. 2009, ApJ 698, 895",
    "Kochanek 2004": "Kochanek, C. S. 2004, ApJ 605, 58",
    "Meng & Wong 1996": "Meng, X.-L. & Wong, W. H. 1996, Statistica Sinica 6, 831",
    "Page & Thorne 1974": "Page, D. N. & Thorne, K. S. 1974, ApJ 191, 499",
    "Shakura & Sunyaev 1973": "Shakura, N. I. & Sunyaev, R. A. 1973, A&A 24, 337",
    "Speagle 2020": "Speagle, J. S. 2020, MNRAS 493, 3132",
    "Vehtari et al. 2021": "Vehtari, A. et al. 2021, Bayesian Analysis 16, 667",
}
_PRODUCT = (
    "We approximated each event's posterior of the shared parameters by a mixture of normals, and "
    "multiplied these, counting the prior once."
)
_SAMPLERS = {
    "emcee": "with emcee (Foreman-Mackey et al. 2013)",
    "dynesty": "by nested sampling with dynesty (Speagle 2020)",
}
_NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


def title(fit: Fit) -> str:
    """Return the events' names, with the image of a single one."""
    if len(fit.events) > _MAX_NAMES_IN_TITLE:
        return f"{len(fit.events)} events"
    if len(fit.events) > 1:
        return ", ".join(fit.events)
    event = fit.events[0]
    image = _image(_origin(fit, event))
    return ": ".join(part for part in (event, image) if part)


def record(fit: Fit) -> list[tuple[str, str]]:
    """Return a label and a line for each event's data, and for the run."""
    lines = []
    for event in fit.events:
        text = _data(fit, event)
        if _origin(fit, event):
            text += f", in {listed(_files(fit, event))}"
        lines.append(("Data" if len(fit.events) == 1 else event, text))
    lines.append(("Run", f"{_program(fit)}, seed {fit.settings['seed']}"))
    return lines


def methods(fit: Fit) -> tuple[str, list[str]]:
    """Return a paragraph that describes this very fit, and the references that it cites."""
    sentences = [_opening(fit)]
    if fit.is_combination:
        sentences += [*assumed_model(fit, cite=True), *_velocity(fit), *prior_sentences(fit)]
        sentences.append(_PRODUCT)
    else:
        sentences += [_observations(fit), *assumed_model(fit, cite=True), *_model(fit)]
        sentences += [*_velocity(fit), *prior_sentences(fit), *_sampling(fit)]
    sentences += [_convergence(fit), *_doubts(fit), _intervals(fit)]
    paragraph = " ".join(sentences)
    works = [work for citation, work in _WORKS.items() if citation in paragraph]
    return paragraph, works


def _opening(fit: Fit) -> str:
    redshift = f"{fit.settings['redshift']:g}"
    quasar = f"a quasar at redshift {redshift}"
    if system := fit.summary.get("physical", {}).get("system"):
        quasar = f"{system} (source redshift {redshift})"
    if len(fit.events) == 1:
        kind = "simulated microlensing" if "truth" in fit.summary else "microlensing"
        subject = f"a {kind} event in {quasar} as a caustic crossing"
    else:
        subject = f"{_count(len(fit.events))} microlensing events in {quasar} as caustic crossings"
    text = f"We modelled {subject} (Agol & Krolik 1999), using {_program(fit)}"
    return f"{text}, and combined their separate fits." if fit.is_combination else f"{text}."


def _observations(fit: Fit) -> str:
    """Describe the data of all the events together."""
    points = sum(event["n_data"] for event in fit.summary["events"].values())
    text = f"The data are {points} measurements"
    subjects = list(dict.fromkeys(_subject(fit, event) for event in fit.events))
    if all(subjects):
        text += f" {listed([f'of {subject}' for subject in subjects])},"

    curves = [curve for event in fit.events for curve in fit.curves(event)]
    curves.sort(key=lambda curve: curve.wavelength)
    bands = list(dict.fromkeys(curve.band for curve in curves))
    text += f" in the {listed(bands)} {'band' if len(bands) == 1 else 'bands'}"
    if len(fit.events) > 1:
        return f"{text}."
    time = fit.groups["constant_data"]["time"].values
    return f"{text}, spanning {time.max() - time.min():.0f} days."


def _subject(fit: Fit, event: str) -> str:
    """Return what was measured in an event, or nothing if that is not recorded."""
    origin = _origin(fit, event)
    if not origin.get("image"):
        is_ratio = all(curve.kind == "ratio" for curve in fit.curves(event))
        return "a flux ratio" if is_ratio else ""
    reference = origin["reference"]
    if not reference:
        return f"image {origin['image']}"
    denominator = reference[0] if len(reference) == 1 else f"({' + '.join(reference)})"
    return f"the flux ratio {origin['image']}/{denominator}"


def _model(fit: Fit) -> Iterator[str]:
    if fit.disk.relativistic:
        yield "Light from the disk was traced through the Kerr metric."
    if fit.settings.get("limb_darkening"):
        yield "Limb darkening is that of electron scattering (Chandrasekhar 1960)."
    if "lens_redshift" in fit.settings:
        yield "Extinction in the lens galaxy follows a Milky Way law (Gordon et al. 2023)."

    noise = []
    if fit.settings["scatter"]:
        noise.append("excess white noise in each data set")
    if any(event["correlated_noise"] != "none" for event in fit.summary["events"].values()):
        noise.append("other variability as a damped random walk (Kelly et al. 2009)")
    if noise:
        yield f"Besides the quoted errors, we allowed for {', and for '.join(noise)}."
    yield "The model's linear terms were marginalised analytically, under Gaussian priors."


def _sampling(fit: Fit) -> Iterator[str]:
    sampler = _SAMPLERS.get(fit.settings["sampler"], "with an external sampler")
    posterior = "each event's posterior separately" if fit.is_product else "the posterior"
    yield f"We sampled {posterior} {sampler}."
    events = fit.summary["events"].values()
    has_hypotheses = any(len(event.get("hypotheses", ())) > 1 for event in events)
    if has_hypotheses and fit.settings["sampler"] == "emcee":
        yield (
            "Alternative geometries of the crossing were sampled in turn, and weighted by their "
            "prior probability and their evidence, which we estimated by bridge sampling "
            "(Meng & Wong 1996)."
        )
    if fit.is_product:
        yield _PRODUCT


def _convergence(fit: Fit) -> str:
    outcome = "converged" if fit.converged else "DID NOT CONVERGE"
    diagnostics = f"the smallest effective sample size was {fit.summary['ess_min']:.0f}"
    if fit.summary["r_hat_max"] is not None:
        r_hat = fit.summary["r_hat_max"]
        diagnostics += f", and the largest R-hat {r_hat:.3f} (Vehtari et al. 2021)"
    if fit.is_combination:
        return f"The events' fits {outcome}: {diagnostics}."
    return f"The sampling {outcome}: among the main parameters, {diagnostics}."


def _velocity(fit: Fit) -> Iterator[str]:
    physical = fit.summary.get("physical")
    if physical:
        text = (
            f"To convert times to lengths, we adopted a caustic velocity of {physical['velocity']}"
        )
        if physical.get("derived_velocity"):
            text += ", from the motions of the observer, lens and source (Kochanek 2004)"
        yield f"{text}."
    if shares_bulk_motion(fit):
        yield "Half the variance of its logarithm was taken to be common to the events."
    if "mass" in fit.settings:
        yield (
            "The prior on the caustic's speed in gravitational radii follows from its velocity "
            f"and a black hole of {mass_prior(fit)}."
        )


def _doubts(fit: Fit) -> Iterator[str]:
    """Yield what the fit itself puts in doubt."""
    if fit.left_out:
        yield (
            f"We left {_count(len(fit.left_out))} of the events out of the shared parameters, "
            "where the fit had not converged or the model was not adequate."
        )
    if doubted := fit.with_doubted_caustic:
        yield f"The data do not by themselves establish a caustic{_in_some(fit, doubted)}."
    if second := fit.with_second_fold:
        yield (
            f"A second fold crosses the disk{_in_some(fit, second)}, so the intervals may be too "
            "narrow."
        )
    if not fit.adequate:
        text = "The model is NOT ADEQUATE for these data, so the sizes are only rough"
        if fit.disk.relativistic:
            text += ", and the inclination and the spin should not be quoted"
        yield f"{text}."
    if fit.has_widened_intervals:
        yield "Intervals marked as widened allow for the error that the events have in common."


def _intervals(fit: Fit) -> str:
    if fit.is_conditional:
        return (
            "The result is conditional on the fixed values, so its intervals understate the "
            "uncertainty and should not be quoted."
        )
    return "We quote posterior medians and central 90% credible intervals."


def _in_some(fit: Fit, events: list[str]) -> str:
    """Return the words that say of how many events a sentence is true, if the fit has several."""
    if len(fit.events) == 1:
        return ""
    return f" in {_count(len(events))} of the {_count(len(fit.events))} events"


def _count(number: int) -> str:
    return _NUMBERS[number] if number < len(_NUMBERS) else str(number)


def _program(fit: Fit) -> str:
    return f"bayesdisk {fit.summary['versions']['bayesdisk']}"


def _origin(fit: Fit, event: str) -> Mapping[str, Any]:
    """Return where an event's data came from, which is empty if that is not recorded."""
    return fit.summary["events"][event].get("origin") or {}


def _files(fit: Fit, event: str) -> list[str]:
    """Return an event's files. Those that are named as a data set come first, the bluest first."""
    datasets = [curve.dataset for curve in fit.curves(event)]

    def rank(file: str) -> int:
        stem = PurePath(file).stem
        return datasets.index(stem) if stem in datasets else len(datasets)

    return sorted(_origin(fit, event)["files"], key=rank)


def _image(origin: Mapping[str, Any]) -> str:
    """Return which image was fitted, as in "image A over B + C", or nothing if none is recorded."""
    if not origin.get("image"):
        return ""
    text = f"image {origin['image']}"
    if origin["reference"]:
        text += f" over {' + '.join(origin['reference'])}"
    return text


def _data(fit: Fit, event: str) -> str:
    """Return a phrase with the points, the bands, the image and the dates of an event."""
    origin = _origin(fit, event)
    curves = fit.curves(event)
    bands = list(dict.fromkeys(curve.band for curve in curves))
    text = f"{fit.summary['events'][event]['n_data']} points in {listed(bands)}"
    if image := _image(origin):
        text += f" of {image}"
    if origin.get("window"):
        start, end = origin["window"]
    else:
        times = fit.groups["fit"]["smooth_time"].values[curves[0].number]
        start, end = times[[0, -1]]
    return f"{text}, from day {start:.7g} to {end:.7g}"
