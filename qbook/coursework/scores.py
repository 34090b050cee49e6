"""What one student earned for one assignment."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace

from nbformat import NotebookNode
from nbgrader.utils import determine_grade

from qbook.coursework.source import is_answer, is_marked


@dataclass(frozen=True)
class Question:
    """A cell that carries points. `automatic` is None where a person has to judge the answer."""

    name: str
    points: float
    by_hand: bool
    automatic: float | None
    answer: str = ""
    message: str = ""
    mark: float | None = None
    comment: str = ""

    @property
    def score(self) -> float | None:
        """A mark given by hand counts before the automatic one."""
        return self.automatic if self.mark is None else self.mark

    @property
    def version(self) -> str:
        """A short digest of the answer, which no spreadsheet takes for a number."""
        return "v" + hashlib.sha256(self.answer.encode()).hexdigest()[:7]


@dataclass(frozen=True)
class Outcome:
    """A student's questions, with the `trouble` that their submission met, if any."""

    student: str
    assignment: str
    questions: tuple[Question, ...]
    trouble: str = ""
    note: str = ""

    @property
    def score(self) -> float:
        return round(sum(question.score or 0 for question in self.questions), 6)

    @property
    def max_score(self) -> float:
        return round(sum(question.points for question in self.questions), 6)

    @property
    def unmarked(self) -> int:
        """The number of answers that wait for a person."""
        return sum(question.score is None for question in self.questions)

    @property
    def status(self) -> str:
        return self.trouble or ("needs marking" if self.unmarked else "graded")

    def marked(self, marks: Mapping[str, tuple[float | None, str]]) -> "Outcome":
        """Return this outcome with a mark and a comment for some of its questions."""
        questions = [
            replace(q, mark=marks[q.name][0], comment=marks[q.name][1]) if q.name in marks else q
            for q in self.questions
        ]
        return replace(self, questions=tuple(questions))


def scored(executed: NotebookNode) -> tuple[Question, ...]:
    """Return the questions of an executed notebook, as nbgrader scores them."""
    questions = []
    for index, cell in enumerate(executed.cells):
        if not is_marked(cell):
            continue
        score, points = determine_grade(cell)
        if not is_answer(cell):
            message = "".join(error.evalue for error in cell.outputs)
            questions.append(Question(cell.id, points, False, score, message=message))
            continue
        # Students often write beside the cell that was meant for the answer. That is not a blank.
        neighbours = executed.cells[max(index - 1, 0) : index + 2]
        own = [
            c.source for c in neighbours if c.metadata.get("added") or (c is cell and score != 0)
        ]
        answer = "\n".join(own).strip()
        questions.append(
            Question(
                cell.id,
                points,
                True,
                None if answer else 0,
                answer,
                "" if answer else "Not answered.",
            )
        )
    return tuple(questions)


def unanswered(source: NotebookNode) -> tuple[Question, ...]:
    """Return the questions of an assignment, with nothing earned."""
    return tuple(
        Question(cell.id, cell.metadata.nbgrader.points, is_answer(cell), 0)
        for cell in source.cells
        if is_marked(cell)
    )
