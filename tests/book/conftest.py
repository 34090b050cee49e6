"""Each test here runs on the sample book, which is quick, and on the real one."""

from pathlib import Path

import pytest

from qbook.publish.source import Book

BOOK = Book(Path(__file__).parents[2])


def pytest_generate_tests(metafunc):
    real = {"page": BOOK.pages, "chapter": BOOK.chapters}
    for fixture in real.keys() & set(metafunc.fixturenames):
        cases = [pytest.param(("sample", "filling-up"), id="sample")]
        if fixture == "page":
            cases.append(pytest.param(("sample", "erlang-a"), id="sample-3d"))
        cases += [
            pytest.param(("real", page.docname), id=page.name, marks=pytest.mark.book)
            for page in real[fixture]()
        ]
        metafunc.parametrize(fixture, cases, indirect=True)


def built(request, which):
    if which == "sample":
        return Book(request.getfixturevalue("sample_book"))
    request.getfixturevalue("real_site")
    return BOOK


@pytest.fixture
def page(request):
    """A page of a book that has been built in ``page.root / "_build" / "html"``."""
    which, name = request.param
    return built(request, which).page(name)


@pytest.fixture
def chapter(request):
    """The same, for a page with code."""
    which, name = request.param
    return built(request, which).chapter(name)


@pytest.fixture(params=["sample", pytest.param("real", marks=pytest.mark.book)])
def site(request):
    return built(request, request.param).root / "_build" / "html"
