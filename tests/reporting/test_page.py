import io
from html.parser import HTMLParser

import pytest
from matplotlib.image import imread

from exceedance_jax.reporting import style
from exceedance_jax.reporting.page import Bullets, Cell, Page, Section, Table, number

AWKWARD = '"><script>alert(1)</script> $\\frac{$ {{ 7*7 }} 風'


@pytest.fixture(scope="module")
def chart():
    with style.house_style():
        figure, (axes,) = style.panels(1)
        axes.plot([0.001, 0.1], [1, 2], label=AWKWARD, **style.line_style(0))
        style.log_axis(axes)
        return style.export(figure, "demo", AWKWARD, heading=AWKWARD)


def test_text_stays_text_everywhere(chart):
    table = Table(AWKWARD, [AWKWARD, "b"], [[AWKWARD, Cell(AWKWARD, AWKWARD, strong=True)]])
    blocks = [AWKWARD, Bullets([AWKWARD]), table, chart]
    page = Page(AWKWARD, AWKWARD, [Section(AWKWARD, blocks), Section("Unused", [])], AWKWARD)
    tags, texts = [], []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.append(tag)
    parser.handle_data = texts.append
    parser.feed(page.html())
    assert "script" not in tags
    assert texts.count(AWKWARD) == 14
    assert "Unused" not in texts


def test_each_chart_comes_as_png_and_pdf(chart):
    files = Page("", "", [Section("", [chart])]).figure_files()
    assert files["demo.pdf"].startswith(b"%PDF")
    assert imread(io.BytesIO(files["demo.png"])).std() > 0


def test_undefined_numbers_are_dashes():
    assert [number(x) for x in (-0.25, float("nan"), float("inf"))] == ["−0.250", "–", "–"]
