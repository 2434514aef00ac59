"""A forecast as a table."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from bayesdisk._text import aligned, warning_lines

Entry = Mapping[str, Any]  # forecast.json, or a part of it


class WidthHeading(NamedTuple):
    """What a width is called in the table, and in the figure."""

    text: str
    latex: str


_SIZE = "half_light_time"
COLUMNS = {
    "t0": WidthHeading("t0 (days)", "$t_0$ (days)"),
    "v_c": WidthHeading("ln v_c", r"$\ln v_c$"),
    "mu": WidthHeading("mu", r"$\mu$"),
    "phi_c": WidthHeading("phi_c (rad)", r"$\phi_c$ (rad)"),
    "a_s": WidthHeading("a_s", "$a_s$"),
    _SIZE: WidthHeading("ln t_half", r"$\ln t_{1/2}$"),
}
_SETTING_HEADINGS = ("bands", "epochs", "SNR", "disk prior")


def width_of(campaign: Entry, key: str) -> Entry | None:
    """Return a campaign's entry for one of `COLUMNS`, or None if that parameter is fixed."""
    if key == _SIZE:
        key = f"{_SIZE}[{_middle_band(campaign)}]"
    return campaign["parameters"].get(key)


def forecast_text(summary: Entry) -> str:
    """Return the table, what its marks mean, and each campaign's warnings."""
    campaigns = summary["campaigns"]
    rows = [["", *_SETTING_HEADINGS, *(heading.text for heading in COLUMNS.values())]]
    for name, campaign in campaigns.items():
        rows.append(_campaign_row(name, campaign))
        if campaign["settings"].get("caustics"):
            rows.append(_widening_row(campaign))

    lines = [
        "Expected standard deviations. t_half is the half-light crossing time, in the band named.",
        "",
        *aligned(rows),
        "",
        "prior: would stay close to its prior.  ~: rough, for the reason below.",
        "Noise moves any one fit's widths about these. "
        "For a figure that matters, fit a few simulated events.",
    ]
    if any("caustics" in campaign["settings"] for campaign in campaigns.values()):
        lines.append(
            "x: how much real caustics widen the answer, as the median and the range over those "
            "tried."
        )
    else:
        lines.append(
            "The caustic is an ideal fold. "
            "Give stars or a map to see how much real ones widen the answer."
        )
    return "\n".join(lines + warning_lines(_remarks(summary)))


def _middle_band(campaign: Entry) -> str:
    """Return the band of middle wavelength, whose half-light crossing time stands for all."""
    bands = sorted(campaign["bands"], key=campaign["bands"].get)
    return str(bands[(len(bands) - 1) // 2])


def _campaign_row(name: str, campaign: Entry) -> list[str]:
    settings = campaign["settings"]
    disk_prior = settings["fit"]["disk"]
    if settings["fit"]["isco"]:
        disk_prior += ", isco"
    widths = {key: _width_cell(width_of(campaign, key)) for key in COLUMNS}
    widths[_SIZE] += f" ({_middle_band(campaign)})"
    return [
        " ".join(name.split()),
        str(len(campaign["bands"])),
        str(campaign["epochs"]),
        f"{settings['snr']:g}",
        disk_prior,
        *widths.values(),
    ]


def _width_cell(width: Entry | None) -> str:
    if width is None:
        return "fixed"
    if width["at_prior"]:
        return "prior"
    number = _two_figures(width["sd"])
    return f"~{number}" if width["rough"] else number


def _two_figures(value: float) -> str:
    """Write `value` with no exponent, and with the decimals that two significant figures need."""
    _, _, exponent = f"{value:.1e}".partition("e")
    decimals = max(0, 1 - int(exponent))
    return f"{value:.{decimals}f}"


def _widening_row(campaign: Entry) -> list[str]:
    count = len(campaign["settings"]["caustics"])
    noun = "caustics" if count > 1 else "caustic"
    blanks = [""] * len(_SETTING_HEADINGS)
    cells = [_widening_cell(width_of(campaign, key)) for key in COLUMNS]
    return [f"  over an ideal fold's ({count} {noun})", *blanks, *cells]


def _widening_cell(width: Entry | None) -> str:
    if width is None or width["at_prior"]:
        return ""
    cell = f"x{width['widening']:.1f}"
    ratios = width["each_widening"]
    if len(ratios) > 1:
        cell += f" ({min(ratios):.1f}-{max(ratios):.1f})"
    return cell


def _remarks(summary: Entry) -> list[str]:
    """Return each warning once, with the campaigns that it concerns, and then the failures."""
    campaigns = summary["campaigns"]
    names_by_warning: dict[str, list[str]] = {}
    for name, campaign in campaigns.items():
        for warning in campaign["warnings"]:
            names_by_warning.setdefault(warning, []).append(name)

    if len(campaigns) > 1:
        remarks = [f"{'; '.join(names)}: {text}" for text, names in names_by_warning.items()]
    else:
        remarks = list(names_by_warning)
    return remarks + [f"{name} FAILED: {text}" for name, text in summary["failures"].items()]
