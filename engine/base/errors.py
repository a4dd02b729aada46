"""The errors that a user can act on. Commands and pages show their text as it is, with no traceback."""


class FrailtyError(Exception):
    """A problem with the request, the files or the machine, whose message names the cause and the remedy."""


class InputError(FrailtyError, ValueError):
    """A file, name or setting that cannot be used."""


class StorageError(FrailtyError):
    """Stored work that cannot be read or written."""


class MissingLibraryError(FrailtyError):
    """A library that the request needs is absent or cannot be loaded."""
