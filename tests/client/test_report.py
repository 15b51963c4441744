from html.parser import HTMLParser

from arraysmith.report import write_report
from arraysmith.results import Direction, Evaluation, KeepOutLevel, Result, Subarray, UnmetLimit
from tests.client.drawn import metrics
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
