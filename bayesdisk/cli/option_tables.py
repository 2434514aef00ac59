"""Options as tables, which give argparse's settings for each keyword or run-file key."""

import argparse
from collections.abc import Iterable
from typing import Any

from bayesdisk._text import flag

OptionTable = dict[str, dict[str, Any]]


def add_option_group(
    parser: argparse.ArgumentParser, title: str, options: OptionTable
) -> argparse._ArgumentGroup:
    """Add a titled group of options. Each key's flag is the key in lower case, with dashes."""
    group = parser.add_argument_group(title)
    for key, settings in options.items():
        group.add_argument(flag(key), dest=key, **settings)
    return group


def given_options(args: argparse.Namespace, keys: Iterable[str]) -> dict[str, Any]:
    """Return the values of those of these keys that the user set."""
    return {key: getattr(args, key) for key in keys if getattr(args, key) is not None}
