"""How the engine tells its user that something is wrong."""


class InputError(ValueError):
    """Bad input. The message names the cause and is fit to show as it is."""


class TrackingWarning(UserWarning):
    """The work went on, but the user should know how."""
