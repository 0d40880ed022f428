import argparse
import os
import re
from pathlib import Path

import zmq

from pmd.errors import InputError, brief
from pmd.wire.keys import ALLOWED_FILE, DAEMON_KEY_FILE, read_keys
from pmd_tools.arguments import flags
from pmd_tools.output.writing import print_json

OPERANDS = "DIR "
EXAMPLE = "pmd keys pmd-keys --client radio-1 --client radio-2"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the daemon's --keys-dir")
    parser.add_argument(
        "--client",
        action="append",
        metavar="NAME",
        help="make NAME.key and allow it; may be repeated (default: client)",
    )
    flags.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    folder: Path = arguments.folder
    names = list(dict.fromkeys(arguments.client or ["client"]))
    allowed_file = folder / ALLOWED_FILE
    allowed = read_keys(allowed_file) if allowed_file.exists() else {}
    for name in names:
        if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", name) or f"{name}.key" == DAEMON_KEY_FILE:
            raise InputError(
                f"{brief(name)} cannot name a client; use letters, digits, - and _, but not daemon"
            )
        if name in allowed or os.path.lexists(folder / f"{name}.key"):
            raise InputError(f"{folder} already has a key for {name}; choose another --client")
    try:
        _make_keys(folder, names)
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}; choose another") from None
    files = [str(folder / f"{name}.key") for name in names]
    if arguments.json:
        print_json({"keys_dir": str(folder), "key_files": files})
        return
    print(f"Start the daemon with --keys-dir {folder}, or reload it if it runs.")
    print(f"Move each client's secret to that client, for its --key-file: {', '.join(files)}")


def _make_keys(folder: Path, names: list[str]) -> None:
    folder.mkdir(mode=0o750, parents=True, exist_ok=True)
    if not (folder / DAEMON_KEY_FILE).exists():
        _write_pair(folder / DAEMON_KEY_FILE)
    daemon_key = read_keys(folder / DAEMON_KEY_FILE, "public_key")["public_key"].decode()
    for name in names:
        key = _write_pair(folder / f"{name}.key", f"daemon_public_key = '{daemon_key}'\n")
        _write(folder / ALLOWED_FILE, f"\n{name} = '{key}'\n", os.O_APPEND, 0o640)


def _write_pair(path: Path, more: str = "") -> str:
    public, secret = (key.decode() for key in zmq.curve_keypair())
    _write(path, f"public_key = '{public}'\nsecret_key = '{secret}'\n{more}", os.O_EXCL, 0o600)
    return public


def _write(path: Path, text: str, how: int, mode: int) -> None:
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | how, mode), "w", encoding="ascii") as file:
        file.write(text)
