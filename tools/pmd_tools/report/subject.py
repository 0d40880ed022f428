"""What a report is about: its sources in words, and the figures of its radio that are assumed."""

from pathlib import Path
from typing import Any, NamedTuple

from pmd.config.options import Table, differences, to_table
from pmd.config.profile import Profile, load_profile, shipped_profiles
from pmd_tools.profiles.assumed import assumed_figures

_UNITS = {"db": "dB", "dbm": "dBm", "hz": "Hz", "ms": "ms", "s": "s", "packets": "packets"}
_FORMS = {
    "rate_packets": "{} packets a slot",
    "rates_packets": "rates of {} packets a slot",
    "other_rate_packets": "{} other packets a slot",
    "firing_packets": "{} packets at a time",
    "frames_per_s": "{} frames a second",
    "doppler_hz": "Doppler {} Hz",
    "rice_factor": "Rice factor {}",
    "fault_at_s": "faults from {} s",
    "stops_at_loss": "a burst ends at a loss",
    "matrix": "a given matrix",
}
_MODELS = {"chain": "Markov chain", "poisson": "Poisson", "rayleigh": "Rayleigh fading"}
_MODELS |= {"rician": "Rician fading"}


class Subject(NamedTuple):
    text: str
    assumed: list[str]


def subject_of(
    tables: Table, profile: Profile, recording: Path | None = None, link: str | None = None
) -> Subject:
    """Files go by name alone, since reports are passed on."""
    parts = [f"Radio: {profile.name}"]
    for kind, default in (("traffic", "poisson"), ("channel", "chain")):
        if f"{kind}_trace" in tables:
            source = Path(tables[f"{kind}_trace"]["file"]).name
        elif recording and kind not in tables:
            source = recording.name
        else:
            settings = dict(tables.get(kind, {}))
            model = settings.pop("model", default)
            words = (_words(key, value) for key, value in settings.items() if value is not False)
            source = ", ".join(["generated", _MODELS.get(model, model), *words])
        parts.append(f"{kind.capitalize()}: {source}")
    parts += [f"Link: {link}"] if link else []
    # A recording holds a profile's figures and its name, but not its comments.
    origin = profile.name if recording and profile.name in shipped_profiles() else "paper"
    return Subject(". ".join(parts) + ".", assumed_lines(tables.get("profile", origin), profile))


def assumed_lines(name_or_path: str, profile: Profile) -> list[str]:
    """Without the figures that the user has replaced. A pipe cannot be read again."""
    if name_or_path not in shipped_profiles() and not Path(name_or_path).is_file():
        return []
    if not (assumed := assumed_figures(name_or_path)):
        return []
    table, lines = to_table(profile), []
    replaced = {key for key, _, _ in differences(to_table(load_profile(name_or_path)), table)}
    for key, comment in assumed:
        value: Any = table
        for part in key.split("."):
            value = value.get(part) if isinstance(value, dict) else None
        figure = f"{key} = {value:.10g}" if isinstance(value, int | float) else key
        if key not in replaced:
            lines.append(f"{figure}: {comment}" if key else comment)
    return lines


def _words(key: str, value: Any) -> str:
    items = value if isinstance(value, list) else [value]
    text = " / ".join(f"{item:g}" if isinstance(item, int | float) else str(item) for item in items)
    if key in _FORMS:
        return _FORMS[key].format(text)
    *words, last = key.split("_")
    return " ".join([*words, text, _UNITS[last]] if last in _UNITS else [*words, last, text])
