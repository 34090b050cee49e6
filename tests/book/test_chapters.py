"""Every chapter downloads cleanly, repeats its numbers, and follows its parameters."""

import json
import re

import nbformat
import pytest

from qbook.publish.build import download_path
from qbook.publish.conditions import guarded
from qbook.publish.execute import Execution
from qbook.publish.sweep import faults


def download(chapter):
    return nbformat.read(download_path(chapter.root / "_build" / "html", chapter), 4)


def untimed(notebook):
    code = (cell for cell in notebook.cells if cell.cell_type == "code")
    return [cell for cell in code if "timing" not in cell.metadata.get("tags", [])]


def glued(outputs_by_cell):
    outputs = (output for outputs in outputs_by_cell for output in outputs)
    records = (output for output in outputs if "scrapbook" in output.get("metadata", ()))
    return {record["metadata"]["scrapbook"]["name"]: record["data"] for record in records}


def results(notebook):
    """What each cell shows: text and pictures, but no glued number, notice or timing."""
    shown = {}
    for cell in untimed(notebook):
        outputs = [o for o in cell.outputs if not {"scrapbook", "qbook"} & {*o.get("metadata", ())}]
        # A stream may be cut into outputs anywhere.
        printed = "".join(output.get("text", "") for output in outputs)
        data = [output.data for output in outputs if "data" in output]
        if printed or data:
            shown[cell.source] = printed, [d.get("image/png") or d["text/plain"] for d in data]
    return shown


def test_the_download_has_no_raw_markup(chapter):
    notebook = download(chapter)
    nbformat.validate(notebook)
    texts = [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]
    raw = r"\{[a-z:]+\}`|```\{|:::|^\([\w-]+\)=|\$\$ *\([\w-]+\)|[\ue000\ue001]"
    assert [text for text in texts if re.search(raw, text, re.MULTILINE)] == []
    assert texts[0].startswith("# ")


def test_the_download_runs_alone_and_gives_the_same_numbers(chapter):
    notebook = download(chapter)
    again = Execution(chapter, notebook).run()
    first, second = results(notebook), results(again)
    assert first.keys() == second.keys()
    assert [source for source in first if first[source] != second[source]] == []

    stored = chapter.root / "_build" / "html" / ".qbook" / "executed" / f"{chapter.docname}.json"
    quoted = glued(json.loads(stored.read_bytes())["outputs"])
    fresh = glued(cell.outputs for cell in untimed(again))
    assert fresh == {name: quoted[name] for name in fresh}


def test_other_parameters_give_other_results(chapter, tmp_path, monkeypatch):
    source = chapter.notebook()
    alternative = source.metadata.get("qbook", {}).get("alternative")
    if not alternative and not re.match(r"# \d+\. ", download(chapter).cells[0].source):
        pytest.skip("only a numbered chapter must have a second set of parameters")
    assert alternative, "the front matter needs qbook.alternative"
    assert alternative.keys() <= chapter.parameters().keys()
    monkeypatch.chdir(tmp_path)
    executed = Execution(chapter, guarded(source), alternative).run()
    assert faults(executed) == []
    ours, theirs = results(download(chapter)), results(executed)
    assert any(ours[cell] != theirs[cell] for cell in ours.keys() & theirs.keys())
