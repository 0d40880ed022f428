"""The floor of the wire: the daemon's libraries, with a constant for an answer. Run it by path."""

import sys

import msgpack
import numpy  # noqa: F401
import zmq

DECISION = {
    "v": 1,
    "type": "decision",
    "link": "default",
    "slot": 0,
    "bep": 0.0,
    "switch": "on",
    "packets": 0,
    "tx_power_w": 0.0,
    "mode": "",
}


def main(endpoint: str) -> None:
    router = zmq.Context().socket(zmq.ROUTER)
    router.bind(endpoint)
    while True:
        frames = router.recv_multipart()
        msgpack.unpackb(frames[-1])
        frames[-1] = msgpack.packb(DECISION)
        router.send_multipart(frames)


if __name__ == "__main__":
    main(sys.argv[1])
