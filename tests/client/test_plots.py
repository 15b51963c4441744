from dataclasses import replace

import numpy as np
import pytest

from arraysmith import plots
from arraysmith.errors import InvalidInputError
from arraysmith.layout import Layout
from arraysmith.results import Direction, PatternGrid, Sweep, SweepPoint
from tests.client.drawn import metrics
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


@pytest.mark.parametrize(
    "draw",
    [
        lambda: plots.overview(Layout([0], unit="wl"), GRID, metrics(), CUTS),
        lambda: plots.overview(Layout(np.arange(9), unit="m"), GRID, None, CUTS, CUTS, HISTORY[:1]),
        lambda: plots.layout(square(2, active=[0] * 4)),
        lambda: plots.subarrays(Layout([0], unit="wl", subarray=[5])),
        lambda: plots.cuts(CUTS, CUTS, replace(MEASURED, hpbw_deg=1.0)),
        lambda: plots.convergence([]),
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
