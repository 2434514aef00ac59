"""Wall time and peak memory of whole commands. It needs psutil, and a machine with nothing else to do.

python examples/studies/benchmark_commands.py [help] [compile] [emcee] [dynesty] [joint FILE...]
"""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

FIDUCIAL = Path(__file__).parents[2] / "tests/data/fiducial.csv"
ONE_CALL = (
    "import bayesdisk as bd; m = bd.Model(bd.simulate(seed=1), 1.695); "
    "m.log_likelihood(m.prior_transform([0.5] * len(m.parameter_names)))"
)


def measure(label, *arguments, environment=None):
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(
        [sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, env=os.environ | (environment or {})
    )
    while process.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            peak = max(peak, *(one.memory_info().rss for one in (process, *process.children(recursive=True))))
        with contextlib.suppress(psutil.TimeoutExpired):
            process.wait(0.25)
    print(f"{label}: {time.perf_counter() - start:.2f} s, at most {peak / 1e6:.0f} MB a process", flush=True)


def fit(label, out, *arguments):
    measure(label, "-m", "bayesdisk", "fit", *arguments, "--seed", 1, "--quiet", "--overwrite", "--out", out)
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    keys = ("converged", "ess_min", "r_hat_max", "likelihood_calls", "log_evidence", "log_evidence_error")
    print("   ", {key: summary[key] for key in keys})
    for name in ("t0", "v_c", "mu", "phi_c", "a_s"):
        if found := summary["parameters"].get(name):
            print(f"    {name} = {found['mean']:.3f} ± {found['sd']:.3f}")


def main():
    wanted, out = sys.argv[1:] or ["help", "compile", "emcee", "dynesty"], Path("runs/benchmarks")
    if "help" in wanted:
        measure("--help", "-m", "bayesdisk", "--help")
    if "compile" in wanted:
        with tempfile.TemporaryDirectory() as cache:
            for state in ("cold", "warm"):
                measure(f"one likelihood, {state} cache", "-c", ONE_CALL, environment={"NUMBA_CACHE_DIR": cache})
    for sampler in ("emcee", "dynesty"):
        if sampler in wanted:
            fit(sampler, out / sampler, FIDUCIAL, "--redshift", 1.695, "--sampler", sampler)
    if "joint" in wanted:
        out.mkdir(parents=True, exist_ok=True)
        files = [Path(file).resolve().as_posix() for file in wanted[wanted.index("joint") + 1 :]]
        (out / "joint.toml").write_text("redshift = 1.695\n" + "".join(f'[[event]]\nfiles = ["{f}"]\n' for f in files))
        fit("joint", out / "joint", out / "joint.toml")


if __name__ == "__main__":
    main()
