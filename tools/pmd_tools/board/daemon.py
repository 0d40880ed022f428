"""One unbroken connection to the daemon. NoReplyError ends it."""

from pathlib import Path

from pmd.config.profile import build_profile
from pmd.errors import NoReplyError, ProtocolError
from pmd.model.radio import RadioModel
from pmd.wire.addresses import is_listening, local_endpoint, split_endpoint
from pmd.wire.connection import Connection, as_decision
from pmd.wire.messages import Decision, Observation
from pmd.wire.protocol import Message, observation_body
from pmd_tools.board.messages import Counts
from pmd_tools.board.radio import Radio

PATIENCE_S = 5.0


class Daemon:
    def __init__(self, endpoint: str | None, key_file: Path | None, link: str) -> None:
        endpoint = endpoint or local_endpoint()
        transport, address = split_endpoint(endpoint)
        if transport == "ipc" and not is_listening(Path(address)):
            raise NoReplyError(
                f"no daemon can be reached at {endpoint}; start `pmd serve`, or give its --endpoint"
            )
        self._connection, self._link = Connection(endpoint, key_file), link
        self._connection.peer_may_be_new()
        self._has_reported = False
        try:
            profile = self._request("describe", {})["profile"]
        except NoReplyError:
            self.close()
            raise
        self.radio = Radio.of(RadioModel(build_profile(profile)))

    def counts(self) -> tuple[Counts, int]:
        """The link's packets, and its slots."""
        # Asking for a link that has not reported would show among the daemon's errors.
        body = {"link": self._link} if self._has_reported else {}
        try:
            link = self._request("status", body)["links"][self._link]
        except (KeyError, ProtocolError):  # It is new, or `pmd reset` has removed it.
            return Counts(), 0
        return Counts(link["arrived"], link["dropped"], link["delivered"]), link["slots"]

    def observe(self, observation: Observation) -> Decision:
        decision = as_decision(self._request("observe", observation_body(observation)))
        self._has_reported = True
        return decision

    def require_same(self) -> None:
        """A new daemon may have another profile, and may have forgotten the last slots."""
        if self._connection.peer_may_be_new():
            raise NoReplyError("the daemon has gone; see why it stopped, or wait for its restart")

    def close(self) -> None:
        self._connection.close()

    def _request(self, kind: str, body: Message) -> Message:
        self.require_same()
        reply = self._connection.request(kind, body, PATIENCE_S)
        self.require_same()
        return reply
