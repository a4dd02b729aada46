"""The errors that a user can act on. Commands and pages show their text as it is, with no traceback."""


class FrailtyError(Exception):
    """A problem with the request, the files or the machine, whose message names the cause and the remedy."""


class InputError(FrailtyError, ValueError):
    """A file, name or setting that cannot be used."""


class Question(InputError):
    """Something that the evidence leaves open. The message names the flag that answers it.

    A page asks it with the `choices` for an `option`, each in words, with the columns for a `role`, or
    once for each of the `values`, which come with their counts of rows.
    """

    def __init__(
        self,
        message: str,
        option: str | None = None,
        choices: dict[str, str] | None = None,
        role: str | None = None,
        values: dict[str, int] | None = None,
    ) -> None:
        super().__init__(message)
        self.option, self.choices, self.role = option, choices or {}, role
        self.values = values or {}


class StorageError(FrailtyError):
    """Stored work that cannot be read or written."""


class MissingLibraryError(FrailtyError):
    """A library that the request needs is absent or cannot be loaded."""
