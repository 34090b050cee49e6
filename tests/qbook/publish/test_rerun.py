"""What keeps a page true at a reader's parameters: ranges, parts passed over, marked sentences."""

from pathlib import Path

import nbformat
import pytest
from bs4 import BeautifulSoup
from jupytext.myst import myst_to_notebook

from qbook.cli import main
from qbook.publish import conditions
from qbook.publish.article import fragment
from qbook.publish.claims import (
    NOT_CHECKED,
    NOT_HERE,
    FalseClaim,
    mark_false_claims,
    stray_marks,
)
from qbook.publish.execute import Execution
from qbook.publish.run import UNDEFINED


def cell(code):
    return f"```{{code-cell}} ipython3\n{code}\n```"


def edit(old, new):
    path = Path("book", "filling-up.md")
    assert old in (text := path.read_text("utf-8"))
    path.write_text(text.replace(old, new), "utf-8")


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ("-p arrival_rate 0", "arrival_rate must be from 1 to 500; got 0"),
        ("-p service_rate None", "service_rate must be from 0.1 to 10; got None"),
        ("-p arrival_rate 2 -p service_rate 3", "The load must be at least 1"),
    ],
)
def test_a_value_out_of_range_is_refused_before_anything_runs(
    book, capsys, monkeypatch, pairs, message
):
    monkeypatch.delattr(Execution, "run")
    assert main(["run", "filling-up", *pairs.split()]) == 1
    assert capsys.readouterr() == ("", f"qbook: error: {message}\n")


def test_the_page_passes_over_what_does_not_apply_and_strikes_what_is_false(book, capsys):
    edit('glue("load", load)', 'glue("load", load); glue("gone", np.nan)')
    edit("This is how", "It is {glue:text}`gone` or {glue:text}`never`. This is how")
    edit("{glue:text}`load` patients", "{glue:text}`gone` patients")
    edit("counts = np.arange", 'claim(True, "it fills", marks="How soon")\ncounts = np.arange')
    pairs = "-p arrival_rate 0.5 -p service_rate 0.25 --ignore-ranges --output out"
    assert main(["run", "filling-up", *pairs.split()]) == 0
    assert "Passed over: A bell curve needs a load of 5" in capsys.readouterr().out

    article = BeautifulSoup(Path("out/filling-up.html").read_bytes(), "html.parser").article
    text = article.get_text()
    assert "A bell curve needs" in text and "close to a bell curve" not in text
    assert f"It is {UNDEFINED} or {UNDEFINED}. This is how" in text
    assert f"offered load, {UNDEFINED} patients" in text
    assert f"How soon does an empty ward fill? {NOT_CHECKED} We follow" in text
    assert text.count(NOT_CHECKED) == 1
    assert "were not checked" in text and "if large" not in text
    (struck,) = article.select("del")
    assert struck.get_text() == "By day 3 the filling is nearly done, at 53%."

    cells = nbformat.read("out/filling-up.ipynb", 4).cells
    assert any(f"at 53%.~~ **{NOT_HERE}** See Fig." in cell.source for cell in cells)
    (governed,) = [cell for cell in cells if cell.source.startswith("if large:\n    claim")]
    assert governed.outputs == []


def test_a_condition_governs_to_the_end_of_its_section_solution_or_mark():
    parts = [
        *["## A", cell("a = only_if(x, '')"), cell("in_a"), "### Deeper"],
        *["```python\n# a comment\n```", cell("b = only_if(y, '')"), cell("in_both")],
        *["% end only_if", cell("in_a"), "## B", cell("free")],
        *["```{solution-start} e\n```", cell("c = only_if(z, '')"), cell("in_c")],
        *["```{solution-end}\n```", cell("free")],
    ]
    notebook = conditions.guarded(myst_to_notebook("\n\n".join(parts)))
    assert [c.source for c in notebook.cells if c.cell_type == "code"] == [
        "a = only_if(x, '')",
        "if a:\n    in_a",
        "if a:\n    b = only_if(y, '')",
        "if a and b:\n    in_both",
        "if a:\n    in_a",
        "free",
        "c = only_if(z, '')",
        "if c:\n    in_c",
        "free",
    ]


PROSE = (
    "<article><h1>T</h1><p>It is 0.5 high, as Eick <em>et al.</em> say. The ward’s mean is\n"
    '<span class="unbroken"><span class="math">\\(m\\)</span>.</span> Is it high? Yes.</p>'
    "</article>"
)


@pytest.mark.parametrize(
    ("marks", "struck"),
    [
        (["0.5 high"], ["It is 0.5 high, as Eick et al. say."]),
        (["ward's mean is", "The ward"], ["The ward’s mean is \\(m\\)."]),
        (["Is it", "Yes"], ["Is it high?", "Yes."]),
        ([], []),
    ],
)
def test_just_the_sentence_is_struck(marks, struck):
    article = fragment(PROSE)
    mark_false_claims(article, [FalseClaim(0, "so", tuple(marks))])
    assert [" ".join(words.get_text().split()) for words in article.select("del")] == struck


def test_a_mark_must_pick_out_one_sentence():
    notebook = myst_to_notebook(cell("claim(1, 's', marks=['high', 'low', 'Yes'])"))
    assert stray_marks(fragment(PROSE), notebook) == [
        "a claim marks 'high', which is in 2 sentences",
        "a claim marks 'low', which is in 0 sentences",
    ]


def test_a_sweep_reports_each_run_that_would_spoil_the_page(book, capsys):
    edit("Range(0.1, 10)", "Range(1, 4, whole=True)")
    edit(
        'glue("load", load)', 'glue("load", load if load > 3 else np.nan); print(np.sqrt(load - 6))'
    )
    edit("This is how", "In {numref}`fig-filling-up-law` is how")
    assert main(["sweep", "filling-up", "--only", "service_rate"]) == 1
    lines = capsys.readouterr().out.splitlines()
    (half,), (quarter,) = ([line for line in lines if f"rate {n}: " in line] for n in (2, 4))
    assert "a cell shows 'nan'" in half and "invalid value" in half and "prose" not in half
    assert "quotes 'load'" in quarter and "fig-filling-up-law, which was not drawn" in quarter
    assert "2 of 2 runs failed" in lines


def test_a_clean_sweep_succeeds_and_lists_what_was_refused(book, capsys):
    edit("Range(0.1, 10)", "Range(1, 20, whole=True)")
    assert main(["sweep", "filling-up", "--only", "service_rate"]) == 0
    out = capsys.readouterr().out
    assert "-p service_rate 20: refused: The load must" in out and "0 of 1 runs failed" in out
