"""Our own studies: the calibrations of the methods, and the real reviews."""
