"""The errors that bayesdisk raises on purpose. The command line prints each as one line."""


class BayesdiskError(Exception):
    """Something that the user can mend; the message says how."""


class InputError(BayesdiskError, ValueError):
    """Data, a setting or a parameter that cannot be used."""


class RunError(BayesdiskError, RuntimeError):
    """A run that cannot start or go on: a busy or unwritable folder, a full disk, a dead worker."""
