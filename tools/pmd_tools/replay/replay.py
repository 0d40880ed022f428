"""A learner and its rival, on the same arrivals and gains."""

import contextlib
from collections.abc import Callable

from pmd.config.settings import Config
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.scenario import Scenario
from pmd_emulator.simulation import InProcess, run
from pmd_tools.compare.history import History
from pmd_tools.output.progress import strides
from pmd_tools.output.summary import Rival, Summary, summarise
from pmd_tools.replay.battery import Battery
from pmd_tools.replay.rival import rival_of
from pmd_tools.replay.warnings import result_warnings


class _Run:
    def __init__(self, config: Config, scenario: Scenario, budgeted: bool, watched: bool) -> None:
        self.config = config
        self.radio, self.responder = EmulatedRadio(scenario), InProcess(config, budgeted)
        self.histories = [History(scenario.slots)] if watched else []

    def advance(self, slots: int) -> None:
        run([self.radio], self.responder, slots, self.histories)


class Replay:
    """The two runs keep in step, so that they can be compared whenever they are stopped."""

    def __init__(
        self,
        config: Config,
        scenario: Scenario,
        battery: Battery | None = None,
        budgeted: bool = False,
        watched: bool = False,
    ) -> None:
        self.config, self.scenario, self.battery = config, scenario, battery
        self._budgeted = budgeted
        self._runs = [_Run(config, scenario, budgeted, watched)]
        if rival := rival_of(config):
            self._runs.append(_Run(rival, scenario, False, watched))

    @property
    def histories(self) -> list[History]:
        """If watched: the learner's, then the rival's."""
        return [history for each in self._runs for history in each.histories]

    def run(self, until: Callable[[], bool] = lambda: False) -> None:
        with contextlib.closing(strides(self.scenario.slots)) as counts:
            for count in counts:
                for each in self._runs:
                    each.advance(count)
                if until():
                    break

    def summary(self, chose_target: bool) -> Summary:
        ours, scenario = self._runs[0], self.scenario
        controller = ours.responder.controller
        rival = next((Rival(run.config, run.radio.totals) for run in self._runs[1:]), None)
        summary = summarise(ours.radio.totals, scenario, controller.describe(), rival)
        if self.battery:
            summary["battery"] = self.battery._asdict()
            for side in filter(None, (summary, summary.get("rival"))):
                side["battery_days"] = self.battery.days(side["power_mw"])
        summary["warnings"] += result_warnings(summary, scenario.profile, chose_target)
        summary["interrupted"] = summary["slots"] < scenario.slots
        if summary["interrupted"]:
            summary["warnings"].append(
                f"interrupted: these are the first {summary['slots']:,} of {scenario.slots:,} slots"
            )
        if self._budgeted:
            cuts = sum(link.accounts.budget_cuts for link in controller.links.values())
            summary["notes"].append(f"the budget cut learning short in {cuts:,} slots")
        return summary
