"""Measure the wall time and the peak memory of whole commands.

python examples/studies/benchmark_commands.py [help] [compile] [emcee] [dynesty] [invert] [forecast]

It needs psutil, and a machine with nothing else to do. `emcee`, `dynesty` and `invert` take
tests/data/fiducial.csv. The results are kept in runs/benchmarks.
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
    """Run Python with these `arguments`, and print its time and its largest process's memory."""
    start = time.perf_counter()
    peak = 0
    process = psutil.Popen(
        [sys.executable, *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        env=os.environ | (environment or {}),
    )
    while process.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, *(member.memory_info().rss for member in family))
        with contextlib.suppress(psutil.TimeoutExpired):
            process.wait(0.25)
    seconds = time.perf_counter() - start
    if process.returncode:
        label += f" (failed, with exit code {process.returncode})"
    print(f"{label}: {seconds:.2f} s, at most {peak / 1e6:.0f} MB a process", flush=True)


def fit(label, out, *arguments):
    options = ["--seed", 1, "--quiet", "--overwrite", "--out", out]
    measure(label, "-m", "bayesdisk", "fit", *arguments, *options)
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
        if estimate := summary["parameters"].get(name):
            print(f"    {name} = {estimate['mean']:.3f} ± {estimate['sd']:.3f}")


def main():
    wanted = sys.argv[1:] or ["help", "compile", "emcee", "invert", "forecast"]
    out = Path("runs/benchmarks")
    with threadpool_limits(1):
        matrix = np.ones((256, 256))
        seconds_for_100 = min(timeit.repeat(lambda: matrix @ matrix, number=100))
        print(f"one 256³ matrix product: {10.0 * seconds_for_100:.2f} ms")
    if "help" in wanted:
        measure("--help", "-m", "bayesdisk", "--help")
    if "compile" in wanted:
        with tempfile.TemporaryDirectory() as cache:
            environment = {"NUMBA_CACHE_DIR": cache}
            for state in ("cold", "warm"):
                measure(f"one likelihood, {state} cache", "-c", ONE_CALL, environment=environment)
    for sampler in ("emcee", "dynesty"):
        if sampler in wanted:
            fit(sampler, out / sampler, FIDUCIAL, "--redshift", 1.695, "--sampler", sampler)
    if "invert" in wanted:
        command = ["-m", "bayesdisk", "invert", FIDUCIAL, "--redshift", 1.695, "--seed", 1]
        command += ["--overwrite", "--out", out / "invert"]
        for label in ("invert, which may compile", "invert, the search and the map alone"):
            measure(label, *command, "--realisations", 0, "--no-profiles")
        measure("invert", *command)
    if "forecast" in wanted:
        measure("forecast", "-m", "bayesdisk", "forecast", "--quiet")


if __name__ == "__main__":
    main()
