from html.parser import HTMLParser

import numpy as np

from arraysmith import results
from arraysmith.radiation import SMatrix
from arraysmith.report import markup, write_report
from arraysmith.results import Direction, Evaluation, KeepOutLevel, Result, Subarray, UnmetLimit
from tests.client.drawn import DIFFERENCE, POINTS, SECTOR, STUDY, TILES, metrics
from tests.client.formats.records import CUTS, GRID, HISTORY, square

MARKUP = '</title><script>alert("x")</script> & 阵'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_a_search_gives_one_self_contained_page_where_text_stays_text(tmp_path):
    keep_out = KeepOutLevel(-33.0, -40.0, Direction(20, 0))
    result = Result(
        session="abc",
        task="partition",
        design=square(4, subarray=[0] * 16, subarray_names=(MARKUP,)),
        metrics=metrics(psl_db=-22.654, whole_pattern_psl_db=-12.6, keep_outs=(keep_out,)),
        baselines={"tiles": metrics(psl_db=-17.6)},
        subarrays=(Subarray(0, 16, 0.75, 0.75, 0, 1, 0),),
        array="rect:4x4",
        settings={},
        progress=HISTORY[-1],
        stop_reason="time",
        unmet_limits=(UnmetLimit("max_hpbw_deg", 6.0, 6.4),),
        method_psl_db=None,
        notes=(MARKUP,),
        warnings=(MARKUP,),
    )
    write_report(
        tmp_path / "a.html",
        title=MARKUP,
        outcome=result,
        grid=GRID,
        cuts=CUTS,
        history=HISTORY,
        settings={MARKUP: MARKUP, "steer": Direction(30, 0), "unset": None},
        command=MARKUP,
    )
    page = Page(tmp_path / "a.html")
    assert "script" not in page.tags
    assert [link[:15] for link in page.links] == ["data:image/png;"] * 4
    assert page.texts.count(MARKUP) == 8
    text = " ".join(page.texts).replace("\N{MINUS SIGN}", "-")
    for words in ("-22.65 dB", "Regular tiles", "-17.60 dB", "azimuths it is -12.60 dB", "-33.00"):
        assert words in text
    assert "max_hpbw_deg = 6 is not met" in text
    assert "theta_deg = 30" in text
    assert "unset" not in text


def test_an_evaluation_with_no_figures_has_no_empty_sections(tmp_path):
    outcome = Evaluation(metrics(), square(1), (), ())
    write_report(
        tmp_path / "a.html",
        title="A",
        outcome=outcome,
        grid=GRID,
        cuts=CUTS,
        settings={},
        command="",
    )
    texts = Page(tmp_path / "a.html").texts
    assert "Figures" in texts
    assert not {"Search", "Subarrays", "Notes", "Settings", "None"} & set(texts)


def test_every_record_of_a_result_has_its_place(tmp_path, monkeypatch):
    # Other tests draw the figures; here their rendering would only take time.
    monkeypatch.setattr(markup, "render", lambda figure, format: b"")
    beam = Direction(20, 0)
    excused = results.AzElSector(10, 20, -5, 5)
    found = metrics(
        psl_db=-20.0,
        worst_beam=beam,
        worst_frequency_ratio=1.05,
        mask_excess_db=1.25,
        mask_excess_place=results.Place(Direction(41, 180), beam, 0.95),
        keep_outs=(KeepOutLevel(-41.0, -40.0, beam, beam, 1.0, 0.125, excused),),
        active_reflection=results.ActiveReflection(-4.5, 1, beam, 1.0),
        band_edges=(results.BandEdge(1.05, beam, 0.123, 0.45),),
        difference_beams=DIFFERENCE,
    )
    design = square(
        4,
        subarray=np.arange(16) // 2,
        active=POINTS[2].on,
        names=tuple("abcdefghijklmnop"),
        frequency_hz=1e10,
    )
    result = Result(
        *("abc", "weights", design, found, {"ideal_elements": metrics(psl_db=-26.08)}, TILES),
        *("rect:4x4", {}, HISTORY[-1], "time", (), None, (), ()),
        outside=(results.OutsideLevel(5, None, -15.0), results.OutsideLevel(None, 2, -19.0)),
        bound_db=1.0,
        tolerance=STUDY,
        points=POINTS,
    )
    settings = {"coupling": SMatrix(np.eye(2), name="a.s2p"), "mask": ((5, -20), (9, -30))}
    write_report(
        tmp_path / "a.html",
        title="A",
        outcome=result,
        grid=GRID,
        cuts=CUTS,
        settings=settings,
        command="",
        beam_sweep=SECTOR,
    )
    text = "|".join(Page(tmp_path / "a.html").texts).replace("\N{MINUS SIGN}", "-")
    for words in (
        "Mask missed by|1.25 dB",
        "With ideal elements",
        "mask excess below 1.00 dB. This one is 0.25 dB above",
        "Excess over the mask|1.25 dB|θ 20.00°, φ 0.0°|9.5 GHz|θ 41.00°, φ 180.0°",
        "element b (port 2)",
        "12.5% of the beams point into keep-out region 0",
        "10.5 GHz|θ 20.00°, φ 0.0°|0.123°|0.45 dB",
        "Steered 5° further|-15.00 dB|5.00 dB",
        "Over the scan",
        "Design, el|-26.50 dB|-80.00 dB|0.2000",
        "domino|XX|2",
        "0.5000|-0.5000|1.250|0.1250|X/X|c, d",
        "75.0% (66.0% to 82.0%",
        "Failures|0.40 dB|2.60 dB|1.4%",
        "1|8|-17.00 dB|8.00 dBi|no",
        "shows point 2.",
        "coupling|a.s2p|mask|5:-20; 9:-30",
    ):
        assert words in text
