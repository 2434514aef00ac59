"""A forecast as a table and as a figure."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from bayesdisk._text import aligned, warning_lines

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Entry = Mapping[str, Any]

_SIZE = "half_light_time"
_COLUMNS = {
    "t0": ("t0 (days)", "$t_0$ (days)"),
    "v_c": ("ln v_c", r"$\ln v_c$"),
    "mu": ("mu", r"$\mu$"),
    "phi_c": ("phi_c (rad)", r"$\phi_c$ (rad)"),
    "a_s": ("a_s", "$a_s$"),
    _SIZE: ("ln t_half", r"$\ln t_{1/2}$"),
}


def middle_band(campaign: Entry) -> str:
    """The band whose half-light crossing time stands for all."""
    bands = sorted(campaign["bands"], key=campaign["bands"].get)
    return str(bands[(len(bands) - 1) // 2])


def _entry(campaign: Entry, key: str) -> Entry | None:
    return campaign["parameters"].get(f"{key}[{middle_band(campaign)}]" if key == _SIZE else key)


def _cell(entry: Entry | None) -> str:
    if entry is None:
        return "fixed"
    number = f"{entry['sd']:.{max(0, 1 - int(format(entry['sd'], '.1e').partition('e')[2]))}f}"  # two figures
    return "prior" if entry["at_prior"] else "~" * entry["rough"] + number


def forecast_text(summary: Entry) -> str:
    """The table, what its marks mean, and each campaign's warnings."""
    campaigns = summary["campaigns"]
    rows = [["", "bands", "epochs", "SNR", "disk prior", *(text for text, _ in _COLUMNS.values())]]
    for name, campaign in campaigns.items():
        fit, snr = campaign["settings"]["fit"], campaign["settings"]["snr"]
        cells = [_cell(_entry(campaign, key)) for key in _COLUMNS]
        cells[-1] += f" ({middle_band(campaign)})"
        given = [str(len(campaign["bands"])), str(campaign["epochs"]), f"{snr:g}", fit["disk"] + ", isco" * fit["isco"]]
        rows.append([" ".join(name.split()), *given, *cells])
    lines = ["Expected standard deviations. t_half is the half-light crossing time, in the band named.", ""]
    lines += aligned(rows)
    lines += ["", "prior: would stay close to its prior.  ~: rough, for the reason below."]
    lines += ["Noise moves any one fit's widths about these. For a figure that matters, fit a few simulated events."]
    notes: dict[str, list[str]] = {}
    for name, campaign in campaigns.items():
        for text in campaign["warnings"]:
            notes.setdefault(text, []).append(name)
    remarks = [f"{'; '.join(names)}: {text}" if len(campaigns) > 1 else text for text, names in notes.items()]
    remarks += [f"{name} FAILED: {text}" for name, text in summary["failures"].items()]
    return "\n".join(lines + warning_lines(remarks))


def forecast_figure(summary: Entry) -> "Figure":
    """The widths on logarithmic axes, three parameters to a row."""
    from matplotlib.lines import Line2D

    from bayesdisk.reporting import style

    looks: dict[str, dict[str, Any]] = {
        "expected": {"marker": "o", "color": style.BLUE},
        "rough": {"marker": "o", "color": style.BLUE, "mfc": "white"},
        "stays close to its prior": {"marker": "x", "color": style.RED},
    }
    sure, rough, prior = looks.values()
    campaigns = summary["campaigns"]
    labels = [style.literal(name) for name in campaigns]
    left, side, height = 0.3 + 0.075 * max(map(len, labels)), 1.75, 0.15 + 0.22 * len(campaigns)
    figure = style.Sheet(figsize=(left + 3 * (side + 0.2), 0.4 + 2 * (height + 0.6)))
    figure.set_layout_engine("none")
    for place, (key, (_, symbol)) in enumerate(_COLUMNS.items()):
        ax = figure.panel(left + place % 3 * (side + 0.2), 0.4 + place // 3 * (height + 0.6), side, height)
        entries = {row: entry for row, campaign in enumerate(campaigns.values()) if (entry := _entry(campaign, key))}
        for row, entry in entries.items():
            ax.plot(entry["sd"], row, ms=5.5, **(prior if entry["at_prior"] else rough if entry["rough"] else sure))
        if widths := [entry["sd"] for entry in entries.values() if entry["sd"] > 0.0]:
            margin = max(1.3, math.sqrt(4.0 * min(widths) / max(widths)))
            style.logarithmic(ax.xaxis, min(widths) / margin, max(widths) * margin)
        else:
            ax.set_xticks([])
            ax.text(0.5, 0.5, "fixed", size=8, ha="center", va="center", transform=ax.transAxes)
        ax.set_yticks(range(len(labels)), labels if place % 3 == 0 else [""] * len(labels))
        ax.set(ylim=(len(labels) - 0.4, -0.6), xlabel=f"sd of {symbol}")
        ax.grid(color="0.9", lw=0.6)
    key_entries = [(Line2D([], [], ls="none", ms=5.5, **look), text) for text, look in looks.items()]
    style.legend(figure, key_entries, loc="upper right", ncols=3, fontsize=8)
    return figure
