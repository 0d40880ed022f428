"""`--report` on the commands that make one run. Without it, no lab library is loaded."""

import argparse
import contextlib
import importlib
from collections.abc import Iterator
from pathlib import Path

from pmd.config.options import Table
from pmd.config.settings import Config
from pmd_emulator.scenario import Scenario
from pmd_emulator.simulation import Watcher
from pmd_tools.arguments import flags
from pmd_tools.compare.history import History
from pmd_tools.output.summary import Summary
from pmd_tools.output.writing import whole_file
from pmd_tools.replay.replay import Replay
from pmd_tools.replay.rival import add_tuned_rival
from pmd_tools.report.files import refuse_to_overwrite_input
from pmd_tools.report.subject import Subject, subject_of


def add_report(parser: flags.Parser) -> None:
    parser.add_argument("--report", type=Path, metavar="FILE", help="write an HTML report")


class RunReport:
    """Give `watchers` to the run, then `write` its summary. With no path, both do nothing.

    Writing adds the tuned rival to the summary.
    """

    def __init__(self, path: Path | None, scenario: Scenario, subject: Subject, link: str | None):
        self.path, self._scenario, self.subject = path, scenario, subject
        self._histories = [History(scenario.slots, link)]
        self.watchers: list[Watcher] = [*self._histories] if path else []

    def watch_rival(self) -> list[Watcher]:
        """The watchers for the run of the summary's rival."""
        self._histories.append(history := History(self._scenario.slots))
        return [history] if self.path else []

    def write(self, summary: Summary, config: Config) -> None:
        if self.path:
            from pmd_tools.report.single import write_run

            if "rival" in summary:
                add_tuned_rival(summary, self._histories[0].totals, config, self._scenario)
            write_run(self.path, summary, self._scenario, self._histories, self.subject)

    def write_replay(self, summary: Summary, replay: Replay) -> None:
        """A replay keeps histories of its own, and can be run again at other targets."""
        if self.path:
            from pmd_tools.report.single import write_replay

            add_tuned_rival(summary, replay.histories[0].totals, replay.config, replay.scenario)
            write_replay(self.path, summary, replay, self.subject)


@contextlib.contextmanager
def run_report(
    arguments: argparse.Namespace, tables: Table, scenario: Scenario, link: str | None = None
) -> Iterator[RunReport]:
    """A missing library or a bad path is refused on entry, before the run."""
    if not arguments.report:
        yield RunReport(None, scenario, Subject("", []), link)
        return
    importlib.import_module("pmd_tools.report.single")
    recording = getattr(arguments, "recording", None)
    refuse_to_overwrite_input(arguments.report, tables, arguments.config, recording)
    subject = subject_of(tables, scenario.profile, recording, link)
    with whole_file(arguments.report) as scratch:
        yield RunReport(scratch, scenario, subject, link)
