import base64
import json

import matplotlib.pyplot as plt
import numpy as np
import pytest
from bs4 import BeautifulSoup

from qbook import explore as module
from qbook.explore import Bars, Line, Panel, Stairs, explore
from qlib.plots import STYLES


@pytest.fixture
def figure_of(monkeypatch):
    plt.switch_backend("agg")

    def run(*arguments, **options):
        bundles = []
        monkeypatch.setattr(module, "display", lambda bundle, raw: bundles.append(bundle))
        before = plt.get_fignums()
        explore(*arguments, **options)
        assert plt.get_fignums() == before
        assert base64.b64decode(bundles[0]["image/png"]).startswith(b"\x89PNG")
        return json.loads(BeautifulSoup(bundles[0]["text/html"], "html.parser").script.string)

    return run


def test_axes_span_every_frame_and_styles_come_from_the_method(figure_of):
    def frame(k):
        return Panel([Bars([0, k], [1, k]), Stairs([0, 1], [2, np.nan], "gva")], "x", "y")

    figure = figure_of(frame, [1, 10], "</script>", start=-1)
    assert (figure["label"], figure["values"], figure["start"]) == ("</script>", ["1", "10"], 1)
    assert figure["axes"][0]["x"]["limits"] == [0, 10]
    assert figure["axes"][0]["y"]["limits"] == pytest.approx([0, 10.36])
    stairs = figure["frames"][0][0]["traces"][1]
    assert stairs["y"] == [2, None]
    assert (stairs["label"], stairs["color"]) == ("GVA", STYLES["gva"].color.lower())


def test_a_logarithmic_axis_ignores_zeros(figure_of):
    figure = figure_of(lambda k: Panel([Line([1, 2, 3], [0, 1, k])], "x", "y", logy=True), [9], "k")
    low, high = figure["axes"][0]["y"]["limits"]
    assert 0.9 < low < 1 and 9 < high < 10


@pytest.mark.parametrize(
    ("frame", "values", "message"),
    [
        (lambda k: Panel([Line([0], [0], "guess")], "x", "y"), [1], "unknown method 'guess'"),
        (lambda k: Panel([Line([0], [0])], "$x$", "y"), [1], "plain text"),
        (lambda k: [Panel([Line([0], [0])], "x", "y")] * k, [1, 2], "one panel every time"),
        (None, [], "0 values"),
    ],
)
def test_mistakes_are_named(frame, values, message):
    with pytest.raises(ValueError, match=message):
        explore(frame, values, "k")
