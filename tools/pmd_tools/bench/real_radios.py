"""Three test radios that sleep within a slot and only hear, and seven settings for them.

The radios are made up around ns-3's and the CC2420's figures. Each setting is a set of tables for
`build_config` and `build_scenario`.
"""

from pathlib import Path

from pmd.config.options import Table, overlay

FILM_FILE = "ltesim_foreman_h264_440k.dat"
LEVELS_FILE = "esp32_csi_100hz.csv"
# This puts the median of those levels at a gain of -95 dB.
LEVELS_REFERENCE_DB = 40.0

RADIOS: dict[str, Table] = {
    "card": {
        "profile": "802.11a-within-slot",
        "radio": {
            "sleep": {"off": {"wake_ms": 0.25}},
            "transmitter": {"levels_dbm": list(range(0, 17, 2))},
        },
    },
    "module": {
        "profile": "802.11a-within-slot",
        "radio": {
            "buffer_packets": 60,
            "on_power_mw": 300,
            "sleep": {"off": {"power_mw": 3, "wake_ms": 3}},
            "transmitter": {
                "levels_dbm": list(range(2, 21, 2)),
                "max_power_dbm": 20,
                "base_draw_mw": 330,
                "efficiency": 0.2,
            },
        },
    },
    "mote": {"profile": "cc2420-within-slot"},
    "nrf52840": {"profile": "nrf52840"},
    "esp32-c3": {"profile": "esp32-c3"},
}


def fading_setting(
    radio: str,
    rate_packets: float,
    mean_gain_db: float,
    doppler_hz: float,
    rice_factor: float,
    delay_ms: float,
) -> Table:
    """Poisson traffic on a fading channel."""
    fading = {"mean_gain_db": mean_gain_db, "doppler_hz": doppler_hz, "rice_factor": rice_factor}
    return {
        **RADIOS[radio],
        "target": {"delay_ms": delay_ms},
        "traffic": {"rate_packets": rate_packets},
        "channel": {"model": "rician", "readings": "heard", **fading},
    }


def settings(traces_dir: Path | None = None) -> dict[str, Table]:
    """By name. The seventh, a film on logged levels, needs the folder that holds those traces."""
    found = {
        "card-near": fading_setting("card", 2, -85, 2, 0, 50),
        "card-far": fading_setting("card", 2, -95, 2, 0, 50),
        "module-near": fading_setting("module", 0.5, -90, 1, 3, 100),
        "module-far": fading_setting("module", 2, -97, 5, 0, 50),
        "mote-near": fading_setting("mote", 0.1, -80, 1, 3, 200),
        "mote-far": fading_setting("mote", 0.5, -83, 2, 0, 100),
    }
    if traces_dir:
        found["module-film"] = {
            **RADIOS["module"],
            "target": {"delay_ms": 100},
            "run": {"slots": 20_000},
            "channel": {"readings": "heard"},
            "traffic_trace": {"file": str(traces_dir / FILM_FILE)},
            "channel_trace": {
                "file": str(traces_dir / LEVELS_FILE),
                "reference_db": LEVELS_REFERENCE_DB,
            },
        }
    return found


def held_out() -> dict[str, Table]:
    """Settings on which no constant of the learner was tuned."""
    noisy, video = {"channel": {"reading_noise_db": 3}}, {"traffic": {"model": "video"}}
    return {
        "card-fast-noisy": overlay(fading_setting("card", 3, -88, 10, 0, 80), noisy),
        "module-slow": fading_setting("module", 0.2, -93, 0.5, 1, 300),
        "module-video": overlay(fading_setting("module", 1.5, -92, 3, 6, 60), video),
        "mote-fast-noisy": overlay(fading_setting("mote", 0.2, -78, 20, 0, 100), noisy),
        "nrf52840": fading_setting("nrf52840", 0.3, -80, 2, 2, 100),
        "esp32-c3": fading_setting("esp32-c3", 1, -92, 1, 1, 100),
    }


def whole_slots(tables: Table) -> Table:
    """The same setting, for a radio that is awake or asleep for whole slots."""
    return {**tables, "profile": tables["profile"].removesuffix("-within-slot")}


def with_readings(tables: Table, readings: str) -> Table:
    """The same setting with other `channel.readings`: "exact" tells the radio the true gain."""
    return overlay(tables, {"channel": {"readings": readings}})
