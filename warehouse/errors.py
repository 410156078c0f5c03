"""The errors that a user is meant to read. Anything else is a bug and keeps its traceback."""


class AmsetError(Exception):
    """A failure with a message that names the cause and the remedy."""

    exit_status = 1


class UserError(AmsetError):
    """A mistake in the user's input, settings or command. Trying again cannot help."""

    exit_status = 2


class InputError(UserError):
    """A file that cannot be read as an experiment table."""


class SettingsError(UserError):
    """A mistake in amset.toml."""


class BusyError(AmsetError):
    """Another run is writing to the warehouse, or committed first. Trying again can help."""


class DamageError(AmsetError):
    """The warehouse does not hold what its commit says, or a ledger does not add up."""


class UnreachableError(AmsetError, OSError):
    """The storage did not answer. Trying again can help."""


class ArchivedError(AmsetError, PermissionError):
    """A file is in cold storage, and cannot be read until it is restored."""


def is_transient(error: object) -> bool:
    """Storage and networks recover. Bad input, damage and bugs would only fail again."""
    lasting = (FileNotFoundError, PermissionError, NotADirectoryError, IsADirectoryError)
    return isinstance(error, OSError) and not isinstance(error, lasting)
