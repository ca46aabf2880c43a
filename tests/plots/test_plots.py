import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.text import Text

from lotf_cy import Events, InputError, TrackFinder, Tracks, evaluate, read_events, simulate
from lotf_cy.plots import plot_event, plot_phases, plot_score, save_figure
from lotf_cy.plots.labels import Label, place_labels
from lotf_cy.testing import CleanTrack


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
    for particle in np.unique(event.particle_id):
        own = event.particle_id == particle
        assert drawn(front, event.true_x[own], event.true_y[own])
        assert drawn(top, event.true_z[own], event.true_x[own])
    last = slice(*tracks.offsets[-2:])
    assert drawn(front, tracks.x[last], tracks.y[last])
    assert drawn(top, tracks.z[last], tracks.x[last])


def test_each_phase_gets_a_panel(events, finder):
    titles = [axes.get_title() for axes in plot_phases(events, finder, event_id=10).axes]
    assert [title.split()[1] for title in titles[:4]] == ["connect:", "fitting:", "merging:", "z:"]
    fewer = plot_phases(events, TrackFinder(preset="trigger"), event_id=10).axes
    assert [axes.get_title().split()[1] for axes in fewer[:2]] == ["connect:", "trigger:"]
    assert all(axes.has_data() for axes in fewer)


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
    with pytest.raises(InputError, match="2 events of the hits have the id 10"):
        plot_event(Events.concatenate([events, events]), event_id=10)


def labels(figure):
    return [text.get_text() for text in figure.axes[0].texts]


def test_what_went_wrong_is_marked(data):
    events = read_events(data / "stt1_1.5gev.csv").by_id(25)
    tracks = TrackFinder().reconstruct(events)
    score, figure = evaluate(events, tracks), plot_event(events, tracks)
    missed = score.particles["simulated"] & ~score.particles["found"]
    assert missed.sum() >= 2
    assert [f"p{id} lost" for id in score.particles["particle_id"][missed]] == [
        label for label in labels(figure) if "lost" in label
    ]
    assert sum("ghost" in label for label in labels(figure)) == score.as_dict()["ghosts"] > 0
    assert f"{missed.sum()} lost particles" in figure.get_suptitle()


def test_a_ghost_names_its_particles_and_those_look_different():
    event = CleanTrack(1, 0.8, 0.5, 0.2).event()
    tracks, half = TrackFinder().reconstruct(event), event.n_hits // 2
    decayed = event.replace(particle_id=np.where(np.arange(event.n_hits) < half, 3, 8))
    figure = plot_event(decayed, tracks)
    assert sorted(labels(figure))[1:] == ["p3 lost", "p8 lost"]
    assert sorted(labels(figure))[0] in ("#0 ghost of p3, p8", "#0 ghost of p8, p3")
    crosses = [line for line in figure.axes[1].lines if line.get_marker() == "x"]
    assert len({line.get_color() for line in crosses}) == 2


def test_labels_of_one_spot_cover_neither_it_nor_each_other():
    figure = Figure((6, 6))
    axes = figure.add_subplot(xlim=(-40, 40), ylim=(-40, 40))
    crowd = [Label(f"p{id} lost", 35, 0, "black", True) for id in range(6)]
    place_labels(axes, crowd, np.array([35.0]), np.array([0.0]))
    figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in axes.texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 6
    assert not any(box.contains(*axes.transData.transform((35, 0))) for box in boxes)
    assert all(box.x1 < axes.bbox.x1 for box in boxes)


def test_a_part_of_a_burst():
    burst = simulate(12, rate=2e6, burst_length=1e5)
    tracks, starts = TrackFinder().reconstruct(burst), np.unique(burst.true_t0)
    own = burst.true_t0 == starts[3]
    figure = plot_event(burst, tracks, interaction=3)
    shown = {label.split()[0] for label in labels(figure) if label[0] == "p"}
    assert shown == {f"p{id}" for id in burst.particle_id[own]}
    window = (starts[3], starts[3] + 250)
    fired = len(np.unique(burst.tube_id[(burst.time >= window[0]) & (burst.time <= window[1])]))
    assert f"{fired} fired tubes" in plot_event(burst, tracks, time=window).get_suptitle()
    blind = burst.replace(true_t0=None, particle_id=None)
    shown = {f"#{id}" for id in tracks.track_id[tracks.t0_group == 2]}
    assert set(labels(plot_event(blind, tracks, interaction=2))) == shown
    with pytest.raises(InputError, match="has 12 interactions"):
        plot_event(burst, interaction=12)
    with pytest.raises(InputError, match="no times"):
        plot_event(simulate(1), time=(0, 1))


def test_mvd_hits_get_a_close_view():
    event = simulate(3, mvd=True)[2]
    tracks = TrackFinder(preset="precise").reconstruct(event)
    _, _, front, _, side = plot_event(event, tracks).axes
    assert front.get_xlim()[1] < 15 and drawn(front, event.mvd["x"], event.mvd["y"])
    first = slice(*tracks.mvd_offsets[np.flatnonzero(tracks.n_mvd)[0] :][:2])
    assert drawn(side, tracks.mvd["z"][first], tracks.mvd["x"][first])


def test_plots_draw_into_the_callers_axes(events, finder):
    figure, tracks = Figure(), finder.reconstruct(events)
    panels = figure.subplots(2, 3)
    assert plot_event(events, tracks, event_id=12, ax=panels[0, 0]) is figure
    assert plot_phases(events, finder, event_id=12, title="Mine", ax=panels[0, 1:]) is figure
    assert panels[0, 1].get_title().startswith("Mine, after")
    assert plot_score(evaluate(events, tracks), ax=panels[1]) is figure
    assert len(figure.axes) == 6 and all(axes.has_data() for axes in figure.axes)
    with pytest.raises(InputError, match="ax must be"):
        plot_event(events, event_id=12, ax=figure)


def test_a_notebook_needs_no_pyplot_to_show_a_figure(events):
    assert plot_event(events, event_id=10)._repr_png_().startswith(b"\x89PNG")


def test_error_bars_stay_within_all_and_none(events):
    axes = plot_score(evaluate(events, TrackFinder().reconstruct(events))).axes[2]
    ends = np.concatenate([line for bars in axes.collections for line in bars.get_segments()])
    assert ends[:, 1].min() >= 0 and ends[:, 1].max() == 100
