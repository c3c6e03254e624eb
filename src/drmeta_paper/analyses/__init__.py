"""What is done to each block of simulated datasets; an experiment's ``analysis`` names a module here.

Each module has ``analyse(datasets, methods, **options)``, which returns a DataFrame with a ``replicate``
column. The rows of one replicate must not depend on which other replicates are in the block.
"""
