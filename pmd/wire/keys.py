"""Reading the CURVE keys that `pmd keys` makes."""

import re
from pathlib import Path

from pmd.config.toml_file import read_toml
from pmd.errors import InputError, brief

DAEMON_KEY_FILE = "daemon.key"
ALLOWED_FILE = "allowed.toml"
_Z85_KEY = re.compile(r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")


def read_keys(path: Path, *needed: str) -> dict[str, bytes]:
    """A file of `name = 'key'` lines. No message quotes a key: it may be a secret."""
    keys = {}
    for name, key in read_toml(path).items():
        if not (isinstance(key, str) and _Z85_KEY.fullmatch(key)):
            raise InputError(
                f"{brief(name)} in {path} is not a key of 40 Z85 characters; "
                "make keys with `pmd keys`"
            )
        keys[name] = key.encode()
    for name in needed:
        if name not in keys:
            raise InputError(
                f"{path} has no {name}; give a daemon the folder, and a client its own NAME.key, "
                "from `pmd keys DIR --client NAME`"
            )
    return keys
