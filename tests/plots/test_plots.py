import numpy as np
import pytest
from matplotlib.image import imread

from lotf_cy import Events, InputError, TrackFinder, Tracks, evaluate, simulate
from lotf_cy.plots import plot_event, plot_phases, plot_score, save_figure


@pytest.fixture(scope="module")
def events():
    return simulate(8).replace(event_id=np.arange(10, 18))


@pytest.fixture(scope="module")
def finder():
    return TrackFinder(preset="paper")


def drawn(axes, *columns):
    points = np.column_stack(columns)
    return any(np.array_equal(line.get_xydata(), points, equal_nan=True) for line in axes.lines)


def test_an_event_shows_its_own_truth_and_tracks(events, finder):
    event, tracks = events[2], finder.reconstruct(events[2])
    front, top, _ = plot_event(events, finder.reconstruct(events), event_id=12).axes
    assert drawn(front, event.true_x, event.true_y)
    assert drawn(top, event.true_z, event.true_x)
    last = slice(*tracks.offsets[-2:])
    assert drawn(front, tracks.x[last], tracks.y[last])
    assert drawn(top, tracks.z[last], tracks.x[last])


def test_each_phase_gets_a_panel(events, finder):
    titles = [axes.get_title() for axes in plot_phases(events, finder, event_id=10).axes]
    assert [title.split()[1] for title in titles[:4]] == ["connect:", "fitting:", "merging:", "z:"]


def test_the_bars_are_the_scores(events, finder):
    score = evaluate(events, finder.reconstruct(events))
    bars = plot_score(score).axes[0].patches
    assert bars[0].get_width() == pytest.approx(score.as_dict()["fully_pure_pct"], abs=0.01)
    assert sum(bar.get_width() for bar in bars[:4]) == pytest.approx(100)


def test_nothing_to_show_and_an_odd_title_still_make_pictures(tmp_path):
    events, tracks, title = Events([], [0, 0]), Tracks.concatenate([]), r"$\oops{$.csv"
    for figure in (
        plot_event(events, tracks, event_id=0, title=title),
        plot_score(evaluate(events, tracks), title=title),
    ):
        save_figure(figure, tmp_path / "picture.PNG", dpi=40)
        assert imread(tmp_path / "picture.PNG").std() > 0.01


def test_a_missing_or_ambiguous_event_is_refused(events):
    with pytest.raises(InputError, match="no event 3; ids run from 10 to 17"):
        plot_event(events, event_id=3)
    with pytest.raises(InputError, match="2 events have the id 10"):
        plot_event(Events.concatenate([events, events]), event_id=10)
