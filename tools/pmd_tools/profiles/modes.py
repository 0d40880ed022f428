"""What a profile's figures come to, mode by mode."""

import math
from typing import NamedTuple

from pmd.config.transmitters import Tables
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.model.table_transmitter import LossCurve
from pmd_tools.output.writing import table_lines

# At this gain no ceiling cuts a QAM send's power, so the power tells what must arrive.
_UNCAPPED_GAIN_DB = 300.0


class ModeFigures(NamedTuple):
    """The energies are a packet's, with its gap and without a wake-up.

    The sensitivity is at the profile's least loss rate, and None for a radio with a tail.
    """

    airtime_us: float
    packets_a_slot: int
    packets_after_waking: int | None
    sensitivity_dbm: float | None
    least_energy_uj: float
    most_energy_uj: float


def mode_figures(model: RadioModel) -> dict[str, ModeFigures]:
    if tables := model.profile.transmitter:
        return {mode: _table_mode(model, tables, mode) for mode in tables.modes}
    # Of the sends that share an order of QAM, the fullest comes last and stays.
    return dict(
        _qam_mode(model, send) for send in range(0, model.sends, len(model.profile.loss_rates))
    )


def _table_mode(model: RadioModel, tables: Tables, mode: str) -> ModeFigures:
    profile, transmitter = model.profile, model.transmitter
    after_waking = None
    if profile.sleeps_within_slot:
        fitting = max(model.fitting_packets(state, mode) for state in model.power.within_slot)
        after_waking = min(fitting, model.max_packets)
    snr_db = LossCurve(tables.modes[mode].snr_db, tables.at_loss_rates).snr_db(
        profile.loss_rates[0]
    )
    least_w = transmitter.level_w(math.pow(10, tables.power_range_dbm[0] / 10 - 3))
    return ModeFigures(
        1e3 * profile.slot_ms * transmitter.air_share(mode, 1),
        min(model.fitting_packets(AWAKE, mode), model.max_packets),
        after_waking,
        None if model.tail else snr_db + profile.noise_dbm,
        _packet_energy_uj(model, mode, least_w, 1),
        _packet_energy_uj(model, mode, transmitter.most_power_w, 1),
    )


def _qam_mode(model: RadioModel, send: int) -> tuple[str, ModeFigures]:
    transmitter, packets = model.transmitter, int(model.transmitter.packets[send])
    mode, power_w = transmitter.setting(send, _UNCAPPED_GAIN_DB)
    least_uj, most_uj = (
        _packet_energy_uj(model, mode, transmitter.setting(send, gain_db)[1], packets)
        for gain_db in (model.gains_db[-1], model.gains_db[0])
    )
    sensitivity_dbm = 10 * math.log10(power_w) + 30 + _UNCAPPED_GAIN_DB
    airtime_us = 1e3 * model.profile.slot_ms / packets
    return mode, ModeFigures(airtime_us, packets, None, sensitivity_dbm, least_uj, most_uj)


def _packet_energy_uj(model: RadioModel, mode: str, tx_power_w: float, packets: int) -> float:
    busy_w = model.transmitter.busy_share(mode, packets) * model.power.on_w
    sending_w = model.transmitter.draw_w(mode, tx_power_w, packets)
    return 1e6 * model.profile.slot_s * (busy_w + sending_w) / packets


def mode_comments(model: RadioModel) -> str:
    """The table as TOML comments, so that it can follow the profile into a file."""
    rows = [_cells(mode, figures) for mode, figures in mode_figures(model).items()]
    lines = [
        "What these figures come to. After an edit, `pmd profiles FILE` works it out again.",
        *table_lines(
            [("mode", "airtime", "packets a slot", "sensitivity", "energy a packet"), *rows]
        ),
        *_legend(model),
    ]
    return "".join(f"# {line}\n" for line in lines)


def _cells(mode: str, figures: ModeFigures) -> tuple[str, ...]:
    packets = str(figures.packets_a_slot or "0: too long")
    if figures.packets_after_waking not in (None, figures.packets_a_slot):
        packets += f" ({figures.packets_after_waking} after waking)"
    energies = dict.fromkeys(map(_figure, (figures.least_energy_uj, figures.most_energy_uj)))
    return (
        mode,
        f"{_figure(figures.airtime_us)} us",
        packets,
        "-" if figures.sensitivity_dbm is None else f"{figures.sensitivity_dbm:.1f} dBm",
        f"{' to '.join(energies)} uJ",
    )


def _legend(model: RadioModel) -> list[str]:
    profile, power, slot_us = model.profile, model.power, 1e3 * model.profile.slot_ms
    if tail := model.tail:
        lone_uj = slot_us * tail.price_w(tail.slots + 1)
        return [
            "The radio picks its own mode and power, so no sensitivity applies.",
            f"A wake-up with its slot and its tail costs {_figure(lone_uj)} uJ more than sleep.",
        ]
    loss_percent = 100 * profile.loss_rates[0]
    sensitivity = f"The sensitivity is the power that must arrive for {loss_percent:g} % loss."
    if profile.qam:
        return [
            sensitivity,
            "A send fills its slot, and its packets share the airtime and the energy.",
            "The energy runs from the best channel state to the worst, or to the ceiling.",
        ]
    lines = [sensitivity, "The energy includes the gap, and runs from the least power to the most."]
    if power.within_slot:
        wake_up_uj = slot_us * power.wake_up_w(power.after_send)
        lines.append(f"A wake-up within a slot costs {_figure(wake_up_uj)} uJ more than sleep.")
    return lines


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
