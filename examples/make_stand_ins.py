"""Simulate a stand-in for each file of photometry that the run files in examples/ read.

python examples/make_stand_ins.py [FOLDER]

A stand-in has the real file's name and columns, but its epochs, errors and magnitudes are made up.
A thin disk crosses straight folds, under slow drifts and the quasar's own variability. Each file
has the heading SIMULATED_NOT_REAL_DATA, which bayesdisk repeats in its notes on the data.

Only empty folders are filled, so no file is overwritten and no stand-in joins a real data set.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import bayesdisk as bd

Array = NDArray[np.float64]

PHOTOMETRY = Path(__file__).parent / "photometry"
MARK = "SIMULATED_NOT_REAL_DATA"
WAVELENGTHS = {"g": 4770.0, "V": 5500.0, "r": 6230.0, "R": 6500.0, "I": 8060.0}  # angstrom
MAGNITUDES = {"A": 17.3, "B": 17.8, "C": 18.3, "D": 18.6}  # away from any fold
SEASON = 240.0  # days of each year in which a lens is observed
DISK = {"v_c": 0.25, "mu": 0.8, "phi_c": 1.0, "a_s": 0.5, "disk": bd.ThinDisk(r_out=1000.0)}


class Campaign(NamedTuple):
    """The monitoring of one lens. Times are in days, as its files count them.

    Attributes
    ----------
    start, seasons, cadence
        The first night, the number of yearly seasons, and the days between nights.
    crossings
        The image, the time and the direction of each crossing of a fold.
    """

    system: str
    images: str
    start: float
    seasons: int
    cadence: float
    crossings: tuple[tuple[str, float, str], ...] = ()


OGLE2 = Campaign(
    "Q2237+0305", "ABCD", 560.0, 4, 2.5, (("C", 1400.0, "leaving"), ("A", 1480.0, "entering"))
)
OGLE3 = Campaign("Q2237+0305", "ABCD", 2020.0, 8, 5.0, (("B", 3500.0, "leaving"),))
GOICOECHEA = Campaign(
    "Q2237+0305", "ABCD", 3900.0, 14, 14.0, (("C", 6150.0, "entering"), ("C", 7400.0, "leaving"))
)
HE0435 = Campaign("HE0435-1223", "ABCD", 52850.0, 13, 4.0, (("A", 54100.0, "entering"),))
RXJ1131 = Campaign("RXJ1131-1231", "ABCD", 52950.0, 9, 4.0, (("A", 55300.0, "leaving"),))
HE1104 = Campaign("HE1104-1805", "AB", 2452950.0, 8, 9.0)


def wander(time: Array, periods: tuple[float, ...], size: float, seed: int) -> Array:
    """Return a sum of sines with these periods in days, whose rms is `size` magnitudes."""
    phases = np.random.default_rng(seed).uniform(0.0, 2 * np.pi, len(periods))
    sines = np.sin(2 * np.pi * time[:, None] / periods + phases)
    return size * np.sqrt(2 / len(periods)) * sines.sum(axis=1)


def magnification(campaign: Campaign, image: str, time: Array, wavelength: float) -> Array:
    """Return an image's flux over its flux outside the folds, at a wavelength in angstrom."""
    redshift = bd.System.named(campaign.system).redshift
    total = np.ones(time.size)
    for crossed_image, t0, direction in campaign.crossings:
        if crossed_image == image:
            fold = {"t0": t0, "direction": direction, "K": 4.0, "A_0": 0.0}
            total += bd.magnification(time, [wavelength], redshift=redshift, **fold, **DISK)[0]
    return total


def photometry(campaign: Campaign, band: str) -> pd.DataFrame:
    """Return one band's table, with the columns time, A, A_err, B, B_err and so on."""
    system = bd.System.named(campaign.system)
    wavelength = WAVELENGTHS[band]
    random = np.random.default_rng([round(campaign.start), round(wavelength)])
    nights = np.arange(0.0, SEASON, campaign.cadence)
    years = 365.25 * np.arange(campaign.seasons)
    time = campaign.start + np.add.outer(years, nights).ravel()
    time += random.uniform(0.0, 0.5 * campaign.cadence, time.size)

    table = {"time": time}
    for number, image in enumerate(campaign.images):
        delay, _ = system.delays[image]
        quasar = wander(time - delay, (410.0, 1130.0, 2900.0), 0.04, seed=0)
        drift = wander(time, (3700.0, 8300.0), 0.05, seed=1 + number)
        lensed = magnification(campaign, image, time, wavelength)
        magnitude = MAGNITUDES[image] + quasar + drift - 2.5 * np.log10(lensed)
        error = 0.02 * 10 ** (0.2 * (magnitude - 18.0)) * random.uniform(0.8, 1.3, time.size)
        table[image] = random.normal(magnitude, error)
        table[f"{image}_err"] = error
    return pd.DataFrame(table)


def headed(table: pd.DataFrame, time: str, value: str, error: str) -> pd.DataFrame:
    """Return a table under an observer's headings and the mark. {} stands for the image."""
    names = {"time": time}
    for image in MAGNITUDES:
        names[image] = value.format(image)
        names[f"{image}_err"] = error.format(image)
    return table.rename(columns=names).assign(**{MARK: "simulated"})


def text_of(table: pd.DataFrame, separator: str) -> str:
    """Return a table as a file's text."""
    return table.to_csv(sep=separator, index=False, float_format="%.3f", lineterminator="\n")


def ogle2() -> dict[str, str]:
    """Return OGLE-II's file. The real one has no header, so the mark heads the dates."""
    table = photometry(OGLE2, "V")
    dates = pd.to_datetime(2450000.0 + table["time"], unit="D", origin="julian")
    table.insert(0, MARK, dates.dt.strftime("%y-%m-%d"))
    table.insert(2, "airmass", 1.3)
    return {"Q2237_ogle2_phot.dat": text_of(table, " ")}


def ogle3() -> dict[str, str]:
    """Return OGLE-III's files. The real ones have no header, so the mark heads the times."""
    table = photometry(OGLE3, "V").rename(columns={"time": MARK})
    files = {}
    for image in OGLE3.images:
        files[f"Q2237_{image}.dat"] = text_of(table[[MARK, image, f"{image}_err"]], " ")
    return files


def goicoechea() -> dict[str, str]:
    """Return a file for each band of Goicoechea et al. (2020)."""
    files = {}
    for band in "gVrI":
        table = headed(photometry(GOICOECHEA, band), "MJD", "m{}", "e_m{}")
        files[f"q2237_JAA637A89_{band}.csv"] = text_of(table, ",")
    return files


def cosmograil() -> dict[str, str]:
    """Return COSMOGRAIL's two files, whose headings are underlined."""
    files = {}
    for name, campaign in {"HE0435_Bonvin2016": HE0435, "RXJ1131_Tewes2013": RXJ1131}.items():
        table = headed(photometry(campaign, "R"), "mhjd", "mag_{}", "magerr_{}")
        underlines = "\t".join("=" * len(heading) for heading in table.columns)
        header, rows = text_of(table, "\t").split("\n", 1)
        files[f"{name}.rdb"] = "\n".join([header, underlines, rows])
    return files


def blackburne() -> dict[str, str]:
    """Return the R band of Blackburne et al. (2015)."""
    table = headed(photometry(HE1104, "R"), "HJD", "{}", "e_{}").assign(Filt="R")
    return {"he1104_JApJ798_95_R.csv": text_of(table, ",")}


FOLDERS = {
    "q2237-ogle2": ogle2,
    "q2237-ogle3": ogle3,
    "q2237-goicoechea2020": goicoechea,
    "cosmograil": cosmograil,
    "he1104-blackburne2015": blackburne,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=PHOTOMETRY)
    root = parser.parse_args().folder
    for name, make_files in FOLDERS.items():
        folder = root / name
        if folder.exists() and any(folder.iterdir()):
            print(f"left alone, since it is not empty: {folder}")
            continue
        files = make_files()
        folder.mkdir(parents=True, exist_ok=True)
        for file_name, text in files.items():
            (folder / file_name).write_text(text, encoding="utf-8")
        print(f"wrote SIMULATED data, which are no measurement of any lens: {folder}")


if __name__ == "__main__":
    main()
