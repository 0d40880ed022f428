"""The configuration: a profile, a target, a learner and the daemon's own settings."""

from dataclasses import dataclass, field
from pathlib import Path

from pmd.config.options import Table, as_table, build, option, overlay, refuse_unknown
from pmd.config.profile import Profile, load_profile, shipped_profiles
from pmd.config.toml_file import read_toml
from pmd.errors import InputError

LEARNER_NAMES = ("virtual",)
# The emulator's tables may share the daemon's file. The emulator checks them.
SCENARIO_TABLES = ("run", "traffic", "channel", "traffic_trace", "channel_trace")
_TABLES = ("profile", "radio", "target", "learner", "daemon", *SCENARIO_TABLES)
# A relative path in a file starts at that file's folder.
_PATH_KEYS = (("traffic_trace", "file"), ("channel_trace", "file"))


@dataclass(frozen=True, kw_only=True)
class Target:
    holding_packets: float = option(
        4.0, "the bound on the mean buffer cost", 0.01, 4000, flag="--holding-target"
    )


@dataclass(frozen=True, kw_only=True)
class LearnerSettings:
    name: str = option("virtual", "the learner", choices=LEARNER_NAMES, flag="--learner")
    update_period_slots: int | None = option(
        None, "T: slots between virtual updates", 1, 1_000_000, flag="--update-period"
    )
    guess_packets: float | None = option(
        None, "the arrivals per slot assumed for the start values", 0, 4000
    )
    guess_shape: str = option(
        "constant", "the law of that guess", choices=("constant", "poisson", "uniform")
    )
    fixed_multiplier: float | None = option(
        None, "hold mu at this many W per packet, whatever the target", 1e-9, 1e3
    )


@dataclass(frozen=True, kw_only=True)
class DaemonSettings:
    endpoint: str | None = option(None, "the ZeroMQ address, ipc:// or tcp://", flag="--endpoint")
    budget_ms: float = option(
        2.0, "the CPU time for learning after each decision", 0.001, 60_000, flag="--budget-ms"
    )
    max_links: int = option(256, "the most links served", 1, 4096, flag="--max-links")


@dataclass(frozen=True)
class Config:
    profile: Profile
    target: Target = field(default_factory=Target)
    learner: LearnerSettings = field(default_factory=LearnerSettings)
    daemon: DaemonSettings = field(default_factory=DaemonSettings)


def read_tables(path: Path | None, flags: Table) -> Table:
    """The tables of a configuration file, with those from the command line on top."""
    if path is None:
        return overlay({}, flags)
    tables = read_toml(path)
    refuse_unknown(tables, list(_TABLES), str(path))
    profile = tables.get("profile", "paper")
    if not isinstance(profile, str):
        raise InputError(
            'profile must be a name or a path, as in profile = "paper"; '
            "change its figures under [radio]"
        )
    if profile not in shipped_profiles():
        tables["profile"] = str(path.parent / profile)
    for table, key in _PATH_KEYS:
        if isinstance(tables.get(table), dict) and isinstance(tables[table].get(key), str):
            tables[table][key] = str(path.absolute().parent / tables[table][key])
    return overlay(tables, flags)


def build_config(tables: Table) -> Config:
    return Config(
        load_profile(tables.get("profile", "paper"), as_table(tables.get("radio", {}), "radio")),
        build(Target, tables.get("target", {}), "target"),
        build(LearnerSettings, tables.get("learner", {}), "learner"),
        build(DaemonSettings, tables.get("daemon", {}), "daemon"),
    )
