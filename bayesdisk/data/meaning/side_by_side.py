"""Curves that stand side by side in one table, each with a time column of its own."""

from collections.abc import Sequence

from bayesdisk.data.meaning.columns import Measurement
from bayesdisk.data.meaning.headings import labelled_time


def time_columns(
    headings: Sequence[str], main: int, measurements: Sequence[Measurement]
) -> dict[int, list[Measurement]]:
    """Return the measurements that go with each time column. `main` is the best of those.

    A column such as MJD_R goes with the band or the image that it names. Where one name is repeated, as in MJD and
    MJD.1, each goes with the measurements beside it.
    """
    times = {
        column: found for column, name in enumerate(headings) if (found := labelled_time(name))
    }
    name = times[main][0].lower() if main in times else None
    repeated = [
        column
        for column, (stem, label) in times.items()
        if stem.lower() == name and not label[:1].isalpha()
    ]
    leads = bool(repeated) and repeated[0] < min(item.value for item in measurements)
    groups: dict[int, list[Measurement]] = {}
    for item in measurements:
        named = [
            column
            for column, (_, label) in times.items()
            if label and label in (item.band, item.image)
        ]
        beside = [column for column in repeated if (column < item.value) == leads]
        groups.setdefault([*named, *(beside[::-1] if leads else beside), main][0], []).append(item)
    return groups
