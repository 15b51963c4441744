from dataclasses import replace

import numpy as np
import pytest

from arraysmith import plots
from arraysmith.errors import InvalidInputError
from arraysmith.layout import Layout
from arraysmith.plots.outlines import borders
from arraysmith.results import (
    BeamPoint,
    BeamSweep,
    Direction,
    PatternGrid,
    Place,
    Sweep,
    SweepPoint,
)
from tests.client.drawn import DIFFERENCE, POINTS, SECTOR, STUDY, TILES, beam_sweep, metrics
from tests.client.formats.records import CUTS, GRID, HISTORY, square

pytestmark = pytest.mark.filterwarnings("error")
MEASURED = metrics(psl_db=-21.5, psl_direction=Direction(30, 90), hpbw_deg=6.0)


def line(axes, label):
    return next(line for line in axes.lines if line.get_label().startswith(label))


def test_the_layout_tells_on_from_off():
    design = square(4, active=np.arange(16) % 4 > 0)
    off, on = plots.layout(design).axes[0].collections
    assert np.array_equal(on.get_offsets(), design.positions[design.active, :2])
    assert len(off.get_offsets()) == 4
    assert not np.array_equal(on.get_facecolor(), off.get_facecolor())


@pytest.mark.parametrize("scattered", [False, True])
def test_touching_subarrays_differ_in_colour(scattered):
    rng = np.random.default_rng(0)
    xy = square(24).positions[:, :2]
    labels = np.linalg.norm(xy[:, None] - rng.uniform(0, 12, (70, 2)), axis=2).argmin(axis=1)
    labels = rng.integers(40, size=len(xy)) if scattered else labels
    colours = plots.subarrays(square(24, subarray=labels)).axes[0].collections[0].get_facecolor()
    touching = (np.linalg.norm(xy[:, None] - xy, axis=2) < 0.75) & (labels[:, None] != labels)
    assert not (colours[:, None] == colours).all(axis=2)[touching].any()


def test_subarray_names_are_drawn_as_text(tmp_path):
    design = square(2, subarray=[0, 0, 1, 1], subarray_names=("$\\bad{$", "阵"))
    figure = plots.subarrays(design)
    plots.save(figure, tmp_path / "a.png")
    assert [text.get_text() for text in figure.axes[0].texts] == ["$\\bad{$", "1"]
    with pytest.raises(InvalidInputError, match="no subarrays"):
        plots.subarrays(square(2))


def test_the_peak_sidelobe_is_marked_where_it_lies():
    mark = line(plots.pattern(GRID, MEASURED).axes[0], "Peak sidelobe \N{MINUS SIGN}21.50 dB")
    assert mark.get_xydata()[0] == pytest.approx([0, 0.5])


def test_a_fine_grid_loses_no_lobe():
    axis = np.linspace(-1, 1, 2001)
    level = np.full((2001, 2001), -45, dtype=np.float32)
    level[1501, 333] = -7
    figure = plots.pattern(PatternGrid(axis, axis, level), replace(MEASURED, hpbw_deg=0.5))
    shown = figure.axes[0].images[0].get_array()
    row, column = np.unravel_index(shown.argmax(), shown.shape)
    assert shown.max() == -7
    assert (row / len(shown), column / len(shown)) == pytest.approx((0.75, 0.166), abs=0.005)


def test_cuts_meet_the_reference_at_the_same_azimuth():
    reference = replace(CUTS, phi_deg=np.array([90.0, 45.0]))
    first, second = plots.cuts(CUTS, reference).axes
    assert len(first.lines) == 1
    assert np.array_equal(line(second, "Full array").get_ydata(), reference.level_db[0])


def test_trends_show_the_records():
    assert plots.convergence(HISTORY).axes[0].lines[0].get_ydata().tolist() == [-15, -16, -17, -18]
    sweep = Sweep((SweepPoint(2, MEASURED), SweepPoint(1, metrics())), 1.5, 50e6)
    axes = plots.sweep(sweep).axes[0]
    assert axes.lines[0].get_xdata().tolist() == [50, 100]
    assert line(axes, "Grating lobe").get_xdata()[0] == 75


def test_every_border_of_a_subarray_is_outlined_and_nothing_else():
    labels = np.random.default_rng(1).integers(3, size=(7, 7))
    segments = borders(square(7).positions[:, :2], labels.ravel(), 0.5)
    framed = np.pad(labels, 1, constant_values=-1)
    upright = np.argwhere(np.diff(framed[1:-1], axis=1))[:, ::-1] - [0.5, 0]
    level = np.argwhere(np.diff(framed[:, 1:-1], axis=0))[:, ::-1] - [0, 0.5]
    middles = (2 * segments.mean(axis=1)).round(6)
    assert sorted(map(tuple, middles)) == sorted(map(tuple, [*upright, *level]))
    assert np.linalg.norm(np.diff(segments, axis=1), axis=2) == pytest.approx(0.5)


def test_the_mask_is_on_the_cuts_and_only_the_shown_beams_lobe_is_marked():
    masked = replace(CUTS, mask_db=CUTS.level_db + 3)
    assert np.array_equal(line(plots.cuts(masked).axes[1], "Mask").get_ydata(), masked.mask_db[1])
    place = Place(Direction(30, 0), Direction(10, 0), 1.05)
    found = replace(
        MEASURED,
        worst_beam=Direction(10, 180),
        worst_frequency_ratio=1.05,
        mask_excess_db=2.0,
        mask_excess_place=place,
    )
    axes = plots.pattern(GRID, found).axes[0]
    assert [mark.get_label() for mark in axes.lines] == ["Mask excess 2.00 dB"]
    assert "φ = 0°, 1.05 f₀" in axes.get_title("left")


def test_a_sector_of_beams_is_a_map_on_which_blindness_is_marked():
    level, gain, reflection = plots.scan(SECTOR).axes
    for axes, azimuth_deg in ((level, 45), (gain, 30), (reflection, 30)):
        assert axes.get_ylabel() == "Beam elevation (degrees)"
        assert line(axes, "Worst").get_xdata()[0] == pytest.approx(azimuth_deg)


def test_beams_along_lines_are_curves():
    crossed = beam_sweep([(30, 0), (-30, 0), (0, 0), (0, 20), (0, -20)])
    axes = plots.scan(crossed).axes[0]
    assert line(axes, "Azimuth").get_xydata() == pytest.approx(
        np.array([[-30, -28], [0, -25], [30, -22]])
    )
    assert line(axes, "Elevation").get_xdata() == pytest.approx([-20, 0, 20])
    slanted = [
        BeamPoint(Direction(abs(a), 30 + 180 * (a < 0)), a, None, 0, None) for a in (-40, 10, 50)
    ]
    curve = line(plots.scan(BeamSweep(tuple(slanted))).axes[0], "Along φ = 30°")
    assert curve.get_xdata() == pytest.approx(curve.get_ydata())


def test_a_bound_is_drawn_only_beside_what_it_bounds():
    history = [replace(step, bound_db=-19.0 + step.generation / 10) for step in HISTORY]
    assert line(plots.convergence(history).axes[0], "Bound").get_ydata()[-1] == -18.7
    level, fitness = plots.convergence(history, masked=True).axes
    assert not any(mark.get_label().startswith("Bound") for mark in level.lines)
    assert line(fitness, "Bound on the mask excess").get_ydata()[0] == -19


def test_a_study_shows_every_trial_and_each_percentile():
    histogram, sources, cut = plots.tolerance(STUDY, CUTS, MEASURED, spec_db=28.5).axes
    assert sum(bar.get_height() for bar in histogram.patches) == 100
    assert line(histogram, "Specification").get_xdata()[0] == -28.5
    assert [bar.get_width() for bar in sources.patches] == [1.5, 0.4, 2.1, 2.6]
    assert line(cut, "90%").get_ydata().tolist() == [-35, 0, -35]
    assert np.array_equal(line(cut, "No errors").get_ydata(), CUTS.level_db[1])


def test_a_trade_off_rises_by_count_and_marks_unmet_limits():
    level, gain, _ = plots.tradeoff(POINTS).axes
    assert level.lines[0].get_xydata().tolist() == [[8, -17], [10, -19.5], [12, -21]]
    assert line(gain, "Limits unmet").get_xydata().tolist() == [[8, 8]]


def test_tiles_are_counted_and_drawn_as_they_lie():
    flat, upright = plots.tiles(TILES).axes
    assert [axes.get_title()[0] for axes in (flat, upright)] == ["2", "1"]
    assert len({cell.get_y() for cell in flat.patches}) == 1
    assert len({cell.get_y() for cell in upright.patches}) == 2


def test_weights_are_shaded_in_db_and_difference_beams_have_their_own_levels():
    design = square(2, amplitude=[1, 0.1, 0.5, 1], diff_az=[-1, 1, -1, 1], diff_el=[-1, -1, 1, 1])
    assert plots.weights(design).axes[0].child_axes[0].get_ylim() == pytest.approx((-20, 0))
    found = replace(MEASURED, difference_beams=DIFFERENCE)
    figure = plots.difference(design, {"az": GRID, "el": GRID}, {"az": CUTS, "el": CUTS}, found)
    assert line(figure.axes[5], "Peak sidelobe").get_ydata()[0] == -26.5


@pytest.mark.parametrize(
    "draw",
    [
        lambda: plots.overview(Layout([0], unit="wl"), GRID, metrics(), CUTS),
        lambda: plots.overview(Layout(np.arange(9), unit="m"), GRID, None, CUTS, CUTS, HISTORY[:1]),
        lambda: plots.layout(square(2, active=[0] * 4)),
        lambda: plots.subarrays(Layout([0], unit="wl", subarray=[5])),
        lambda: plots.cuts(CUTS, CUTS, replace(MEASURED, hpbw_deg=1.0)),
        lambda: plots.convergence([]),
        lambda: plots.scan(BeamSweep((BeamPoint(Direction(0, 0), None, None, 0, None),))),
        lambda: plots.weights(Layout(np.arange(3), unit="wl", active=[1, 0, 1])),
        lambda: plots.tolerance(
            replace(STUDY, psl_db=None, trial_psl_db=(), sources=(), envelopes=())
        ),
        lambda: plots.sweep(Sweep((), None, None)),
    ],
)
def test_degenerate_inputs_draw_without_a_warning(draw, tmp_path):
    plots.save(draw(), tmp_path / "a.png")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("name", "start"), [("a.svg", b"<?xml"), ("a.PDF", b"%PDF")])
def test_vector_files_stay_small_at_30000_elements(tmp_path, name, start):
    plots.save(plots.layout(square(174, active=np.arange(174**2) % 3 > 0)), tmp_path / name)
    content = (tmp_path / name).read_bytes()
    assert content.startswith(start)
    assert len(content) < 2e6


def test_an_unknown_extension_is_refused(tmp_path):
    with pytest.raises(InvalidInputError, match=r"\.png, \.svg or \.pdf"):
        plots.check_figure_path(tmp_path / "a.bmp")
