"""pmd-serial@.service on the guest's second UART. The test plays the board."""

import select

from support import ROOT

UNIT, DECISION = "pmd-serial@ttyS1", 0xFB


def hello():
    rows = (ROOT / "docs/serial-v1-vectors.tsv").read_text().splitlines()
    return bytes.fromhex(next(row for row in rows if row.startswith("hello")).split("\t")[2])


def test_serial_unit(guest, service):
    service.write_configuration('profile = "cc2420-within-slot"')
    guest.run(f"sudo systemctl start {UNIT}")

    def is_answered():
        guest.line.sendall(b"booted\n" + hello())
        return select.select([guest.line], [], [], 1)[0] and DECISION in guest.line.recv(4096)

    guest.wait_until(is_answered)
    assert service.link("ttyS1")["arrived"] == 2
    process = guest.run(f"cat /proc/{service.show('MainPID', UNIT)}/status")
    assert "Seccomp:\t2" in process and "CapEff:\t0000000000000000" in process
    guest.run(f"sudo systemctl stop {UNIT}")
    log = service.log(UNIT)
    assert "booted" in log and "Traceback" not in log
    assert service.show("Result", UNIT) == "success"
