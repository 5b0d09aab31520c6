import threading

from bayes_rt import progress


def test_a_log_gets_plain_lines(monkeypatch):
    lines, heard = [], threading.Event()
    monkeypatch.setattr(progress, "EVERY", 0.001)
    monkeypatch.setattr(progress, "has_bars", lambda: False)
    monkeypatch.setattr(progress, "say", lambda s: (lines.append(s), "1 of 3" in s and heard.set()))
    for item in progress.track("abc", "Fitting", 3):
        assert item != "b" or heard.wait(30)
    assert any(line.startswith("Fitting: 1 of 3, after ") for line in lines)
