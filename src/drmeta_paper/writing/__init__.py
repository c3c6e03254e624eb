"""Results put into prose and LaTeX."""
