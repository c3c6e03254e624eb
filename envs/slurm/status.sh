#!/bin/sh
# Tell Snakemake how a Slurm job stands, so that one killed for time or memory is not awaited for ever.
job=${1%%;*}
# squeue needs no accounting but forgets a job some minutes after it ends; sacct then takes over.
state=$(squeue --noheader --states=all --jobs="$job" --format=%T 2>/dev/null)
[ -n "$state" ] || state=$(sacct --noheader --allocations --parsable2 --jobs="$job" --format=State 2>/dev/null)
case $state in
    COMPLETED) echo success ;;
    "" | BOOT_FAIL | CANCELLED* | DEADLINE | FAILED | NODE_FAIL | OUT_OF_MEMORY | PREEMPTED | TIMEOUT) echo failed ;;
    *) echo running ;;
esac
