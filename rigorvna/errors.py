"""The one family of exceptions, and the one warning, that the whole package uses."""

from collections.abc import Iterable

_MOST_LISTED = 20  # known words in one message
_SYNONYMS = {"uniform": "rectangular", "gaussian": "normal", "arcsine": "u-shaped"}
_SYNONYMS |= {"tosm": "solt", "uosm": "solr", "sol": "osm", "lrl": "trl"}


class RigorError(ValueError):
    """The input is bad, or a result cannot be trusted.

    The message names the cause. Catch this class to catch `FileError`, `CalibrationError` and
    `UnsupportedError` too.
    """


class FileError(RigorError):
    """A file cannot be read or written. The message names the file and the place."""


class CalibrationError(RigorError):
    """The standards do not determine the error terms, or do not suit the method."""


class UndecidedSignError(CalibrationError):
    """The evidence leaves both signs of a root open."""

    erratic: tuple[float, ...] = ()  # the frequencies, if it is so only in a small, erratic part


class FigureError(RigorError):
    """A figure cannot be right. `key` names it, so that a file's reader can add the line."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(key, cause)
        self.key, self.cause = key, cause

    def __str__(self) -> str:
        return f"{self.key}: {self.cause}"


class UnsupportedError(RigorError, TypeError):
    """An operation on an uncertain array is refused, because it would lose the uncertainty."""


class ClusterError(RigorError):
    """The cluster cannot go on. This ends the job, whichever DUT was being processed."""


class InternalError(RuntimeError):
    """No DUT was processed, and RigorVNA itself is at fault. The notes hold the tracebacks."""


class RigorWarning(UserWarning):
    """A doubt, which says that a value or an uncertainty may be wrong, or a note.

    Attributes
    ----------
    code : str
        What kind of doubt or note it is, such as "assumed_kit". The manual's page on
        troubleshooting lists all codes, with what to do.
    """

    code = ""


def nearest(word: str, known: Iterable[str]) -> str:
    """Return the end of a message about an unknown word: the closest known one, or a list."""
    from difflib import get_close_matches

    choices = {name.casefold(): name for name in known}
    if (usual := _SYNONYMS.get(word.casefold(), "")) and usual in choices:
        return f"; did you mean '{choices[usual]}'?"
    if close := get_close_matches(word.casefold(), choices, n=1):
        return f"; did you mean '{choices[close[0]]}'?"
    names = list(choices.values())
    more = ", ..." if len(names) > _MOST_LISTED else ""
    return f"; known: {', '.join(names[:_MOST_LISTED])}{more}" if names else ""
