"""What the Snakefile calls: declaring jobs, running them and recording what they did."""
