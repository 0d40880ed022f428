"""Runs in the guest: telemetry, its receiver, and a listener that hears every frame on the air.

air.py send ADDRESS COUNT PERIOD_S
air.py receive FILE       a line for each datagram: its number, and its delay in seconds
air.py listen FILE MAC    a line for each frame from MAC: its time, and its power-management bit
"""

import os
import socket
import struct
import sys
import time

PORT = 9000
DATAGRAM = struct.Struct("!Id200x")
ETH_P_ALL, SO_TIMESTAMP, TIMEVAL = 3, 29, struct.Struct("ll")
POWER_MANAGEMENT = 0x10


def send(address, count, period_s):
    with socket.socket(type=socket.SOCK_DGRAM) as out:
        began_s = time.monotonic()
        for number in range(int(count)):
            time.sleep(max(began_s + number * float(period_s) - time.monotonic(), 0))
            out.sendto(DATAGRAM.pack(number, time.time()), (address, PORT))


def stamped(source):
    """What the socket receives, with the kernel's times, which hold when this process is late."""
    source.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMP, 1)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.sendto(b"READY=1", os.environ["NOTIFY_SOCKET"])
    while True:
        data, ((_, _, stamp),), _, _ = source.recvmsg(4096, socket.CMSG_SPACE(TIMEVAL.size))
        seconds, microseconds = TIMEVAL.unpack(stamp)
        yield seconds + microseconds / 1e6, data


def receive(path):
    with socket.socket(type=socket.SOCK_DGRAM) as source, open(path, "a", buffering=1) as log:
        source.bind(("", PORT))
        for time_s, data in stamped(source):
            number, sent_s = DATAGRAM.unpack(data)
            print(number, time_s - sent_s, file=log)


def listen(path, mac):
    station = bytes.fromhex(mac.replace(":", ""))
    with (
        socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as air,
        open(path, "a", buffering=1) as log,
    ):
        air.bind(("hwsim0", ETH_P_ALL))
        for time_s, data in stamped(air):
            radiotap_bytes = int.from_bytes(data[2:4], "little")
            frame = data[radiotap_bytes:]
            if frame[10:16] == station:
                print(time_s, int(bool(frame[1] & POWER_MANAGEMENT)), file=log)


{"send": send, "receive": receive, "listen": listen}[sys.argv[1]](*sys.argv[2:])
