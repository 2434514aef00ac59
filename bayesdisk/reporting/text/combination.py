"""A combination of saved results, as text."""

import textwrap
from collections.abc import Mapping
from typing import Any

from bayesdisk._text import WIDTH, aligned, warning_lines
from bayesdisk.reporting.fit import Fit
from bayesdisk.reporting.text.sentences import assumptions
from bayesdisk.reporting.text.table import alarms, row

KEYS = ("mu", "inclination", "a_s")


def combination_text(fit: Fit) -> str:
    """Each event's own intervals above the joint ones, and the warnings."""
    joint = [row(fit, fit.of(key)[0]) for key in KEYS]
    digits = [len(entry.median.partition(".")[2]) for entry in joint]

    def cells(parameters: Mapping[str, Any]) -> list[str]:
        found = []
        for key, places in zip(KEYS, digits, strict=True):
            low, median, high = (f"{parameters[key][part]:.{places}f}" for part in ("q05", "median", "q95"))
            found.append(f"{median} ({f'{low} to {high}' if parameters[key]['sd'] else 'fixed'})")
        return found

    events = fit.summary["events"]
    used = [name for name, event in events.items() if event.get("used", True)]
    rows = [["", "mu", "inclination (deg)", "a_s"]]
    rows += [
        [f"{name} alone{' (left out)' * (name not in used)}", *cells(one["parameters"])] for name, one in events.items()
    ]
    rows += [
        [
            "all events" if len(used) == len(events) else "the others",
            *cells({key: found.get("widened", found) for key, found in fit.parameters.items()}),
        ]
    ]
    if any(notes := ["; ".join(note for note in entry.notes if note != "fixed") for entry in joint]):
        rows += [["", *notes]]
    opening = f"{len(used)} event{'s' * (len(used) > 1)}, combined without refitting. {' '.join(assumptions(fit))}"
    lines = [textwrap.fill(f"{opening} Medians and 90% intervals:", WIDTH), ""]
    lines += alarms(fit)
    return "\n".join([*lines, *aligned(rows), *warning_lines(fit.summary["warnings"])])
