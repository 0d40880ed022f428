"""What `pmd compare` does with its flags: the run, its files and its table."""

import argparse
import contextlib
from pathlib import Path

from pmd.config.settings import build_config
from pmd.errors import InputError, printable
from pmd_emulator.scenario import build_scenario
from pmd_tools import scenario_flags
from pmd_tools.compare import results
from pmd_tools.compare.defaults import DEFAULT_FILES, DEFAULT_SLOTS, RIVALS
from pmd_tools.compare.experiment import compare
from pmd_tools.limits.target import in_packets
from pmd_tools.output import print_json, print_table, whole_file
from pmd_tools.report.files import refuse_to_overwrite_input, sources_text
from pmd_tools.report.page import SIGNATURE, Page, write_page

# How a file that pmd wrote begins.
SIGNATURES = {"csv": ",".join(results.CSV_COLUMNS[:4]), "report": SIGNATURE}


def run(arguments: argparse.Namespace) -> None:
    tables = scenario_flags.tables(arguments)
    config = build_config(tables)
    config, scenario = in_packets(config, build_scenario(config.profile, tables, DEFAULT_SLOTS))
    policies = list(dict.fromkeys(arguments.learners or (config.learner.name, "virtual", *RIVALS)))
    paths = _paths(arguments)
    for flag, path in paths.items():
        others = (paths[other] for other in paths if other != flag)
        refuse_to_overwrite_input(path, tables, arguments.config, *others)
    with contextlib.ExitStack() as stack:
        scratch = {flag: stack.enter_context(whole_file(path)) for flag, path in paths.items()}
        pinned = tuple(tables.get("learner", ()))
        comparison = compare(config, scenario, policies, arguments.seeds, pinned)
        result = results.summarise_comparison(comparison)
        if "csv" in scratch:
            results.write_csv(comparison, scratch["csv"])
        if "report" in scratch:
            page = Page(
                title=results.heading(result),
                subject=sources_text(tables),
                compared=True,
                rows=results.table_rows(result),
                warnings=result["warnings"],
                notes=result["notes"],
                profile=config.profile,
                target_packets=comparison.target_packets,
                runs=comparison.runs,
                limits={name: comparison.limits[name] for name in result["limits"]},
                histories={name: comparison.histories[name] for name in policies},
            )
            write_page(page, scratch["report"])
    result["files"] = {flag: str(path) for flag, path in paths.items()}
    if arguments.json:
        print_json(result)
    else:
        _print(result)


def _paths(arguments: argparse.Namespace) -> dict[str, Path]:
    paths = {}
    for flag, default in DEFAULT_FILES.items():
        if given := getattr(arguments, flag):
            paths[flag] = given
        elif not arguments.no_files:
            if default.is_file() and not _begins_with(default, SIGNATURES[flag]):
                raise InputError(
                    f"{default} is here already, and pmd did not write it; "
                    f"move it, or give --{flag} FILE"
                )
            paths[flag] = default
    return paths


def _begins_with(path: Path, signature: str) -> bool:
    with contextlib.suppress(OSError), path.open("rb") as file:
        return file.read(len(signature)) == signature.encode()
    return False


def _print(result: results.Result) -> None:
    for warning in result["warnings"]:
        print(f"warning: {printable(warning)}")
    print(printable(results.heading(result)), end="\n\n")
    print_table(results.table_rows(result))
    print()
    for note in result["notes"]:
        print(f"note: {printable(note)}")
    if result["files"]:
        print(printable(f"wrote {' and '.join(result['files'].values())}"))
