"""What any answer gets from the page and the summary, whatever it is about."""

import pytest
from markdown_it import MarkdownIt

from sdglm._answers.means.answer import MEANS
from sdglm._report import presentation
from sdglm._report.blocks import (
    CHART,
    AnswerSection,
    Collapsible,
    KeyFigure,
    KeyFigures,
    Pictures,
    Table,
    Text,
    chart,
)
from tests.helpers.reports import Page, patients, run_on

MARKUP = '"><script>x</script> *a* [b](c)'


@pytest.fixture(scope="module")
def run():
    return run_on(patients(), method="complete-case")


@pytest.fixture
def drawings(monkeypatch):
    """Plugs in an answer that has markup in every text, and collects what it draws."""
    drawn = []
    blocks = [
        Table([MARKUP, MARKUP], [[MARKUP], [MARKUP, MARKUP]], caption=MARKUP),
        Collapsible(MARKUP, [Text(MARKUP, "note"), Pictures([chart(MARKUP, drawn.append, CHART)])]),
        KeyFigures([KeyFigure(MARKUP, MARKUP, MARKUP)]),
        Text(f"Take care {MARKUP}", "alert"),
    ]
    answer = AnswerSection(MARKUP, MARKUP, blocks, methods=[MARKUP])
    plugged = presentation.Presentation(section=lambda context: answer)
    monkeypatch.setattr(presentation, "presentations", lambda: [(MEANS, plugged)])
    return drawn


def test_every_text_of_an_answer_stays_text(run, drawings):
    page = run.page()
    assert "script" not in page.tags
    assert page.text["means"].count(MARKUP) == 15
    assert MARKUP in page.text["methods"]
    assert len(drawings) == 1


def test_the_warnings_follow_the_first_figures_and_precede_the_detail(run, drawings):
    html = run.html()
    places = [html.index(part) for part in ('class="key"', "Take care", 'id="warnings"', "<table")]
    assert places == sorted(places)
    assert "providers" not in Page(html).text and 'href="#providers"' not in html


def test_the_summary_has_the_figures_and_the_alerts_and_draws_nothing(run, drawings):
    tokens = MarkdownIt("commonmark").parse(run.summary())
    texts = [child.content for token in tokens for child in token.children or ()]
    assert {MARKUP, f"{MARKUP}: {MARKUP} ({MARKUP})", f"Take care {MARKUP}"} <= set(texts)
    assert not drawings
