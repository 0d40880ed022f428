"""The flags that describe a run's traffic and channel."""

import argparse

from pmd_emulator.settings import ChannelSettings, RunSettings, TrafficSettings
from pmd_tools import flags


def add_generated(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("scenario")
    flags.add_section(group, RunSettings, "run")
    flags.add_section(group, TrafficSettings, "traffic")
    flags.add_section(group, ChannelSettings, "channel")


def add_scenario(parser: argparse.ArgumentParser) -> None:
    add_generated(parser)
    group = parser.add_argument_group("traces")
    group.add_argument(
        "--traffic", dest="traffic_trace.file", metavar="FILE", help="logged traffic"
    )
    group.add_argument(
        "--channel", dest="channel_trace.file", metavar="FILE", help="logged signal levels"
    )
    group.add_argument(
        "--reference-db",
        dest="channel_trace.reference_db",
        type=flags.number(float, -300, 300),
        metavar="DB",
        help="the logged level that means a gain of 0 dB (default: match the medians)",
    )
