"""Three test radios that sleep within a slot and only hear, and settings for them.

The radios are made up around ns-3's and the CC2420's figures. Each setting is a set of tables for
`build_config` and `build_scenario`.
"""

from pathlib import Path

from pmd.config.options import Table, overlay
from pmd.config.toml_file import read_toml

FILM_FILE = "ltesim_foreman_h264_440k.dat"
LEVELS_FILE = "esp32_csi_100hz.csv"
# This puts the median of those levels at a gain of -95 dB.
LEVELS_REFERENCE_DB = 40.0

PHONE_FILE, LAKE_FILE = "phone_background.csv", "nrf52840_802154_lake.csv"
CHANGING_RUN = {"slots": 30_000, "leases": True}

# These are no shipped profiles, so a command names them by --config.
RADIO_FILES = {name: Path(__file__).with_name(f"{name}.toml") for name in ("card", "module")}
RADIOS: dict[str, Table] = {
    **{name: read_toml(path) for name, path in RADIO_FILES.items()},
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


def changing(traces_dir: Path | None = None) -> dict[str, Table]:
    """Links whose traffic or channel changes. `phone` and `lake` need the folder of the traces."""
    steps = {"traffic": {"model": "steps", "rates_packets": [0.02, 0.1, 0.5, 2], "step_s": 10}}
    spurts = {"model": "spurts", "rates_packets": [1, 0.005], "spurt_s": 2, "quiet_s": 8}
    walk = {"channel": {"walk_db": 10, "walk_period_s": 60}}
    bursts = {"collision_share": 0.9, "collision_burst_s": 0.3, "collision_gap_s": 1.2}
    near = fading_setting("module", 0.5, -90, 1, 3, 100)
    found = {
        "steps": near | steps,
        "steps-walking": overlay(fading_setting("module", 0, -88, 2, 2, 100) | steps, walk),
        "talk-spurts": near | {"traffic": spurts},
    }
    if traces_dir:
        phone = {"select": "direction=up", "packet_per_row": True}
        found["phone"] = overlay(
            fading_setting("module", 0, -88, 1, 3, 300),
            {"traffic": None, "traffic_trace": {"file": str(traces_dir / PHONE_FILE), **phone}},
        )
        lake = {"file": str(traces_dir / LAKE_FILE), "median_gain_db": -88, "interpolate": True}
        found["lake"] = {
            **RADIOS["mote"],
            "target": {"delay_ms": 200},
            "traffic": {"rate_packets": 0.1},
            "channel": {"readings": "heard", "reading_noise_db": 1.5},
            "channel_trace": lake,
        }
    found["neighbour"] = overlay(near, {"channel": bursts})
    return {name: {**tables, "run": dict(CHANGING_RUN)} for name, tables in found.items()}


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
