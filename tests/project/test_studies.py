import sys

from bench import rates, study


def run(script, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [script.__name__, *map(str, arguments)])
    script.main()


def test_the_study_keeps_real_and_simulated_events_apart(data, tmp_path, monkeypatch):
    run(study, monkeypatch, "--events", 80, "--out", tmp_path, "--data", data)
    real, simulated = (tmp_path / "study.md").read_text("utf-8").split("## Simulated events")
    assert "| stt1_1.5gev | paper | 198 |" in real
    assert "| 3 GeV/c, sets of four | refined |" in simulated
    assert "stt1" not in simulated
    assert {path.name for path in tmp_path.glob("*.png")} == {"timing.png", "z_errors.png"}


def test_the_rate_scan_shows_what_times_are_worth(tmp_path, monkeypatch):
    run(rates, monkeypatch, "--events", 50, "--out", tmp_path)
    rows = [line.split(" | ") for line in (tmp_path / "rates.md").read_text("utf-8").splitlines()]
    found = {row[2]: float(row[4].split()[0]) for row in rows if row[:2] == ["| 20", "paper"]}
    assert found["used"] > found["ignored"] + 20
