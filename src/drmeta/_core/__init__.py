"""The solver, the checks on its input, and what a fit holds. With `drmeta.model`, this is the estimator."""
