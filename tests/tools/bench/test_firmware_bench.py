from pmd_tools.bench import firmware, real_radios


def test_the_suite_holds_each_setting_to_its_three_bounds(monkeypatch):
    one = {"mote-far": real_radios.settings()["mote-far"]}
    monkeypatch.setattr(real_radios, "settings", lambda _: one)
    monkeypatch.setattr(real_radios, "held_out", lambda: one)
    monkeypatch.setattr(firmware, "in_parallel", lambda work, jobs, _: list(map(work, jobs)))
    # A rival that draws only its sleep power must show as unbeaten.
    monkeypatch.setattr(firmware, "_tuned_mw", lambda _: 1.4)
    figures = firmware.FirmwareBench(range(1), None, slots=200).everything()
    assert [figure.at_most for figure in figures] == [*[1.05, 1.05, 0.5, 1] * 2, 1, 5, 4]
    assert [figure.met for figure in figures[:4]] == [False, True, True, False]
