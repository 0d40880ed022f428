"""The configuration: a profile, a target, a learner and the daemon's own settings."""

from dataclasses import dataclass, field
from pathlib import Path

from pmd.config.learners import LearnerSettings
from pmd.config.options import Table, as_table, build, option, overlay, refuse_unknown, to_table
from pmd.config.profile import Profile, load_profile, shipped_profiles
from pmd.config.toml_file import read_toml
from pmd.errors import InputError

DEFAULT_HOLDING_PACKETS = 4.0
# A queue that is fuller than this on average would meet a loose delay target by dropping packets.
MOST_BUFFER_SHARE = 0.35
# The emulator's tables may share the daemon's file. The emulator checks them.
SCENARIO_TABLES = ("run", "traffic", "channel", "traffic_trace", "channel_trace")
_TABLES = ("profile", "radio", "target", "learner", "daemon", "links", *SCENARIO_TABLES)
# A relative path in a file starts at that file's folder.
_PATH_KEYS = (
    *(("traffic_trace", "file"), ("channel_trace", "file")),
    *(("daemon", "state_dir"), ("daemon", "record_file"), ("daemon", "keys_dir")),
)


@dataclass(frozen=True, kw_only=True)
class Target:
    """A mean, in packets or in time, and perhaps a longest wait."""

    holding_packets: float | None = option(
        None, "the bound on the mean buffer cost (default: 4)", 0.01, 4000, flag="--holding-target"
    )
    delay_ms: float | None = option(
        None,
        "the bound on the mean delay, in place of a holding target",
        0.1,
        1e7,
        flag="--delay-target-ms",
    )
    max_wait_ms: float | None = option(
        None, "the longest that a packet should wait", 0.1, 1e8, flag="--max-wait-ms"
    )

    def __post_init__(self) -> None:
        if self.delay_ms and self.holding_packets:
            raise InputError("give either holding_packets or delay_ms, not both")
        if not (self.delay_ms or self.holding_packets):
            object.__setattr__(self, "holding_packets", DEFAULT_HOLDING_PACKETS)

    def packets(self, rate_packets: float, profile: Profile) -> float:
        """The bound on the mean buffer cost, by Little's law if the target is a delay."""
        if not self.delay_ms:
            return self.holding_packets or DEFAULT_HOLDING_PACKETS
        by_delay = (self.delay_ms / profile.slot_ms - 1) * rate_packets
        return min(by_delay, MOST_BUFFER_SHARE * profile.buffer_packets)

    def longest_wait_slots(self, profile: Profile) -> int | None:
        return None if self.max_wait_ms is None else int(self.max_wait_ms / profile.slot_ms + 1e-9)

    def check(self, profile: Profile) -> None:
        if self.delay_ms and self.delay_ms <= profile.slot_ms:
            raise InputError(
                f"every packet waits a slot, so delay_ms must be over {profile.slot_ms:g}"
            )
        if self.max_wait_ms and self.max_wait_ms < profile.slot_ms:
            raise InputError(
                f"every packet waits a slot, so max_wait_ms must be {profile.slot_ms:g} or more"
            )


@dataclass(frozen=True, kw_only=True)
class DaemonSettings:
    endpoint: str | None = option(None, "the ZeroMQ address, ipc:// or tcp://", flag="--endpoint")
    budget_ms: float = option(
        2.0, "the CPU time for learning after each decision", 0.001, 60_000, flag="--budget-ms"
    )
    max_links: int = option(256, "the most links served", 1, 4096, flag="--max-links")
    evict_after_s: float = option(
        3600.0,
        "at max_links, a link that is silent for this long gives way to a new one",
        0.001,
        1e10,
        flag="--evict-after-s",
    )
    state_dir: str | None = option(None, "the folder for checkpoints", flag="--state-dir")
    checkpoint_every_s: float = option(
        300.0, "the time from a change to its checkpoint", 0.001, 1e7, flag="--checkpoint-every-s"
    )
    record_file: str | None = option(None, "where to record every turn", flag="--record")
    record_max_mb: float = option(
        64.0,
        "the most that the recording and its older part take",
        0.5,
        1e6,
        flag="--record-max-mb",
    )
    tcp_endpoint: str | None = option(None, "a second address, tcp://", flag="--tcp-endpoint")
    keys_dir: str | None = option(None, "the folder of CURVE keys for TCP", flag="--keys-dir")

    def __post_init__(self) -> None:
        if self.tcp_endpoint and not self.tcp_endpoint.startswith("tcp://"):
            raise InputError("tcp_endpoint must look like tcp://127.0.0.1:5555")


@dataclass(frozen=True)
class Config:
    profile: Profile
    target: Target = field(default_factory=Target)
    learner: LearnerSettings = field(default_factory=LearnerSettings)
    daemon: DaemonSettings = field(default_factory=DaemonSettings)
    links: dict[str, Target] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.target.check(self.profile)
        for name, target in self.links.items():
            try:
                target.check(self.profile)
            except InputError as error:
                raise InputError(f"links.{name}: {error}") from None

    def target_of(self, link: str) -> Target:
        return self.links.get(link, self.target)


def overlay_target(base: Target, changes: Table) -> Table:
    return _overlay_target_table(to_table(base), changes)


def _overlay_target_table(base: Table, changes: Table) -> Table:
    """A mean of either kind replaces the one below it."""
    means = ("holding_packets", "delay_ms")
    if any(changes.get(key) is not None for key in means):
        base = {key: value for key, value in base.items() if key not in means}
    return overlay(base, changes)


def read_tables(path: Path | None, flags: Table) -> Table:
    """The tables of a configuration file, with those from the command line on top."""
    if path is None:
        return overlay({}, flags)
    tables = read_toml(path)
    refuse_unknown(tables, list(_TABLES), str(path))
    for name in tables.keys() - {"profile"}:
        as_table(tables[name], name)
    profile = tables.get("profile", "paper")
    if not isinstance(profile, str):
        raise InputError(
            'profile must be a name or a path, as in profile = "paper"; '
            "change its figures under [radio]"
        )
    if profile not in shipped_profiles():
        tables["profile"] = str(path.parent / profile)
    for table, key in _PATH_KEYS:
        if isinstance(tables.get(table, {}).get(key), str):
            tables[table][key] = str(path.absolute().parent / tables[table][key])
    if "target" in flags:
        tables["target"] = _overlay_target_table(tables.get("target", {}), flags["target"])
    return overlay(tables, flags)


def build_config(tables: Table) -> Config:
    target = build(Target, tables.get("target", {}), "target")
    links = {
        name: build(
            Target, overlay_target(target, as_table(table, f"links.{name}")), f"links.{name}"
        )
        for name, table in as_table(tables.get("links", {}), "links").items()
    }
    return Config(
        load_profile(tables.get("profile", "paper"), as_table(tables.get("radio", {}), "radio")),
        target,
        build(LearnerSettings, tables.get("learner", {}), "learner"),
        build(DaemonSettings, tables.get("daemon", {}), "daemon"),
        links,
    )
