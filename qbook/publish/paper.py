"""Arranging the book for LaTeX, so that the PDF has the parts and the numbers of the site."""

from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util.texescape import escape
from sphinx_exercise.nodes import exercise_latex_number_reference

# Outside the numbered chapters the site counts figures and equations 1, 2, 3 straight through.
_COUNTERS = ("figure", "table", "equation")
_SAVE = "".join(
    rf"\newcounter{{front{c}}}\setcounter{{front{c}}}{{\value{{{c}}}}}" for c in _COUNTERS
)
_RESUME = "".join(rf"\setcounter{{{c}}}{{\value{{front{c}}}}}" for c in _COUNTERS)
_CONTENTS_DEPTH = r"\addtocontents{toc}{\protect\setcounter{tocdepth}{%d}}"
_UNNUMBERED = r"\setcounter{secnumdepth}{-2}\setcounter{chapter}{0}" + _CONTENTS_DEPTH % 0
_NUMBERED = r"\setcounter{secnumdepth}{1}" + _CONTENTS_DEPTH % 1
_LINE = 84  # characters across the page


class ArrangeForPaper(SphinxPostTransform):
    """Sphinx would take the front page for the title, and its sections for chapters."""

    default_priority = 900
    formats = ("latex",)

    def run(self, **kwargs: Any) -> None:
        # Parts of the document are resolved alone too; only the whole has files inside it.
        if self.document.next_node(addnodes.start_of_file):
            self._arrange_parts()
            self._drop_folded_code()
            self._set_columns()
            self._name_sections()
            self._link_exercises()

    def _arrange_parts(self) -> None:
        front = self.document.next_node(nodes.section)
        assert front is not None
        wrappers = [
            node
            for node in self.document.findall(nodes.compound)
            if "toctree-wrapper" in node["classes"] and _file_of(node) is None
        ]
        for wrapper in wrappers:
            wrapper.parent.remove(wrapper)
        book = nodes.section("", nodes.title("", self.config.html_title), ids=["the-book"])
        front.parent.replace(front, book)
        front.replace(front[0], nodes.title("", "Introduction"))
        book += [_latex(_UNNUMBERED), front, _latex(_SAVE)]
        parts = self.config.external_site_map.root.subtrees
        numbered = False
        for part, wrapper in zip(parts, wrappers, strict=True):
            # A caption carries its own numeral, so the part's heading goes without.
            heading = rf"\setcounter{{secnumdepth}}{{-2}}\part{{{escape(part.caption or '')}}}"
            counting = _NUMBERED if part.numbered else _UNNUMBERED + _RESUME * numbered
            numbered = bool(part.numbered)
            book += [_latex(heading + counting), wrapper]

    def _drop_folded_code(self) -> None:
        """What the site folds away is plumbing, which paper can do without."""
        for cell in list(self.document.findall(nodes.container)):
            if cell.get("hide_mode") in ("input", "input+output", "all"):
                for child in list(cell.findall(nodes.container)):
                    if child.get("nb_element") == "cell_code_source":
                        child.parent.remove(child)

    def _set_columns(self) -> None:
        """Sphinx would set every column flush left, and let a long table run off the page."""
        for table in list(self.document.findall(nodes.table)):
            rows = [list(row.findall(nodes.entry)) for row in table.findall(nodes.row)]
            spec = _column_spec(rows)
            table.parent.insert(table.parent.index(table), addnodes.tabular_col_spec(spec=spec))

    def _name_sections(self) -> None:
        """sphinx-proof finds a theorem's page by its title, and fails if that has an apostrophe."""
        for section in self.document.findall(nodes.section):
            if "docname" in section:
                section["names"].append(self.env.titles[section["docname"]].astext().lower())

    def _link_exercises(self) -> None:
        """sphinx-exercise links to an exercise only from the exercise's own chapter."""
        exercises = getattr(self.env, "sphinx_exercise_registry", {})
        for link in list(self.document.findall(addnodes.number_reference)):
            if (label := link.get("refuri", "").rpartition("#")[2]) in exercises:
                link.replace_self(exercise_latex_number_reference("", link.astext(), refid=label))


def _column_spec(rows: list[list[nodes.entry]]) -> str:
    """LaTeX's column types: a capital letter wraps its text, and a small one does not."""
    columns = list(zip(*rows, strict=False))
    lengths = [max(len(entry.astext()) for entry in column) for column in columns]
    letters = ["R" if "text-right" in column[0]["classes"] else "L" for column in columns]
    if sum(lengths) + 3 * len(columns) <= _LINE:
        return "".join(letters).lower()
    # Past 30 rows a table spans pages, and its columns no longer find their own widths.
    if len(rows) > 30:
        widths = [min(length, 45) + 6 for length in lengths]
        return "".join(
            rf">{{\raggedright\arraybackslash}}\X{{{w}}}{{{sum(widths)}}}" for w in widths
        )
    # A name in code has nowhere to break, and would run into the next column.
    if lengths[0] <= _LINE / 3 and any(entry.next_node(nodes.literal) for entry in columns[0]):
        letters[0] = "l"
    return "".join(letters)


def _latex(source: str) -> nodes.raw:
    return nodes.raw("", source, format="latex")


def _file_of(node: nodes.Element) -> str | None:
    """The page that a node came from, or None for the front page."""
    while node.parent is not None:
        node = node.parent
        if isinstance(node, addnodes.start_of_file):
            return str(node["docname"])
    return None
