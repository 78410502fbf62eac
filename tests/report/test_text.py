"""Users' text stays text: in HTML, in plots, in Markdown and in a spreadsheet."""

import csv
import io

import pandas as pd
import pytest
from markdown_it import MarkdownIt

from sdglm._disclosure.spreadsheet import safe_csv
from sdglm._report.canvas import wrapped
from tests.helpers.reports import patients, run_on

MARKUP = '<script>x</script>"><i>'
MATHS = r"$5 to $\bad{"
MARKDOWN = "[a](http://b) *c* | `d` {{ 7*7 }}\n# e"


@pytest.fixture(scope="module")
def run():
    table = patients().rename(columns={"smoker": MARKUP, "age": "年齢\x0b"})
    table[MARKUP] = table[MARKUP].map({"yes": MATHS, "no": "$0$"})
    report = {"title": "</title><iframe>", "question": MARKDOWN}
    return run_on(table, report=report).recorded(provenance={MARKUP: MARKUP}, changes=[MARKUP])


def test_html_and_its_plots(run):
    page = run.page()
    assert not page.tags & {"script", "iframe"}
    assert "</title><iframe>" in page.text["opening"]
    assert "{{ 7*7 }}" in page.text["opening"]
    for section in ("findings", "baseline", "forest", "trend", "methods", "provenance"):
        assert MARKUP in page.text[section]
    assert f"{MARKUP}: {MATHS} vs $0$" in " ".join(page.plot_texts("forest"))


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("kind", ["forest", "comparison", "sensitivity"])
def test_plots_in_python(run, kind):
    figure = run.result.plot(kind)
    figure.draw_without_rendering()  # raises if the label is read as mathematics
    labels = [t for axes in figure.axes for t in (*axes.texts, axes.title) if "$" in t.get_text()]
    assert labels
    assert not any(label.get_parse_math() for label in labels)


def test_markdown(run):
    tokens = MarkdownIt("commonmark").enable("table").parse(run.summary())
    inline = [child for token in tokens for child in token.children or ()]
    assert {child.type for child in inline} == {"text", "strong_open", "strong_close"}
    assert " ".join(MARKDOWN.split()) in [child.content for child in inline]
    assert sum(token.tag == "h1" for token in tokens) == 2  # one opens and one closes


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_no_cell_starts_a_formula(separator):
    texts = [
        "=1+1",
        "+1",
        "-A1",
        "@SUM(A1)",
        " =1",
        "\t=1",
        "\r=1",
        "a;=1",
        "a\t=1",
        'a;"=1',
        "＝1",
    ]
    table = pd.DataFrame(
        {"=head": texts, "level": pd.Categorical(texts), "any": [*texts[1:], None]}
    )
    rows = csv.reader(io.StringIO(safe_csv(table), newline=""), delimiter=separator)
    assert not [cell for row in rows for cell in row if cell.lstrip().startswith(tuple("=+-@＝"))]


def test_numbers_and_ordinary_text_survive_the_csv():
    table = pd.DataFrame(
        {"term": ['age[T.60-69, "é"]', None], "estimate": [-0.1234567891234, None]}
    )
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(safe_csv(table))), table)


def test_long_labels_keep_the_end_that_tells_them_apart():
    first, second = (wrapped("a very long label " * 12 + end, 20) for end in ("left", "right"))
    assert first.endswith("left")
    assert second.endswith("right")
    assert max(map(len, first.splitlines())) <= 20
    assert len(first.splitlines()) == 3


def test_a_numbered_question_does_not_start_a_list():
    run = run_on(patients(), method="complete-case", report={"labels": {"smoker": "3. Smoker"}})
    assert "<li>3. Smoker, yes vs no" in MarkdownIt("commonmark").render(run.summary())
