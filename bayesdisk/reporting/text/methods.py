"""What a run was: its data in a few lines, and a paragraph of methods with the works to cite."""

from collections.abc import Iterator, Mapping
from typing import Any

from bayesdisk._text import listed
from bayesdisk.reporting.fit import Fit
from bayesdisk.reporting.text.sentences import assumptions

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
    "Speagle 2020": "Speagle, J. S. 2020, MNRAS 493, 3132",
    "Vehtari et al. 2021": "Vehtari, A. et al. 2021, Bayesian Analysis 16, 667",
}
_PRODUCT = (
    "We described each event's posterior of the shared quantities by a mixture of normals, and "
    "multiplied those, counting the prior once."
)
_SAMPLERS = {
    "emcee": (
        "with emcee (Foreman-Mackey et al. 2013), each hypothesis apart, and mixed the hypotheses "
        "by their evidence from bridge sampling (Meng & Wong 1996)"
    ),
    "dynesty": "by nested sampling with dynesty (Speagle 2020)",
}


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
        if origin := _origin(fit, event):
            text += f", in {listed(origin['files'])}"
        lines.append(("Data" if len(fit.events) == 1 else event, text))
    lines.append(("Run", f"{_program(fit)}, seed {fit.settings['seed']}"))
    return lines


def methods(fit: Fit) -> tuple[str, list[str]]:
    """Return a paragraph that describes this very fit, and the references that it cites."""
    sentences = _combination_methods(fit) if fit.is_combination else _fit_methods(fit)
    paragraph = " ".join([*sentences, "We quote medians and central 90% intervals."])
    works = [work for citation, work in _WORKS.items() if citation in paragraph]
    return paragraph, works


def _fit_methods(fit: Fit) -> Iterator[str]:
    data = "; ".join(_data(fit, event) for event in fit.events)
    yield (
        f"We modelled {data} as a caustic crossing (Agol & Krolik 1999), with {_program(fit)}, "
        f"at a source redshift of {fit.settings['redshift']:g}."
    )
    yield from assumptions(fit)
    yield from _model(fit)
    yield from _priors(fit)
    yield from _sampling(fit)


def _combination_methods(fit: Fit) -> Iterator[str]:
    yield (
        f"We combined the fits of {listed(fit.used_events)} as caustic crossings "
        f"(Agol & Krolik 1999), with {_program(fit)}, "
        f"at a source redshift of {fit.settings['redshift']:g}."
    )
    yield from assumptions(fit)
    if fit.is_product:
        yield _PRODUCT
    if not fit.converged:
        yield "The fits DID NOT CONVERGE."


def _model(fit: Fit) -> Iterator[str]:
    if fit.disk.relativistic:
        yield "Rays were traced in the Kerr metric."
    if fit.settings.get("limb_darkening"):
        yield "Limb darkening follows an atmosphere of electrons (Chandrasekhar 1960)."
    if "lens_redshift" in fit.settings:
        yield "Extinction in the lens galaxy follows the law of Gordon et al. 2023."
    yield (
        "The linear terms of the disk, the lens and the background were integrated out under "
        "Gaussian priors."
    )
    if fit.settings["scatter"]:
        yield "Each data set had extra white scatter."
    if any(event["correlated_noise"] != "none" for event in fit.summary["events"].values()):
        yield "Other variability was a damped random walk (Kelly et al. 2009)."


def _priors(fit: Fit) -> Iterator[str]:
    if fit.summary.get("physical", {}).get("derived_velocity"):
        yield "The velocity's prior follows Kochanek 2004."
    given = []
    for name, prior in fit.summary["priors"].items():
        if prior.get("given", prior["kind"] == "fixed"):
            given.append(f"{name} ({fit.settings['priors'][name]})")
    if given:
        yield f"The priors were the defaults, but for {listed(given)}."


def _sampling(fit: Fit) -> Iterator[str]:
    sampler = _SAMPLERS.get(fit.settings["sampler"], "with a sampler of our own")
    yield f"We sampled the other parameters {sampler}."
    if fit.is_product:
        yield f"Each event was sampled by itself. {_PRODUCT}"
    outcome = "converged" if fit.converged else "DID NOT CONVERGE"
    diagnostics = f"an effective sample size of {fit.summary['ess_min']:.0f}"
    if fit.summary["r_hat_max"] is not None:
        diagnostics += f" and an R-hat of {fit.summary['r_hat_max']:.3f} (Vehtari et al. 2021)"
    yield f"The run {outcome}, with {diagnostics}."


def _program(fit: Fit) -> str:
    return f"bayesdisk {fit.summary['versions']['bayesdisk']}"


def _origin(fit: Fit, event: str) -> Mapping[str, Any]:
    """Return where an event's data came from, which is empty if that is not recorded."""
    return fit.summary["events"][event].get("origin") or {}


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
