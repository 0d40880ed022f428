import pytest

from pmd_emulator.simulation import simulate
from support import PATIENCE_S, daemon, pmd, pmd_json, refusal, setting

PATIENT = ("--timeout-s", PATIENCE_S)


def test_many_links_are_distinct_and_add_up(endpoint):
    with daemon(endpoint):
        result = pmd_json("emulate", "--link", "r", "--links", 3, "--slots", 200, *PATIENT)
    links = result["links"]
    assert list(links) == ["r-1", "r-2", "r-3"] and result["slots"] == 200
    assert links["r-1"] == simulate(*setting(run={"slots": 200})).summary()
    powers_mw = {link["power_mw"] for link in links.values()}
    assert len(powers_mw) == 3 and result["power_mw"] == pytest.approx(sum(powers_mw) / 3)
    for key in ("arrived", "delivered", "dropped", "queued"):
        assert result[key] == sum(link[key] for link in links.values())


def test_a_name_with_no_room_for_its_number_is_refused():
    assert "shorter --link" in refusal("emulate", "--link", "x" * 62, "--links", 10)


def test_a_key_opens_tcp(endpoint, tcp, tmp_path):
    keys = tmp_path / "keys"
    assert pmd("keys", keys, "--client", "radio").returncode == 0
    words = ("--endpoint", tcp, "--key-file", keys / "radio.key", *PATIENT)
    with daemon(endpoint, "--tcp-endpoint", tcp, "--keys-dir", keys):
        assert pmd_json("emulate", "--slots", 20, *words)["late_decisions"] == 0
        assert pmd_json("status", *words)["links"]["default"]["slots"] == 20
