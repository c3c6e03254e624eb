# Snakemake reads these settings on every run in this folder.
rerun-incomplete: true # resume a killed build without being asked
nolock: true # the Snakefile takes a lock that cannot outlive its process
quiet: [rules, host] # each job prints its own line, not its long list of source files
default-resources:
  mem_mb: 1000
  runtime: 30 # minutes
