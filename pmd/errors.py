"""Failures that a user can act on. Any other exception is a bug in pmd."""

from collections.abc import Collection


class PmdError(Exception):
    """A failure whose message names the cause and the cure."""


class InputError(PmdError):
    """A flag, a setting or a file is wrong."""


class NoReplyError(PmdError):
    """No daemon answered in time."""


class ProtocolError(InputError):
    """The daemon refuses a message. `code` is the stable code on the wire."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message


def brief(value: object, limit: int = 60) -> str:
    """Quote a user's value for a message: on one line, and never long."""
    try:
        text = repr(value)
    except RecursionError:
        return "a deeply nested value"
    return text if len(text) <= limit else text[: limit - 3] + "..."


def did_you_mean(word: str, known: Collection[str]) -> str:
    """The end of a message that names what a mistyped word is close to. Empty if nothing is."""
    import difflib  # Only errors need it, and the daemon should start quickly.

    def plain(name: str) -> str:
        # With their dashes, all flags would be alike.
        return name[:100].lstrip("-").lower().replace("_", "-")

    word, names = plain(word), {plain(name): name for name in known}
    # A name that is cut short can be far from the whole.
    begun = sorted((name for name in names if len(word) > 2 and name.startswith(word)), key=len)
    close = [word] if word in names else begun[:3] or difflib.get_close_matches(word, names, n=1)
    return f"; did you mean {' or '.join(repr(names[name]) for name in close)}?" if close else ""


def printable(text: str) -> str:
    """A user's text, with nothing in it that could steer a terminal or split a log line."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
