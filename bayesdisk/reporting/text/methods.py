"""What a run was: its data in a few lines, and a paragraph of methods with the works to cite."""

from collections.abc import Mapping
from typing import Any

from bayesdisk._text import listed
from bayesdisk.reporting.fit import Fit
from bayesdisk.reporting.text.sentences import assumptions

_WORKS = {
    "Agol & Krolik 1999": "Agol, E. & Krolik, J. 1999, ApJ 524, 49",
    "Chandrasekhar 1960": "Chandrasekhar, S. 1960, Radiative Transfer (Dover)",
    "Foreman-Mackey et al. 2013": "Foreman-Mackey, D., Hogg, D. W., Lang, D. & Goodman, J. 2013, PASP 125, 306",
    "Gordon et al. 2023": "Gordon, K. D. et al. 2023, ApJ 950, 86",
    "Kelly et al. 2009": "Kelly, B. C., Bechtold, J. & Siemiginowska, A. 2009, ApJ 698, 895",
    "Kochanek 2004": "Kochanek, C. S. 2004, ApJ 605, 58",
    "Meng & Wong 1996": "Meng, X.-L. & Wong, W. H. 1996, Statistica Sinica 6, 831",
    "Page & Thorne 1974": "Page, D. N. & Thorne, K. S. 1974, ApJ 191, 499",
    "Speagle 2020": "Speagle, J. S. 2020, MNRAS 493, 3132",
    "Vehtari et al. 2021": "Vehtari, A. et al. 2021, Bayesian Analysis 16, 667",
}
_PRODUCT = (
    "We described each event's posterior of the shared quantities by a mixture of normals, and multiplied those, "
    "counting the prior once."
)
_SAMPLERS = {
    "emcee": "with emcee (Foreman-Mackey et al. 2013), each hypothesis apart, and mixed the hypotheses by their "
    "evidence from bridge sampling (Meng & Wong 1996)",
    "dynesty": "by nested sampling with dynesty (Speagle 2020)",
}


def title(fit: Fit) -> str:
    """Return the events' names, with the image of a single one."""
    if len(fit.events) > 1:
        return ", ".join(fit.events) if len(fit.events) < 5 else f"{len(fit.events)} events"
    return ": ".join(filter(None, [fit.events[0], _image(_origin(fit, fit.events[0]))]))


def record(fit: Fit) -> list[tuple[str, str]]:
    """Return a label and a line for each event's data, and for the run."""
    lines = [
        ("Data" if len(fit.events) == 1 else event, _data(fit, event, files=True))
        for event in fit.events
    ]
    return [
        *lines,
        ("Run", f"bayesdisk {fit.summary['versions']['bayesdisk']}, seed {fit.settings['seed']}"),
    ]


def methods(fit: Fit) -> tuple[str, list[str]]:
    """Return a paragraph that describes this very fit, and the references that it cites."""
    summary, settings = fit.summary, fit.settings
    if fit.is_combination:
        return _cited(_of_a_combination(fit))
    data = "; ".join(_data(fit, event) for event in fit.events)
    text = [
        f"We modelled {data} as a caustic crossing (Agol & Krolik 1999), with bayesdisk "
        f"{summary['versions']['bayesdisk']}, at a source redshift of {settings['redshift']:g}.",
        *assumptions(fit),
    ]
    options = {
        "Rays were traced in the Kerr metric.": fit.disk.relativistic,
        "Limb darkening follows an atmosphere of electrons (Chandrasekhar 1960).": settings.get(
            "limb_darkening"
        ),
        "Extinction in the lens galaxy follows the law of Gordon et al. 2023.": "lens_redshift"
        in settings,
        "The linear terms of the disk, the lens and the background were integrated out under Gaussian priors.": True,
        "Each data set had extra white scatter.": settings["scatter"],
        "Other variability was a damped random walk (Kelly et al. 2009).": any(
            event["correlated_noise"] != "none" for event in summary["events"].values()
        ),
        "The velocity's prior follows Kochanek 2004.": summary.get("physical", {}).get(
            "derived_velocity"
        ),
    }
    text += [sentence for sentence, holds in options.items() if holds]
    if own := [
        f"{name} ({settings['priors'][name]})"
        for name, one in summary["priors"].items()
        if one.get("given", one["kind"] == "fixed")
    ]:
        text.append(f"The priors were the defaults, but for {listed(own)}.")
    state = f"an effective sample size of {summary['ess_min']:.0f}"
    state += (
        ""
        if summary["r_hat_max"] is None
        else f" and an R-hat of {summary['r_hat_max']:.3f} (Vehtari et al. 2021)"
    )
    text.append(
        f"We sampled the other parameters {_SAMPLERS.get(settings['sampler'], 'with a sampler of our own')}."
    )
    if fit.is_product:
        text.append(f"Each event was sampled by itself. {_PRODUCT}")
    text.append(f"The run {'converged' if fit.converged else 'DID NOT CONVERGE'}, with {state}.")
    return _cited(text)


def _of_a_combination(fit: Fit) -> list[str]:
    used = [name for name in fit.events if name not in fit.left_out]
    text = [
        f"We combined the fits of {listed(used)} as caustic crossings (Agol & Krolik 1999), with bayesdisk "
        f"{fit.summary['versions']['bayesdisk']}, at a source redshift of {fit.settings['redshift']:g}.",
        *assumptions(fit),
    ]
    if fit.is_product:
        text.append(_PRODUCT)
    if not fit.converged:
        text.append("The fits DID NOT CONVERGE.")
    return text


def _cited(text: list[str]) -> tuple[str, list[str]]:
    paragraph = " ".join([*text, "We quote medians and central 90% intervals."])
    return paragraph, [work for cited, work in _WORKS.items() if cited in paragraph]


def _origin(fit: Fit, event: str) -> Mapping[str, Any]:
    return fit.summary["events"][event].get("origin") or {}


def _image(origin: Mapping[str, Any]) -> str:
    if not origin.get("image"):
        return ""
    return f"image {origin['image']}" + (
        f" over {' + '.join(origin['reference'])}" if origin["reference"] else ""
    )


def _data(fit: Fit, event: str, *, files: bool = False) -> str:
    origin, curves = _origin(fit, event), fit.curves(event)
    times = fit.groups["fit"]["smooth_time"].values[curves[0].number]
    start, end = origin.get("window") or times[[0, -1]]
    text = f"{fit.summary['events'][event]['n_data']} points in {listed(list(dict.fromkeys(one.band for one in curves)))}"
    text += f" of {_image(origin)}" * bool(_image(origin)) + f", from day {start:.7g} to {end:.7g}"
    return text + (f", in {listed(origin['files'])}" if files and origin else "")
