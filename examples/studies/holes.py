"""Crossings of random holes, which are fitted once and kept. `combinations.py` adds them up."""

# Each part's number of holes, crossings of each, and task.
PARTS = {
    "triples": (16, 3, {"kind": "ideal", "population": 31}),
    "tens": (3, 10, {"kind": "ideal", "population": 31}),
    "star-triples": (6, 3, {"kind": "stars", "population": 32}),
    "seasonal-triples": (12, 3, {"kind": "seasonal", "population": 33}),
}
# These holes' disks are ringed, hardened, and with a spectral edge.
NOT_OF_THE_FITTED_FORM = (2, 3, 4)
ROUND_SOURCES = ("gaussian", "shakura-sunyaev", "power-law")


def hole_tasks(part, count, population, out):
    """Return the tasks for `single_events.fit`, by hole and then by name.

    The tens begin with the triples' crossings.
    """
    holes, crossings, common = PARTS[part]
    numbers = NOT_OF_THE_FITTED_FORM if part == "tens" else range(holes)
    tasks = {}
    for number in numbers[:count]:
        if common["kind"] == "seasonal":
            disk = ROUND_SOURCES[number % len(ROUND_SOURCES)]
        else:
            disk = "flexible"
        hole = common | {"number": number, "model": {"disk": disk}}
        hole["population"] += 100 * population
        tasks[number] = {}
        for crossing in range(crossings):
            name = f"{common['kind']}-hole-{number}-{crossing}"
            tasks[number][name] = hole | {
                "crossing": crossing,
                "checkpoint": str(out / "checkpoints" / name),
                "keep": str(out / "fits" / name),
            }
    return tasks
