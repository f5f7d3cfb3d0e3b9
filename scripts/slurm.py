"""Run a campaign on a SLURM cluster, through dask-jobqueue.

    sbatch --cpus-per-task 4 --mem 8G --time 12:00:00 \\
        --wrap "python scripts/slurm.py /scratch/runs.csv --out /scratch/results --queue short"

It holds the scheduler and writes the results, and submits the workers as further jobs. They need
this Python environment and the frames under the same paths. If it runs out of time, repeat it.
"""

import argparse
import sys
from pathlib import Path

from dask_jobqueue import SLURMCluster

import cavlab

THREADS_A_PROCESS = 2


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("runs", type=Path, help="the run log")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--recipe", type=Path)
    parser.add_argument("--jobs", type=int, default=4)
    parser.add_argument("--cores", type=int, default=8, help="of each job")
    parser.add_argument("--walltime", default="04:00:00", help="of each job")
    parser.add_argument("--queue")
    parser.add_argument("--account")
    parser.add_argument("--interface", help="the network between the nodes, such as ib0")
    given = parser.parse_args()
    with SLURMCluster(
        cores=given.cores,
        processes=max(given.cores // THREADS_A_PROCESS, 1),
        memory=f"{max(given.cores, 2)}GB",
        walltime=given.walltime,
        queue=given.queue,
        account=given.account,
        interface=given.interface,
        scheduler_options={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        cluster.scale(jobs=given.jobs)
        try:
            table = cavlab.run_batch(
                given.runs,
                given.out,
                recipe=given.recipe,
                scheduler=cluster.scheduler_address,
                log=lambda line: print(line, flush=True),
            )
        except cavlab.InputError as error:
            print(f"Error: {error}", file=sys.stderr)
            return 2
    return 0 if (table["status"] == "done").all() else 1


if __name__ == "__main__":
    sys.exit(main())
