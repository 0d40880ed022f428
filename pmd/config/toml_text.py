"""Settings as TOML text. The standard library only reads TOML, and the daemon imports no more."""

import re
from typing import Any

from pmd.config.options import Table


def to_toml(table: Table, path: str = "") -> str:
    lines = [
        f"{_key(key)} = {_value(value)}\n"
        for key, value in table.items()
        if not isinstance(value, dict)
    ]
    if path and lines:
        lines.insert(0, f"\n[{path}]\n")
    for key, value in table.items():
        if isinstance(value, dict):
            lines.append(to_toml(value, f"{path}.{_key(key)}" if path else _key(key)))
    return "".join(lines)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        escaped = (c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08x}" for c in value)
        return f'"{"".join(escaped)}"'
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return repr(value)
