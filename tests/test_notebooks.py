"""The tutorials run on simulated data, once the cell of their parameters asks for quick fits."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from tiny_fit import skip_figures

import bayesdisk as bd

NOTEBOOKS = Path(__file__).parents[1] / "docs/notebooks"


def code_cells(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


def run(name, **parameters):
    namespace = {}
    for cell in code_cells(NOTEBOOKS / f"{name}.ipynb"):
        exec("".join(cell["source"]), namespace)
        if "parameters" in cell["metadata"].get("tags", ()):
            namespace |= parameters
    return namespace


@pytest.mark.parametrize("path", sorted(NOTEBOOKS.glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_holds_the_output_of_one_whole_converged_run(path):
    cells = code_cells(path)
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    shown = json.dumps([cell["outputs"] for cell in cells])
    assert ("held the truth" if path.stem == "whole-curves" else "The fit converged") in shown
    assert not re.search('NOT CONVERGED|DECLINED|"output_type": "error"', shown)


@pytest.mark.slow
@pytest.mark.usefixtures("in_this_process", "few_draws", "as_if_resolved")
def test_from_a_campaign_to_a_paper(tmp_path, monkeypatch, capsys):
    """Image C crosses a fold at day 7400, and image A has a greater peak long before."""
    monkeypatch.chdir(tmp_path)
    skip_figures(monkeypatch)
    # These fits stop unconverged, so a rough warm-up with no surrogate will do.
    monkeypatch.setattr("bayesdisk.sampling.samplers.single.MANY_AXES", 100)
    monkeypatch.setattr("bayesdisk.sampling.tuning.annealing._THINNING", 1)
    random = np.random.default_rng(0)
    time = np.linspace(6000.0, 8000.0, 70)
    for curve in bd.simulate(time, ["V", "I"], t0=7400.0, v_c=0.2, noise=False).curves:
        brightening = {
            "A": 1.5 / (1 + ((time - 6400) / 80) ** 2),
            "B": 0 * time,
            "C": 2.5 * np.log10(curve.flux),
        }
        table = {
            f"mag_{image}": random.normal(18.0 - change, 0.02)
            for image, change in brightening.items()
        }
        table |= {f"err_{image}": 0.02 for image in brightening}
        pd.DataFrame({"time": time} | table).to_csv(f"q2237_{curve.band}.csv", index=False)
    quick = {
        "lens": "straight",
        "direction": "leaving",
        "scatter": False,
        "correlated_noise": "none",
        "accuracy": 0.5,
        "window": (7000, 8000),
        "seed": 1,
        "quiet": True,
        "workers": 1,
        "compare": False,
        "max_calls": 1,
    }
    checks = {"only": ["prior", "predictive"], "progress": False}
    variables = run("campaign", files=sorted(Path().glob("*.csv")), options=quick, checks=checks)
    assert variables["run_file"].name.startswith("c-7")
    for result in variables["results"].values():
        assert abs(result.summary()["parameters"]["t0"]["median"] - 7400.0) < 100.0
    assert set(bd.load("flexible").summary()["checks"]) == {"prior", "predictive"}
    assert Path("light-curves.pdf").read_bytes().startswith(b"%PDF")
    printed = " ".join(capsys.readouterr().out.split())
    assert "\\begin{tabular}" in printed
    assert "of the flux ratio C/(B + A)" in printed
    assert "Agol, E. & Krolik" in printed


@pytest.mark.slow
@pytest.mark.usefixtures("in_this_process", "few_draws", "as_if_resolved")
def test_your_own_disk_and_sampler(capsys):
    variables = run("own-model", live_points=25, stop={"dlogz": 5.0})
    assert {"radius", "slope"} <= variables["result"].summary()["parameters"].keys()
    chi2, points = map(float, re.search(r"χ² = (\d+) for (\d+)", capsys.readouterr().out).groups())
    assert 0.5 < chi2 / points < 1.6


@pytest.mark.slow
@pytest.mark.usefixtures("in_this_process")
def test_a_size_from_whole_light_curves(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESDISK_CACHE", str(tmp_path))
    monkeypatch.setattr("bayesdisk.sizing.maps.PIXELS", 128)
    monkeypatch.setattr("bayesdisk.sizing.posterior._PRIOR_DRAWS", 30_000)
    monkeypatch.setattr("bayesdisk.sizing.posterior._TRIAL_PRIOR_DRAWS", 3000)
    variables = run("whole-curves", resolution=0.25, options={"quiet": True, "simulations": 3000})
    size = variables["table"].loc["half_light_cm[V]"]
    assert size["5%"] < size["truth"] < size["95%"]
