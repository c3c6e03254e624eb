"""Design-indexed heterogeneity in meta-analysis."""
