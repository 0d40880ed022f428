"""When a result means nothing, and the flag that mends it."""

from pmd.config.profile import Profile
from pmd.config.settings import DEFAULT_HOLDING_PACKETS
from pmd_tools.output.numbers import delay_text
from pmd_tools.output.summary import Summary
from pmd_tools.output.verdict import too_few_packets

# Few people mean a wait this long, unless they have said so.
SURPRISING_WAIT_MS = 1000.0


def result_warnings(summary: Summary, profile: Profile, chose_target: bool) -> list[str]:
    arrived = summary["arrived"]
    warnings = too_few_packets(arrived)
    if arrived and not chose_target:
        # By Little's law, which also counts the packets that are still queued.
        slots_a_packet = summary["slots"] / arrived
        waited_ms = summary["holding_packets"] * slots_a_packet * profile.slot_ms
        allowed_ms = DEFAULT_HOLDING_PACKETS * slots_a_packet * profile.slot_ms
        if min(waited_ms, allowed_ms) > SURPRISING_WAIT_MS:
            warnings.append(
                f"the default target lets {DEFAULT_HOLDING_PACKETS:g} packets wait, which at this "
                f"rate is {delay_text(allowed_ms)} each; say what you can bear with "
                "--delay-target-ms"
            )
    return warnings
