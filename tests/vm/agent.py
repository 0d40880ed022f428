"""Runs in the guest, and answers the host over a virtio serial port, one JSON line at a time.

A string is a shell script. Null asks for the daemon's status, which spares the host's polling a
new interpreter each time.
"""

import json
import subprocess

from pmd import Client, NoReplyError


def answer(script):
    if script is None:
        try:
            with Client("ipc:///run/pmd/pmd.sock") as client:
                return [0, json.dumps(client.status(timeout_s=120)), ""]
        except NoReplyError as error:
            return [1, "", str(error)]
    done = subprocess.run(
        ["bash", "-eu", "-o", "pipefail", "-c", script],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    return [done.returncode, done.stdout, done.stderr]


def send(port, message):
    left = json.dumps(message).encode() + b"\n"
    while left:
        left = left[port.write(left) :]


with (
    open("/dev/virtio-ports/agent", "r+b", buffering=0) as port,
    open(port.fileno(), closefd=False) as lines,
):
    send(port, "ready")
    for line in lines:
        send(port, answer(json.loads(line)))
