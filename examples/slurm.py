"""Run a batch on a SLURM cluster, whose jobs may be far shorter than the batch.

python slurm.py --interface ib0 -- --partition=compute

Run this script in a small, long job of its own. Each worker job is a task of one job array, so
SLURM itself starts the next when one reaches its time limit.
"""

import argparse
import shlex
import subprocess
import sys
from contextlib import contextmanager

from distributed import Client, LocalCluster

import bayesdisk as bd


def worker_command(scheduler, interface, cores, minutes, megabytes):
    """Return the shell command that starts the Dask workers of one job."""
    command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler]
    command += ["--interface", interface]
    command += ["--nworkers", str(cores), "--nthreads", "1"]
    command += ["--no-dashboard", "--death-timeout", "60"]
    # Without a limit Dask would share out the whole node's memory, and SLURM would kill the job
    # long before Dask noticed.
    command += ["--memory-limit", f"{megabytes}MiB"]
    # Workers retire just before the time limit, so that Dask blames no task for their end.
    command += ["--lifetime", f"{0.95 * 60 * minutes:.0f}s"]
    return shlex.join(command)


@contextmanager
def job_array(command, flags):
    """Submit a shell `command` with these `flags` for sbatch, and cancel it on leaving."""
    submit = ["sbatch", "--parsable", *flags, "--wrap", command]
    answer = subprocess.run(submit, check=True, stdout=subprocess.PIPE, text=True).stdout
    # A site with several clusters adds the name of this one.
    job, _, cluster_name = answer.strip().partition(";")
    try:
        yield
    finally:
        cancel = ["scancel"]
        if cluster_name:
            cancel.append(f"--clusters={cluster_name}")
        subprocess.run([*cancel, job], check=False)


@contextmanager
def slurm_client(
    *, interface, jobs=8, cores=16, minutes=240.0, megabytes=2000, most_jobs=1000, sbatch=()
):
    """Start a scheduler here and its workers under SLURM, and yield a Dask client.

    Parameters
    ----------
    interface
        The interface of the private network between the nodes, such as "ib0".
    jobs
        The most jobs that run at one time.
    cores
        The number of workers in each job.
    minutes
        The time limit of each job.
    megabytes
        The memory of each worker.
    most_jobs
        The size of the job array, which is the most jobs that will ever start.
    sbatch
        Your site's own flags for sbatch.
    """
    flags = [
        f"--array=1-{most_jobs}%{jobs}",
        f"--cpus-per-task={cores}",
        f"--time=0:{60 * minutes:.0f}",
    ]
    if not any(flag.startswith("--mem") for flag in sbatch):
        flags.append(f"--mem-per-cpu={megabytes}M")
    flags += sbatch

    with (
        LocalCluster(n_workers=0, interface=interface, dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        command = worker_command(cluster.scheduler_address, interface, cores, minutes, megabytes)
        with job_array(command, flags):
            yield client


def inclination(task):
    """Simulate and fit one event, and return the median of mu. Put your own work here."""
    event = bd.simulate(mu=task["mu"], seed=task["seed"])
    model = bd.Model(event, redshift=1.695)
    result = bd.sample(model, seed=task["seed"], progress=False)
    return result.summary()["parameters"]["mu"]["median"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--interface", required=True, help="of the private network between the nodes, such as ib0"
    )
    parser.add_argument("sbatch", nargs="*", help="after --, flags for sbatch")
    args = parser.parse_args()

    tasks = {f"seed {seed}": {"mu": 0.6, "seed": seed} for seed in range(200)}
    with slurm_client(interface=args.interface, sbatch=args.sbatch) as client:
        batch = bd.run_batch(inclination, tasks, folder="study", client=client)
        print(batch.results)
