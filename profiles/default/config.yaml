# Snakemake reads these settings on every run in this folder.
# The records say what is out of date, so Snakemake's own notes on earlier runs are not consulted.
rerun-triggers: [mtime]
ignore-incomplete: true
force-use-threads: true # the rule `plan` then runs without loading Snakemake a second time
nolock: true # the build takes a lock that cannot outlive its process
quiet: [rules, host] # each job prints its own line, not its long list of source files
# All but software-deployment. A cluster's job script then calls `python`, and not its whole path unquoted.
shared-fs-usage: [input-output, persistence, software-deployment-cache, source-cache, sources, storage-local-copies]
default-resources:
  mem_mb: 1000
  runtime: 30 # minutes
