#!/bin/sh
# Cancel Slurm jobs. Where there are several clusters, sbatch names a job as 4711;cluster2.
for job; do
    case $job in
        *\;*) scancel --clusters="${job#*;}" "${job%%;*}" & ;; # all at once: Snakemake waits two seconds
        *) scancel "$job" & ;;
    esac
done
wait
