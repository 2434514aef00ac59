"""A forecast as a table."""

from collections.abc import Mapping
from typing import Any

from bayesdisk._text import aligned, warning_lines

Entry = Mapping[str, Any]

SIZE = "half_light_time"
COLUMNS = {
    "t0": ("t0 (days)", "$t_0$ (days)"),
    "v_c": ("ln v_c", r"$\ln v_c$"),
    "mu": ("mu", r"$\mu$"),
    "phi_c": ("phi_c (rad)", r"$\phi_c$ (rad)"),
    "a_s": ("a_s", "$a_s$"),
    SIZE: ("ln t_half", r"$\ln t_{1/2}$"),
}


def middle_band(campaign: Entry) -> str:
    """The band whose half-light crossing time stands for all."""
    bands = sorted(campaign["bands"], key=campaign["bands"].get)
    return str(bands[(len(bands) - 1) // 2])


def width_of(campaign: Entry, key: str) -> Entry | None:
    return campaign["parameters"].get(f"{key}[{middle_band(campaign)}]" if key == SIZE else key)


def _cell(entry: Entry | None) -> str:
    if entry is None:
        return "fixed"
    number = f"{entry['sd']:.{max(0, 1 - int(format(entry['sd'], '.1e').partition('e')[2]))}f}"  # two figures
    return "prior" if entry["at_prior"] else "~" * entry["rough"] + number


def _widening(entry: Entry | None) -> str:
    if entry is None or entry["at_prior"]:
        return ""
    each = entry["each_widening"]
    return f"x{entry['widening']:.1f}" + f" ({min(each):.1f}-{max(each):.1f})" * (len(each) > 1)


def forecast_text(summary: Entry) -> str:
    """The table, what its marks mean, and each campaign's warnings."""
    campaigns = summary["campaigns"]
    rows = [["", "bands", "epochs", "SNR", "disk prior", *(text for text, _ in COLUMNS.values())]]
    for name, campaign in campaigns.items():
        fit, snr = campaign["settings"]["fit"], campaign["settings"]["snr"]
        cells = [_cell(width_of(campaign, key)) for key in COLUMNS]
        cells[-1] += f" ({middle_band(campaign)})"
        given = [
            str(len(campaign["bands"])),
            str(campaign["epochs"]),
            f"{snr:g}",
            fit["disk"] + ", isco" * fit["isco"],
        ]
        rows.append([" ".join(name.split()), *given, *cells])
        if caustics := campaign["settings"].get("caustics"):
            entries = [width_of(campaign, key) for key in COLUMNS]
            label = f"  over an ideal fold's ({len(caustics)} caustic{'s' * (len(caustics) > 1)})"
            rows.append([label, *[""] * len(given), *(_widening(entry) for entry in entries)])
    lines = [
        "Expected standard deviations. t_half is the half-light crossing time, in the band named.",
        "",
    ]
    lines += aligned(rows)
    lines += ["", "prior: would stay close to its prior.  ~: rough, for the reason below."]
    lines += [
        "Noise moves any one fit's widths about these. For a figure that matters, fit a few simulated events."
    ]
    if any("caustics" in campaign["settings"] for campaign in campaigns.values()):
        lines += [
            "x: how much real caustics widen the answer, as the median and the range over those tried."
        ]
    else:
        lines += [
            "The caustic is an ideal fold. Give stars or a map to see how much real ones widen the answer."
        ]
    notes: dict[str, list[str]] = {}
    for name, campaign in campaigns.items():
        for text in campaign["warnings"]:
            notes.setdefault(text, []).append(name)
    remarks = [
        f"{'; '.join(names)}: {text}" if len(campaigns) > 1 else text
        for text, names in notes.items()
    ]
    remarks += [f"{name} FAILED: {text}" for name, text in summary["failures"].items()]
    return "\n".join(lines + warning_lines(remarks))
