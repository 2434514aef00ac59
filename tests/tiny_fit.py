"""The smallest fit that the commands can run, with only t0 and tau free, and ways to call them."""

import json

import numpy as np
import pytest
from small import FIXED, TRUTH

import bayesdisk as bd
from bayesdisk.cli.main import main
from bayesdisk.data.formats.plain import plain_table

HELD = FIXED | {"mu": TRUTH["mu"], "a_s": TRUTH["a_s"]}
FLAGS = [
    *("--disk", "thin", "--direction", "leaving", "--no-scatter", "--accuracy", "0.5"),
    *("--no-compare", "--min-ess", "10", "--lens", "straight", "--live-points", "30", "--quiet"),
]
for name, value in HELD.items():
    FLAGS += ["--fix", f"{name}={value}"]
# This stops, unconverged, after drawing its live points.
QUICKEST = ["--sampler", "dynesty", "--max-calls", "1"]


def write_event(path, seed=0, **changes):
    times = np.linspace(-60, 60, 12)
    event = bd.simulate(times, {"B": 4400.0}, **(TRUTH | changes), snr=30, seed=seed)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(plain_table(event))
    return path


def fit_command(data, out, *more):
    command = ["fit", str(data), "--redshift", "1.695", "--out", str(out), "--workers", "1"]
    return [*command, *FLAGS, *more]


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def refusal(capsys, command, code=1):
    """The one line with which a command fails."""
    capsys.readouterr()
    assert main([str(word) for word in command]) == code
    out, err = capsys.readouterr()
    (line,) = [line for line in err.splitlines() if not line.startswith(("note: ", "resuming "))]
    assert not out and line.startswith("bayesdisk: error: ")
    return line


def skip_figures(patch):
    """Drawing takes longer than these fits do."""
    patch.setattr("bayesdisk.reporting.posterior.Posterior._drawn_files", lambda fit: iter(()))


def forbid_sampling(patch):
    patch.setattr("bayesdisk.fitting.run.Run.draws", lambda *_: pytest.fail("sampling started"))
