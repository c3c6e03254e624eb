"""Set every number that the paper prints beside ours, with a verdict."""
