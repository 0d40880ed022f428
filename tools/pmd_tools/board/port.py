"""The serial device. Any method raises OSError once it has gone."""

import contextlib
import errno
import os
import select
import shlex
import stat
import sys
import termios
from pathlib import Path

from pmd.errors import InputError, PmdError, printable

try:
    import serial
except ModuleNotFoundError:
    _install = shlex.join([sys.executable, "-m", "pip", "install", "pyserial"])
    raise PmdError(f"this needs pyserial, from the serial extra; run:\n  {_install}") from None

_CURES = {
    errno.ENOENT: "plug the board in and look in /dev/serial/by-id, or give --wait",
    errno.EACCES: "join the device's group, which is usually dialout",
    **dict.fromkeys((errno.EBUSY, errno.EAGAIN), "close the program that has it open"),
}


class Port:
    def __init__(self, path: str, baud: int) -> None:
        self._path = path
        try:
            if not stat.S_ISCHR(os.stat(path).st_mode):
                raise OSError(errno.ENOTTY, "")
            # DTR and RTS stay as the kernel sets them: it is a change that resets a board.
            self._serial = serial.Serial(path, baud, timeout=0, exclusive=True)
            self._fd = self._serial.fileno()
            settings = termios.tcgetattr(self._fd)
            # Or closing would drop them, and the next opening would be such a change.
            settings[2] &= ~termios.HUPCL
            termios.tcsetattr(self._fd, termios.TCSANOW, settings)
        except ValueError:
            raise InputError(
                f"{printable(path)} refuses {baud} baud; give another --baud"
            ) from None
        except (OSError, termios.error) as error:
            number = getattr(error, "errno", None) or errno.ENOTTY
            cause = "it is no serial port" if number == errno.ENOTTY else os.strerror(number)
            cure = _CURES.get(number, "give the board's device as --port, such as /dev/ttyACM0")
            raise InputError(f"cannot open {printable(path)}: {cause}; {cure}") from None
        # On FTDI's adapters this shortens the latency timer. Most other devices refuse it.
        with contextlib.suppress(ValueError, OSError):
            self._serial.set_low_latency_mode(True)

    @property
    def latency_timer(self) -> Path:
        """The file of a USB adapter that holds bytes back for so many ms. Few have one."""
        name = Path(os.path.realpath(self._path)).name
        return Path("/sys/class/tty", name, "device/latency_timer")

    def read(self, timeout_s: float) -> bytes:
        if not select.select([self._fd], [], [], timeout_s)[0]:
            if not os.path.samestat(os.stat(self._path), os.fstat(self._fd)):
                raise OSError(errno.ENODEV, "its name now leads to another device")
            return b""
        return bytes(self._serial.read(65536))

    def write(self, data: bytes) -> None:
        """Never waits: for a board that does not read, a decision would be stale anyway."""
        with contextlib.suppress(BlockingIOError):
            os.write(self._fd, data)

    def close(self) -> None:
        with contextlib.suppress(OSError, termios.error):
            self._serial.reset_output_buffer()  # Closing would wait for it to drain.
        with contextlib.suppress(OSError):
            self._serial.close()
