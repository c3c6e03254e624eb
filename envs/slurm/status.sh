#!/bin/sh
# Tell Snakemake how a Slurm job stands. The states are those under JOB STATE CODES in squeue's manual.
job=${1%%;*}
case $1 in *\;*) set -- --clusters="${1#*;}" ;; *) set -- ;; esac # sbatch may name a job as 4711;cluster2
tries=${SLURM_STATUS_TRIES:-6}
pause=${SLURM_STATUS_PAUSE:-10} # seconds

while :; do
    # squeue needs no accounting but forgets a job some minutes after it ends; sacct then takes over.
    errors=$(mktemp)
    state=$(squeue "$@" --noheader --states=all --jobs="$job" --format=%T 2>"$errors")
    status=$?
    state=$(echo "$state" | sed '/^CLUSTER:/d; /^$/d') # the title that squeue gives each cluster
    heard=yes
    [ $status -eq 0 ] || grep -q "Invalid job id" "$errors" || heard=no
    rm -f "$errors"
    [ -n "$state" ] ||
        state=$(sacct "$@" --noheader --allocations --parsable2 --jobs="$job" --format=State 2>/dev/null | tail -n 1)

    case $state in
        COMPLETED) exec echo success ;;
        BOOT_FAIL | CANCELLED* | DEADLINE | FAILED | OUT_OF_MEMORY | TIMEOUT) exec echo failed ;;
        # Slurm may yet requeue the job, or accounting may be late: only an answer that lasts is believed.
        "" | NODE_FAIL | PREEMPTED) ;;
        *) exec echo running ;;
    esac
    tries=$((tries - 1))
    [ "$tries" -gt 0 ] || break
    sleep "$pause"
done

# A controller that does not answer says nothing about the job, so Snakemake is to ask again.
if [ $heard = yes ]; then echo failed; else echo running; fi
