"""The package's exception and the base of its warnings."""


class InputError(ValueError):
    """The data or a setting cannot be used; the message names the cause."""


class DRMetaWarning(UserWarning):
    """The analysis ran, but something about it needs the analyst's attention."""
