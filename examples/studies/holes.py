"""Crossings of random holes, which are fitted once and kept. `combinations.py` adds them up."""

# Behind straight folds, the holes that are numbered below 16 served to develop the product.
FRESH = range(16, 28)
NOT_OF_THE_FITTED_FORM = (2, 3, 4)  # their disks are ringed, hardened, and with a spectral edge
EXACT = (0, 1, 6, 9, 24)  # the first two, and three whose products lie far from the truth

# Each part's holes, number of crossings of each, and task.
PARTS = {
    "triples": (FRESH, 3, {"kind": "ideal", "population": 31}),
    "tens": (NOT_OF_THE_FITTED_FORM, 10, {"kind": "ideal", "population": 31}),
    "exact": (EXACT, 3, {"kind": "ideal", "population": 31}),
    "star-triples": (range(6), 3, {"kind": "stars", "population": 32}),
    "seasonal-triples": (range(12), 3, {"kind": "seasonal", "population": 33}),
}
ROUND_SOURCES = ("gaussian", "shakura-sunyaev", "power-law")


def hole_tasks(part, count, population, out):
    """Return the tasks for `single_events.fit`, by hole and then by name."""
    numbers, _, _ = PARTS[part]
    return {number: tasks_of_hole(part, number, population, out) for number in numbers[:count]}


def tasks_of_hole(part, number, population, out):
    """Return the tasks of one hole's crossings, by name."""
    _, crossings, common = PARTS[part]
    if common["kind"] == "seasonal":
        disk = ROUND_SOURCES[number % len(ROUND_SOURCES)]
    else:
        disk = "flexible"
    hole = common | {"number": number, "model": {"disk": disk}}
    hole["population"] += 100 * population
    tasks = {}
    for crossing in range(crossings):
        name = f"{common['kind']}-hole-{number}-{crossing}"
        tasks[name] = hole | {
            "crossing": crossing,
            "checkpoint": str(out / "checkpoints" / name),
            "keep": str(out / "fits" / name),
        }
    return tasks
