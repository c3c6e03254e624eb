"""The package's exceptions and the base of its warnings."""


class InputError(ValueError):
    """The data or a setting cannot be used; the message names the cause."""


class UnfittableError(InputError):
    """Every value is valid, but the studies are too few for this model or a moderator is redundant."""


class DRMetaWarning(UserWarning):
    """The analysis ran, but something about it needs the analyst's attention."""
