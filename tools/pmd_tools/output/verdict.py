"""One sentence on whether a run did better than its rival."""

from pmd_tools.output.numbers import delay_text, power_text, significant
from pmd_tools.output.summary import Summary

LEAST_PACKETS = 30
# Other draws move a run's power by about this share.
LEAST_SAVING = 0.02
NOTABLE_DROP_SHARE = 0.005


def name_of(side: Summary) -> str:
    return {"predictive": "pmd", None: "no daemon"}.get(side["learner"]) or str(side["learner"])


def drop_share(side: Summary) -> float:
    return float(side["dropped"] / max(side["arrived"], 1))


def too_few_packets(arrived: int) -> list[str]:
    if arrived >= LEAST_PACKETS:
        return []
    return [
        f"only {arrived} packet{'' if arrived == 1 else 's'} arrived, too few to judge a saving "
        "by; give more --slots or a higher --rate, or check what a trace holds with "
        "`pmd trace info`"
    ]


def verdict(summary: Summary) -> str:
    name, ours = name_of(summary), power_text(summary["power_mw"])
    if not (rival := summary.get("rival")):
        return f"With {name}, the radio draws {ours}."
    theirs = f"{power_text(rival['power_mw'])} for the {rival['learner']} rule"
    powers = f"{ours}, against {theirs}"
    if summary["arrived"] < LEAST_PACKETS:
        return f"Too few packets to compare: {name} draws {powers}."
    if not summary["delivered"]:
        return f"{name} is no better here: it delivers nothing, and draws {powers}."
    drops = " against ".join(f"{significant(100 * drop_share(s))} %" for s in (summary, rival))
    more_drops = drop_share(summary) - drop_share(rival)
    if more_drops > NOTABLE_DROP_SHARE:
        return f"{name} is no better here: it drops {drops}, and draws {powers}."
    if summary["power_mw"] >= (1 - LEAST_SAVING) * rival["power_mw"]:
        if more_drops < -NOTABLE_DROP_SHARE:
            return f"{name} saves no power here, but drops {drops}: it draws {powers}."
        return f"{name} is no better here: it draws {powers}."
    saving = min(round(100 * (1 - summary["power_mw"] / rival["power_mw"])), 99)
    delays = " against ".join(delay_text(s["delay_ms"]["mean"]) for s in (summary, rival))
    return f"{name} saves {saving} %: it draws {powers}, at a mean delay of {delays}."
