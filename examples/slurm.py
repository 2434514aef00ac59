"""A batch on a SLURM cluster, whose jobs may be far shorter than the batch. Run it in a small, long job of its own.

python slurm.py --interface ib0 -- --partition=compute

Each worker job is a task of one job array, so SLURM itself starts the next when one reaches its time limit.
"""

import argparse
import shlex
import subprocess
import sys
from contextlib import contextmanager

from distributed import Client, LocalCluster

import bayesdisk as bd


@contextmanager
def slurm_client(
    *, interface, jobs=8, cores=16, minutes=240.0, megabytes=2000, most_jobs=1000, sbatch=()
):
    """A client with up to `jobs` jobs at a time, each of `cores` workers with so many `megabytes` apiece.

    `sbatch` holds your site's own flags.
    """
    with (
        LocalCluster(n_workers=0, interface=interface, dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        # Workers retire just before the limit, so that Dask blames no task for their end.
        worker = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--interface",
            interface,
        ]
        worker += [
            "--nworkers",
            str(cores),
            "--nthreads",
            "1",
            "--no-dashboard",
            "--death-timeout",
            "60",
        ]
        # Dask would share out the whole node's memory, and SLURM would kill the job long before Dask noticed.
        worker += ["--memory-limit", f"{megabytes}MiB", "--lifetime", f"{0.95 * 60 * minutes:.0f}s"]
        limits = [
            f"--array=1-{most_jobs}%{jobs}",
            f"--cpus-per-task={cores}",
            f"--time=0:{60 * minutes:.0f}",
        ]
        own_memory = any(flag.startswith("--mem") for flag in sbatch)
        limits += [] if own_memory else [f"--mem-per-cpu={megabytes}M"]
        command = ["sbatch", "--parsable", *limits, *sbatch, "--wrap", shlex.join(worker)]
        answer = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
        job, _, name = answer.strip().partition(
            ";"
        )  # a site with several clusters adds the name of this one
        try:
            yield client
        finally:
            subprocess.run(["scancel", *[f"--clusters={name}"] * bool(name), job], check=False)


def inclination(task):
    model = bd.Model(bd.simulate(mu=task["mu"], seed=task["seed"]), redshift=1.695)
    return bd.sample(model, seed=task["seed"], progress=False).summary()["parameters"]["mu"][
        "median"
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--interface", required=True, help="of the private network between the nodes, such as ib0"
    )
    parser.add_argument("sbatch", nargs="*", help="after --, flags for sbatch")
    args = parser.parse_args()
    tasks = {f"seed {seed}": {"mu": 0.6, "seed": seed} for seed in range(200)}
    with slurm_client(interface=args.interface, sbatch=args.sbatch) as client:
        print(bd.run_batch(inclination, tasks, folder="study", client=client).results)
