"""Is a fold claimed where there is none?

These are two lensed quasars with no known crossing, as `validate.py` fits them.
"""

from scoring import table

import bayesdisk as bd

# Each quasar's files and its redshift.
HE1104 = ("he1104-blackburne2015/*.csv", 2.319)
HE0435 = ("he0435-ricci2011-cds/*.dat", 1.693)
CONTROLS = {
    "HE0435-1223 A": (*HE0435, {"image": "A"}),
    "HE0435-1223 D": (*HE0435, {"image": "D"}),
    "HE0435-1223 B over C": (*HE0435, {"image": "B", "reference": "C", "delays": {"B": 8.0}}),
    "HE1104-1805 A": (*HE1104, {"image": "A"}),
    "HE1104-1805 B": (*HE1104, {"image": "B"}),
    "HE1104-1805 A over B": (*HE1104, {"image": "A", "reference": "B", "delays": {"A": 162.0}}),
}


def fit(task):
    """Fit one control, and return its row of the table."""
    event = bd.read_event(task["files"], **task["options"])
    result = bd.sample(bd.Model(event, task["redshift"]), seed=1, progress=False)
    summary = result.summary()
    (of_event,) = summary["events"].values()
    log_bayes = of_event["log_bayes_fold"]  # a fit that has not converged has none
    return [
        event.time.size,
        f"`{of_event['verdict']}`",
        "-" if log_bayes is None else f"{log_bayes:.1f}",
        of_event["adequate"],
        summary["converged"],
        f"{summary['ess_min']:.0f}",
        f"{summary['likelihood_calls'] / 1000:.0f}k",
    ]


def tasks(folder):
    """Return the tasks for `fit`.

    The `folder` holds he1104-blackburne2015/ (Blackburne et al. 2015) and he0435-ricci2011-cds/
    (Ricci et al. 2011).
    """
    by_name = {}
    for name, (pattern, redshift, options) in CONTROLS.items():
        files = sorted(map(str, folder.glob(pattern)))
        by_name[name] = {"files": files, "redshift": redshift, "options": options}
    return by_name


def report(results):
    header = [
        "Control",
        "Points",
        "Verdict",
        "ln B of a fold",
        "Adequate",
        "Converged",
        "Effective draws",
        "Calls",
    ]
    print(table(header, [[name, *row] for name, row in results.items()]))
