"""A radio that a test steps by hand, against a real daemon."""

import contextlib

import zmq

from pmd.client import Connection, as_decision
from pmd_emulator.radio import EmulatedRadio
from support import PATIENCE_S, setting


def new_radio(link="default", **tables):
    return EmulatedRadio(setting(**tables)[1], link)


def ask(endpoint, kind, **body):
    with contextlib.closing(Connection(endpoint)) as connection:
        return connection.request(kind, body, PATIENCE_S)


def status(endpoint, link=None):
    """One link's status, or the daemon's own."""
    reply = ask(endpoint, "status")
    return reply["daemon"] if link is None else reply["links"][link]


def drive(endpoint, radio, slots):
    """Run in lock-step, and return the decisions."""
    decisions = []
    with contextlib.closing(Connection(endpoint)) as connection:
        for _ in range(slots):
            reply = connection.request("observe", radio.observation._asdict(), PATIENCE_S)
            decisions.append(as_decision(reply))
            radio.step(decisions[-1])
    return decisions


@contextlib.contextmanager
def dealer(endpoint, **options):
    with zmq.Context.instance().socket(zmq.DEALER) as socket:
        for name, value in {"linger": 0, "rcvtimeo": PATIENCE_S * 1000, **options}.items():
            setattr(socket, name, value)
        socket.connect(endpoint)
        yield socket
