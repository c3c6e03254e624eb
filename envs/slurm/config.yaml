# ./run snakemake --profile envs/slurm --config shards=8
# Every node must see the project's folder. Add a partition or account with SBATCH_PARTITION or SBATCH_ACCOUNT.
# PYTHONSAFEPATH keeps a script in the project's root from taking the place of a library as a job starts.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  mkdir -p outputs/logs && PYTHONSAFEPATH=1 sbatch --parsable --job-name=drmeta-{rule}
  --cpus-per-task={threads} --mem={resources.mem_mb} --time={resources.runtime}
  --output=outputs/logs/slurm-%j.log
cluster-generic-status-cmd: sh envs/slurm/status.sh
cluster-generic-cancel-cmd: cancel.sh # Snakemake finds it beside this file
jobs: 32
latency-wait: 60
default-resources:
  mem_mb: 1000
  runtime: 30 # minutes
