from prometheus_client.parser import text_string_to_metric_families

from pmd import Client
from pmd_tools.bench.gate import PROFILE
from support import PATIENCE_S, daemon, pmd


def test_status_shows_the_time_awake_beside_that_without_the_gate(endpoint):
    words = "--profile", PROFILE.with_stem("tail-lte"), "--delay-target-ms=30000"
    status = "status", "--endpoint", endpoint, "--timeout-s", PATIENCE_S
    with daemon(endpoint, *words), Client(endpoint, link="wwan0") as client:
        # Two packets come 20 slots apart, and leave together: one tail in place of two.
        for slot in range(61):
            counts = {"buffer": (0 < slot <= 21) + (slot == 21), "arrived": int(slot in (1, 21))}
            counts["sent"] = counts["delivered"] = 2 * (slot == 22)
            assert client.observe(
                slot=slot, gain_db=-80, radio="idle", timeout_s=PATIENCE_S, **counts
            )
            if slot == 0:
                assert "awake at once" in pmd(*status).stdout
        text, exposition = pmd(*status).stdout, pmd(*status, "--prometheus").stdout
    assert "wwan0 60 s 12.0 s (20%) 24.0 s (40%)" in " ".join(text.split())
    families = text_string_to_metric_families(exposition)
    values = {sample.name: sample.value for family in families for sample in family.samples}
    assert values["pmd_link_tail_awake_seconds_total"] == 12
    assert values["pmd_link_tail_awake_at_once_seconds_total"] == 24
    assert values["pmd_link_tail_power_watts"] < values["pmd_link_tail_power_at_once_watts"] < 1
