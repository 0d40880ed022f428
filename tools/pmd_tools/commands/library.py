import argparse
import contextlib
from pathlib import Path

from pmd.config.settings import build_config
from pmd.errors import printable
from pmd.model.radio import RadioModel
from pmd_tools.arguments import flags
from pmd_tools.board.library.files import SIGNATURE, files
from pmd_tools.output.writing import print_json, refuse_foreign_file, whole_file

OPERANDS = "--output DIR "
EXAMPLE = "pmd library --profile nrf52840 --output pmd_serial/"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--output", type=Path, required=True, metavar="DIR", help="the library's own folder"
    )
    flags.add_json(parser)
    flags.add_radio(parser)


def run(arguments: argparse.Namespace) -> None:
    profile = build_config(flags.tables(arguments)).profile
    texts = {arguments.output / path: text for path, text in files(RadioModel(profile)).items()}
    for path, text in texts.items():
        refuse_foreign_file(path, text.partition(SIGNATURE)[0] + SIGNATURE, "another --output")
    with contextlib.ExitStack() as stack:
        for path, text in texts.items():
            stack.enter_context(whole_file(path)).write_text(text, "ascii")
    if arguments.json:
        print_json({"profile": profile.name, "files": list(map(str, texts))})
    else:
        print(printable(f"wrote the library for {profile.name} to {arguments.output}"))
        print("Compile src/pmd_serial.c into the firmware. src/pmd_serial.h says how to call it.")
