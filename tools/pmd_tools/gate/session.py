"""One unbroken connection to the daemon. Any failure raises PmdError, and ends it."""

from pathlib import Path

from pmd.errors import NoReplyError, PmdError, ProtocolError
from pmd.wire.addresses import is_listening, local_endpoint, split_endpoint
from pmd.wire.connection import Connection, as_decision
from pmd.wire.messages import Decision, Observation
from pmd.wire.protocol import Message, observation_body

PATIENCE_S = 1.0


class Session:
    def __init__(self, endpoint: str | None, link: str) -> None:
        endpoint = endpoint or local_endpoint()
        transport, address = split_endpoint(endpoint)
        # Left to itself, ZeroMQ would try a hundred times a second.
        if transport == "ipc" and not is_listening(Path(address)):
            raise NoReplyError(
                f"no daemon can be reached at {endpoint}; start pmd, or give its --endpoint"
            )
        self._connection, self._link = Connection(endpoint), link
        self._connection.peer_may_be_new()
        self._has_reported = False

    def require_same_daemon(self) -> None:
        """Only a restart can change the profile."""
        if self._connection.peer_may_be_new():
            raise PmdError("the daemon has gone")

    def describe(self) -> Message:
        return self._request("describe", {"link": self._link})

    def observe(self, observation: Observation) -> Decision:
        self._has_reported = True
        return as_decision(self._request("observe", observation_body(observation)))

    def new_tail(self) -> Message | None:
        """The daemon's account of the tail, if a report has changed it since the last call."""
        if not self._has_reported:
            return None
        self._has_reported = False
        try:
            status = self._request("status", {"link": self._link})
        except ProtocolError:  # `pmd reset` has removed the link, until the next report.
            return None
        found: Message = status["links"][self._link]["tail"]
        return found

    def close(self) -> None:
        self._connection.close()

    def _request(self, kind: str, body: Message) -> Message:
        self.require_same_daemon()
        return self._connection.request(kind, body, PATIENCE_S)
