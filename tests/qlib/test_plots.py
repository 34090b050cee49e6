import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest

from qlib import ErlangA, plots, simulate, solve

matplotlib.use("agg")


def test_compare_draws_each_result_under_one_legend():
    queue, times = ErlangA(5, 1, 0.5, 4), [1, 2, 3]
    results = [solve(queue, times), solve(queue, times, "fluid"), simulate(queue, times, 99, 1)]
    fig, panels = plots.figure(1, 2)
    plots.compare(panels[0], results, "mean")
    plots.compare(panels[1], results, "variance")
    plots.finish(fig)
    np.testing.assert_array_equal(panels[1].lines[1].get_ydata(), results[1].variance)
    labels = [text.get_text() for text in fig.legends[0].get_texts()]
    assert labels == ["Exact", "Fluid-diffusion", "Simulation"]
    with pytest.raises(ValueError, match="unknown quantity"):
        plots.compare(panels[0], results, "median")
    plt.close(fig)


def test_the_solvers_differ_in_grey():
    methods = "exact", "fluid", "gva", "gsa", "gcs", "gck", "stationary"
    assert len({plots.STYLES[method].linestyle for method in methods}) == len(methods)


def test_options_override_a_style_under_any_of_their_names():
    fig, axes = plots.figure()
    plots.line(axes, [0, 1], 2, "gva", ls="-", c="red")
    assert (axes.lines[0].get_linestyle(), axes.lines[0].get_color()) == ("-", "red")
    plt.close(fig)
