"""What a scan finds, and what it must not."""

import csv
import tomllib
from pathlib import Path

import numpy as np
import pytest
from small_campaign import PEAK, campaign, peak
from tiny_fit import FLAGS, QUICKEST, contents, refusal, skip_figures

import bayesdisk as bd
from bayesdisk.cli.main import main
from bayesdisk.data.curves.read import read_images
from bayesdisk.fitting.job import FitJob
from bayesdisk.fitting.runfile import read_plan
from bayesdisk.scanning.campaign import campaign_of
from bayesdisk.scanning.delays import estimate_delays
from bayesdisk.scanning.separation import Separator


def candidates(table, **keys):
    return bd.scan(table, **keys).summary()["candidates"]


def test_the_banded_solution_is_the_dense_one():
    data = campaign_of(read_images(campaign(B=peak)[:60]), {}, [])
    separator = Separator(data)
    random = np.random.default_rng(0)
    variance = np.full((separator.grid.size - 2, 3), 1e-5)
    weight = data.error**-2.0
    mean, offsets, draws = separator._solve(data.brightness, weight, variance, random, 3000)
    design = np.zeros((data.time.size, mean.size))
    np.add.at(design, (np.arange(data.time.size), separator._columns), separator._factors)
    design = np.hstack([design, np.eye(3)[data.curve]])
    banded = separator._prior_precision(variance)
    lower = sum(np.diag(row[: row.size - n], -n) for n, row in enumerate(banded))
    precision = design.T * weight @ design + np.pad(lower + np.tril(lower, -1).T, (0, 3))
    covariance = np.linalg.inv(precision + np.diag(np.append(0.0 * mean, [0.25] * 3)))
    np.testing.assert_allclose(
        np.append(mean, offsets), covariance @ design.T @ (weight * data.brightness), atol=1e-6
    )
    np.testing.assert_allclose(draws.std(axis=1), np.sqrt(np.diag(covariance))[:-3], rtol=0.06)


def test_a_peak_is_found_in_its_image_at_its_own_time_despite_delays():
    noisy = {"C": lambda time: 0.08 * np.sin(time / 70.0)}
    [found] = candidates(campaign(delays=(0, 90, -30), B=peak, **noisy), delays="B=90,C=-30")
    assert (found["image"], found["reference"]) == ("B", "A")
    assert (found["under_way"], found["ambiguous"]) == (False, False)
    assert found["time"] == pytest.approx(PEAK, abs=20)
    assert found["amplitude"] == pytest.approx(0.7, abs=0.15)
    assert PEAK - 500 < found["start"] < PEAK - 100 and PEAK + 100 < found["stop"] < PEAK + 500
    assert found["colour_change"] == pytest.approx(0.14, abs=0.05) and found["nights_in_peak"] > 5


def test_a_bad_night_and_a_step_between_telescopes_are_no_events():
    faults = {
        "A": lambda time: 1.0 * (time == time[40]),
        "B": lambda time: 0.4 * ((time > 55830) & (time < 56230)),
    }
    summary = bd.scan(campaign(1, **faults)).summary()
    assert not summary["candidates"]
    assert ["Image B jumps by" in text for text in summary["warnings"]] == [True, True]


def test_a_rise_that_has_not_peaked_is_under_way():
    [found] = candidates(campaign(A=lambda time: peak(time, 56730.0)))
    assert (found["image"], found["under_way"]) == ("A", True) and found["time"] > 56650


def test_two_images_cannot_tell_a_broad_peak_from_a_dip():
    summary = bd.scan(
        campaign(2, images="AB", A=lambda time: 0.35 / (1.0 + ((time - PEAK) / 200.0) ** 2))
    ).summary()
    assert [(one["image"], one["ambiguous"]) for one in summary["candidates"]] == [("A", True)]
    assert "can be a dip in the other" in summary["warnings"][0]


@pytest.mark.parametrize("seed", [0, 1])
def test_a_grey_peak_in_one_of_two_images_has_no_colour(seed):
    table = campaign(seed, images="AB")
    table["mag_A"] -= peak(table["mjd"])
    found = candidates(table, delays=0)[0]
    assert abs(found["colour_change"]) < 2.5 * found["colour_change_err"] < 0.06


def test_a_system_brings_its_delays_and_unknown_ones_make_no_event():
    table = campaign(4, images="AB", delays=(162.2, 0), step=0.02)
    assert candidates(table, delays=0)
    summary = bd.scan(table, system="HE1104-1805").summary()
    assert not summary["candidates"] and summary["settings"]["delays"] == {"A": 162.2, "B": 0.0}
    assert summary["settings"]["delay_errors"]["A"] == 6.3 and "Morgan" in summary["notes"][-1]
    assert not candidates(table)


@pytest.mark.parametrize("delays", [(0, 0, 0), (0, 70, -45)])
def test_delays_are_estimated_from_quick_changes(delays):
    random = np.random.default_rng(0)
    days = np.arange(54800.0, 57200.0)
    time = np.sort(random.uniform(55000, 57000, 600))
    quasar = np.cumsum(random.normal(0.0, 0.015, days.size))
    table = {"mjd": time}
    for image, delay in zip("ABC", delays, strict=True):
        table[f"mag_{image}"] = random.normal(18.0 - np.interp(time - delay, days, quasar), 0.01)
        table[f"err_{image}"] = np.full(time.size, 0.01)
    found = estimate_delays(campaign_of(read_images(table, band="V"), {}, []))
    assert [one.days - found["A"].days for one in found.values()] == pytest.approx(delays, abs=4)


def test_a_lively_quasar_is_measured_and_makes_no_event():
    table = campaign(5, step=0.05)
    usual = 0.2 * np.sqrt(2.0 / 500.0)  # the daily step of the damped random walk
    separator = Separator(campaign_of(read_images(table), {}, []))
    assert separator.activity.shared == pytest.approx(0.05 / usual, rel=0.3)
    assert not candidates(table, delays=0)


def test_another_telescope_s_season_is_no_event_and_adds_nothing_to_one():
    def observed(**changes):
        table = campaign(1, **changes)
        is_other = table["mjd"].between(55700, 56050)
        table["telescope"] = np.where(is_other, "south", "north")
        table["mag_B"] -= 0.4 * is_other
        return table

    assert not candidates(observed(), delays=0)
    assert candidates(observed(), delays=0, split_by="none")
    [found] = candidates(observed(B=peak), delays=0)
    assert found["amplitude"] == pytest.approx(0.7, abs=0.15)


def test_a_reference_with_an_event_of_its_own_counts_for_little():
    table = campaign(
        images="ABCD", delays=(0, 0, 0, 0), B=peak, C=lambda time: 0.6 * peak(time, PEAK + 90.0)
    )
    found = next(one for one in candidates(table, delays=0) if one["image"] == "B")
    assert set(found["reference"].split(",")[:2]) == {"A", "D"}


def test_data_in_memory_are_saved_with_a_run_file_that_fit_takes(tmp_path):
    table = campaign(B=peak)
    found = bd.scan(table, redshift=1.7, delays="B=0+-1,C=0", priors={"mu": "uniform(0.5, 1)"})
    found.save(tmp_path)
    [one] = bd.load(tmp_path).summary()["candidates"]
    [event] = FitJob(read_plan([tmp_path / one["run_file"]], {})).events
    factors = tomllib.loads((tmp_path / one["run_file"]).read_text())["reference"]
    assert list(factors) == one["reference"].split(",")
    wanted = bd.read_event(table, image="B", reference=factors, window=(one["start"], one["stop"]))
    assert event.flux.tolist() == wanted.flux.tolist() and event.curves[0].delay_shifts


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.slow
def test_many_lenses_go_to_one_table_and_on_to_fits_and_a_bad_one_fails_alone(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    skip_figures(monkeypatch)
    campaign(B=peak).to_csv("one.csv", index=False)
    campaign(3, B=lambda time: 0.4 * (time > 55830)).to_csv("quiet.csv", index=False)
    Path("bad.csv").write_text("no table")
    assert "--separate" in refusal(capsys, ["scan", "one.csv", "quiet.csv", "--out", "mixed"])
    command = ["scan", "one.csv", "quiet.csv", "bad.csv", "--separate", "--fit"]
    command += ["--out", "all", "--workers", "1", "--redshift", "1.7", *FLAGS, *QUICKEST]
    assert main(command) == 1
    printed = capsys.readouterr().out
    assert "bad failed: bad.csv has no rows" in printed and "days in V" in printed
    assert "quiet: Image B jumps by" in printed
    listed = [(row["lens"], row["image"]) for row in rows(Path("all/candidates.csv"))]
    assert listed == [("one", "B")]
    statuses = [row["status"] for row in rows(Path("all/lenses.csv"))]
    assert statuses == ["scanned", "scanned", "failed"]
    assert Path("all/quiet/candidates.csv").read_text().count("\n") == 1
    assert float(rows(Path("all/fits/batch.csv"))[0]["half_light_time_median"]) > 0.0

    before = contents(Path("all/one"))
    monkeypatch.setattr(
        "bayesdisk.scanning.scan.find_candidates", lambda *_: pytest.fail("it scanned again")
    )
    assert main(command) == 1
    assert "1 of 1 fits are already" in capsys.readouterr().err
    assert contents(Path("all/one")) == before
    assert "other data or settings" in refusal(capsys, ["scan", "quiet.csv", "--out", "all/one"])


@pytest.mark.parametrize(
    ("complaint", "table", "keys"),
    [
        ("2 to 6 images", campaign(images="A"), {}),
        ("12 nights or more", campaign()[:5], {}),
        ("leave out --image", campaign(), {"image": "A"}),
        ("--delays names image E", campaign(), {"delays": "E=3"}),
        ("--delays lacks images A, C", campaign(), {"delays": "B=3"}),
    ],
)
def test_what_cannot_be_scanned_is_refused(complaint, table, keys):
    with pytest.raises(bd.InputError, match=complaint):
        bd.scan(table, **keys)
