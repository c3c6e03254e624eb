# Snakemake reads these settings on every run in this folder. They overrule a site's profile, so they
# name no resources.
rerun-incomplete: true # a job that was interrupted starts again, also one that Slurm has cancelled
scheduler: greedy # the default one needs a program, cbc, that a Mac without Rosetta cannot start
force-use-threads: true # the rule `plan` then runs without loading Snakemake a second time
nolock: true # the build takes a lock that cannot outlive its process
quiet: [host]
# All but software-deployment. A cluster's job script then calls `python`, and not its whole path unquoted.
shared-fs-usage: [input-output, persistence, software-deployment-cache, source-cache, sources, storage-local-copies]
