#!/bin/bash
# Runs a case in as many jobs as it takes: each one starts or resumes it, and requeues itself.
#
#   sbatch slurm_job.sh CASE FOLDER [--set group.key=value ...]
#
#SBATCH --job-name=galiles
#SBATCH --ntasks=128
#SBATCH --time=24:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
# Five minutes before the time is up, every rank gets SIGUSR1 and they write a checkpoint.
#SBATCH --signal=USR1@300

if [ $# -lt 2 ]; then
    echo "usage: sbatch $0 CASE FOLDER [--set group.key=value ...]" >&2
    exit 2
fi

srun galiles run "$1" -o "$2" --resume "${@:3}"
status=$?

if [ $status -eq 75 ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit $status
