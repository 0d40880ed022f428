"""Failures that a user can act on. Any other exception is a bug in pmd."""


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


def printable(text: str) -> str:
    """A user's text, with nothing in it that could steer a terminal or split a log line."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
