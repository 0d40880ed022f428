import argparse

from pmd.config.options import to_table
from pmd.config.profile import Profile, load_profile, shipped_profiles
from pmd.config.toml_text import to_toml
from pmd.model.radio import RadioModel
from pmd_tools.arguments import flags
from pmd_tools.output.writing import print_json, print_table

OPERANDS = "[NAME] "
EXAMPLE = "pmd profiles cc2420 > my-radio.toml"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="a profile, or a file to check")
    flags.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    shipped = shipped_profiles()
    profiles = {
        name: load_profile(name) for name in ([arguments.name] if arguments.name else shipped)
    }
    rows = [_row(profile) for profile in profiles.values()]
    tables = {name: to_table(profile) for name, profile in profiles.items()}
    if arguments.json:
        print_json(tables[arguments.name] if arguments.name else {"profiles": tables})
    elif arguments.name in shipped:
        print(shipped[arguments.name].read_text("utf-8"), end="")
    elif arguments.name:
        print(to_toml(tables[arguments.name]), end="")
    else:
        print_table(
            [("profile", "on", "asleep", "tail", "packet", "most in a slot", "gains"), *rows]
        )
        print("\nPrint one, with the sources of its figures: pmd profiles NAME")


def _row(profile: Profile) -> tuple[str, ...]:
    model = RadioModel(profile)
    return (
        profile.name,
        f"{profile.on_power_mw:g} mW",
        f"{1e3 * model.power.floor_w:g} mW",
        f"{max(s.after_idle_ms or 0 for s in profile.sleep.values()):g} ms" if model.tail else "-",
        f"{profile.packet_bits} bits",
        f"{model.max_packets} in {profile.slot_ms:g} ms",
        f"{model.gains_db[0]:g} to {model.gains_db[-1]:g} dB",
    )
