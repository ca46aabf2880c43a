import pytest

import lotf_cy
from lotf_cy.cli import main


@pytest.fixture(scope="session")
def finder():
    return lotf_cy.TrackFinder()


@pytest.fixture(scope="session")
def events():
    """Simulated events, of which some are empty, under ids that are not their positions."""
    simulated = lotf_cy.simulate(40, seed=1)
    nothing = lotf_cy.Events([], [0, 0])
    mixed = lotf_cy.Events.concatenate([nothing, simulated[:9], nothing, simulated[9:], nothing])
    return mixed.replace(event_id=range(100, 100 + 3 * len(mixed), 3))


@pytest.fixture
def hits_csv(events, tmp_path):
    lotf_cy.write_events(events, tmp_path / "hits.csv")
    return tmp_path / "hits.csv"


@pytest.fixture
def lotf(capsys):
    """Runs the command; gives its status and its lines on standard error."""

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, capsys.readouterr().err.splitlines()

    return run


@pytest.fixture
def refusal(lotf, tmp_path):
    """Runs a reconstruction that must fail cleanly; gives its one message."""

    def run(*arguments, output="tracks.csv"):
        before = set(tmp_path.iterdir())
        status, lines = lotf("reconstruct", *arguments, "-o", tmp_path / output)
        assert (status, len(lines)) == (2, 1), lines
        assert set(tmp_path.iterdir()) == before
        return lines[0]

    return run
