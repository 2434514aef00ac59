"""Wall time and peak memory of whole commands. It needs psutil, and a machine with nothing else to do.

python examples/studies/benchmark_commands.py [help] [compile] [emcee] [dynesty] [invert] [forecast]

`emcee`, `dynesty` and `invert` take tests/data/fiducial.csv. The results are kept in runs/benchmarks.
"""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

FIDUCIAL = Path(__file__).parents[2] / "tests/data/fiducial.csv"
ONE_CALL = (
    "import bayesdisk as bd; m = bd.Model(bd.simulate(seed=1), 1.695); "
    "m.log_likelihood(m.prior_transform([0.5] * len(m.parameter_names)))"
)


def measure(label, *arguments, environment=None):
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(
        [sys.executable, *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        env=os.environ | (environment or {}),
    )
    while process.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            peak = max(
                peak,
                *(one.memory_info().rss for one in (process, *process.children(recursive=True))),
            )
        with contextlib.suppress(psutil.TimeoutExpired):
            process.wait(0.25)
    print(
        f"{label}: {time.perf_counter() - start:.2f} s, at most {peak / 1e6:.0f} MB a process",
        flush=True,
    )


def fit(label, out, *arguments):
    measure(
        label,
        "-m",
        "bayesdisk",
        "fit",
        *arguments,
        "--seed",
        1,
        "--quiet",
        "--overwrite",
        "--out",
        out,
    )
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    keys = (
        "converged",
        "ess_min",
        "r_hat_max",
        "likelihood_calls",
        "log_evidence",
        "log_evidence_error",
    )
    print("   ", {key: summary[key] for key in keys})
    for name in ("t0", "v_c", "mu", "phi_c", "a_s"):
        if found := summary["parameters"].get(name):
            print(f"    {name} = {found['mean']:.3f} ± {found['sd']:.3f}")


def main():
    wanted, out = (
        sys.argv[1:] or ["help", "compile", "emcee", "invert", "forecast"],
        Path("runs/benchmarks"),
    )
    with threadpool_limits(1):
        matrix = np.ones((256, 256))
        print(
            f"one 256³ matrix product: {10.0 * min(timeit.repeat(lambda: matrix @ matrix, number=100)):.2f} ms"
        )
    if "help" in wanted:
        measure("--help", "-m", "bayesdisk", "--help")
    if "compile" in wanted:
        with tempfile.TemporaryDirectory() as cache:
            for state in ("cold", "warm"):
                measure(
                    f"one likelihood, {state} cache",
                    "-c",
                    ONE_CALL,
                    environment={"NUMBA_CACHE_DIR": cache},
                )
    for sampler in ("emcee", "dynesty"):
        if sampler in wanted:
            fit(sampler, out / sampler, FIDUCIAL, "--redshift", 1.695, "--sampler", sampler)
    if "invert" in wanted:
        command = (
            "invert",
            FIDUCIAL,
            "--redshift",
            1.695,
            "--seed",
            1,
            "--overwrite",
            "--out",
            out / "invert",
        )
        for label in ("invert, which may compile", "invert, the search and the map alone"):
            measure(label, "-m", "bayesdisk", *command, "--realisations", 0, "--no-profiles")
        measure("invert", "-m", "bayesdisk", *command)
    if "forecast" in wanted:
        measure("forecast", "-m", "bayesdisk", "forecast", "--quiet")


if __name__ == "__main__":
    main()
