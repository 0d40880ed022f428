"""The requests other than `observe`."""

from collections.abc import Callable

from pmd.config.options import build, to_table
from pmd.config.settings import Target, overlay_target
from pmd.controller import Controller
from pmd.errors import InputError, ProtocolError, brief
from pmd.link.learned import learned
from pmd.wire.protocol import Message, read_flag, read_link


def answer(
    message: Message, controller: Controller, daemon_status: Callable[[], Message]
) -> Message:
    kind = message["type"]
    link = read_link(message) if "link" in message else None
    if kind == "status":
        return {**controller.status(link), "daemon": daemon_status()}
    if kind == "describe":
        return controller.describe(link)
    if kind == "learned":
        name, profile = read_link(message), to_table(controller.config.profile)
        return {"link": name, "profile": profile, **controller.read(name, learned)}
    if kind == "set":
        return _set(message, controller)
    if kind == "reset":
        controller.forget(read_link(message))
        return {"link": read_link(message)}
    raise ProtocolError(
        "unknown_type",
        f"'type' must be observe, status, describe, learned, set or reset, not {brief(kind)}",
    )


def _set(message: Message, controller: Controller) -> Message:
    name, hold_on = read_link(message), read_flag(message, "hold_on")
    link = controller.link(name)
    target = link.goal.configured if read_flag(message, "configured") else None
    if "target" in message:
        if type(message["target"]) is not dict:
            raise ProtocolError("bad_type", "'target' must be a map, with the keys of [target]")
        try:
            table = overlay_target(target or link.goal.target, message["target"])
            target = build(Target, table, "target")
            target.check(controller.config.profile)
        except InputError as error:
            raise ProtocolError("out_of_range", str(error)) from None
    if target is None and hold_on is None:
        raise ProtocolError("missing_key", "give 'target', 'hold_on' or 'configured'")
    controller.steer(name, target, hold_on)
    status = controller.status(name)
    now = {key: status["links"][name][key] for key in ("target", "hold_on")}
    return {"link": name, **now, "lease_left_s": status["radios"][name]["lease_left_s"]}
