"""The charged particles that live long enough to leave a track."""

MASSES = {  # in GeV/c²
    "electron": 0.000511,
    "muon": 0.10566,
    "pion": 0.13957,
    "kaon": 0.49368,
    "proton": 0.93827,
}
