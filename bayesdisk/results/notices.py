"""Warnings as data. Programs read a warning's code, and people read its text."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple


class Notice(NamedTuple):
    """One warning.

    Attributes
    ----------
    code
        Its kind. docs/troubleshooting.md lists the codes.
    text
        The sentences that the user reads.
    parameter, event
        The name of the parameter or the event that it is about, if it is about one.
    """

    code: str
    text: str
    parameter: str | None = None
    event: str | None = None


def notices_of(summary: Mapping[str, Any]) -> list[Notice]:
    """Return the warnings of a summary, the gravest first."""
    return [Notice(**details) for details in summary["warning_details"]]


def stored_notices(notices: Iterable[Notice]) -> dict[str, Any]:
    """Return the two keys under which a summary holds these warnings."""
    details = [notice._asdict() for notice in notices]
    return {"warnings": [entry["text"] for entry in details], "warning_details": details}
