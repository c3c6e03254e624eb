"""Carry a plan out with `drmeta.prepare`, guessing nothing, and say in words what was done."""
