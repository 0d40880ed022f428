import argparse
import sys

from pmd.config.options import to_table
from pmd.config.profile import load_profile, shipped_profiles
from pmd.config.toml_text import to_toml
from pmd.model.radio import RadioModel
from pmd.model.slot_fit import fit_warnings
from pmd_tools.arguments import flags
from pmd_tools.output.writing import print_json, print_table
from pmd_tools.profiles.assumed import assumed_figures
from pmd_tools.profiles.modes import mode_comments, mode_figures

OPERANDS = "[NAME] "
EXAMPLE = "pmd profiles cc2420 > my-radio.toml"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="a profile, or a file to check")
    flags.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    if arguments.name:
        _show(arguments.name, arguments.json)
    else:
        _list(arguments.json)


def _show(name: str, as_json: bool) -> None:
    profile = load_profile(name)
    model, table = RadioModel(profile), to_table(profile)
    if as_json:
        # This object is the profile itself, and one with a further key would not load.
        print_json(table)
    else:
        shipped = shipped_profiles().get(name)
        print(shipped.read_text("utf-8") if shipped else to_toml(table))
        print(mode_comments(model), end="")
    sys.stdout.flush()
    for warning in fit_warnings(profile):
        print(f"warning: {warning}", file=sys.stderr)


def _list(as_json: bool) -> None:
    models = {name: RadioModel(load_profile(name)) for name in shipped_profiles()}
    if as_json:
        print_json(
            {
                "profiles": {name: to_table(model.profile) for name, model in models.items()},
                "modes": {
                    name: {mode: each._asdict() for mode, each in mode_figures(model).items()}
                    for name, model in models.items()
                },
                "assumed": {name: [a._asdict() for a in assumed_figures(name)] for name in models},
            }
        )
    else:
        heading = ("profile", "on", "asleep", "tail", "packet", "most in a slot", "gains")
        print_table([heading, *map(_row, models.values())])
        print("\nPrint one, with the sources of its figures: pmd profiles NAME")


def _row(model: RadioModel) -> tuple[str, ...]:
    profile = model.profile
    return (
        profile.name,
        f"{profile.on_power_mw:g} mW",
        f"{1e3 * model.power.floor_w:g} mW",
        f"{max(s.after_idle_ms or 0 for s in profile.sleep.values()):g} ms" if model.tail else "-",
        f"{profile.packet_bits} bits",
        f"{model.max_packets} in {profile.slot_ms:g} ms",
        f"{model.gains_db[0]:g} to {model.gains_db[-1]:g} dB",
    )
