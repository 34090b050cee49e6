import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from qlib import risk
from qlib.laws import Gaussian, GramCharlier, Poisson, QuadraticGaussian, Sample, Tabulated

seeded = settings(max_examples=60, derandomize=True, deadline=None)


@seeded
@given(
    st.lists(st.integers(0, 12), min_size=1, max_size=10),
    st.integers(-2, 28).map(lambda n: n / 2),
    st.sampled_from(["plain", "excess", "idle"]),
)
def test_a_sample_and_its_hinges_match_direct_counting(sample, k, kind):
    law, values = Tabulated.from_sample(sample), np.array(sample, dtype=float)
    if kind != "plain":
        law = getattr(law, kind)(k)
        values = np.maximum(values - k if kind == "excess" else k - values, 0)
    x = np.arange(-2, 30) / 2
    np.testing.assert_allclose(law.cdf(x), (values[:, None] <= x).mean(axis=0), atol=1e-14)
    np.testing.assert_allclose(law.sf(x), (values[:, None] > x).mean(axis=0), atol=1e-14)
    np.testing.assert_allclose(law.at_least(x), (values[:, None] >= x).mean(axis=0), atol=1e-14)
    levels = [0.01, 0.25, 0.5, 0.75, 0.93]
    expected = np.quantile(values, levels, method="inverted_cdf")
    np.testing.assert_array_equal(law.quantile(levels), expected)
    np.testing.assert_allclose(law.cumulants[:2], [values.mean(), values.var()], atol=1e-12)


@pytest.mark.parametrize("mean", [0.01, 7.5, 1e6])
def test_poisson_matches_scipy(mean):
    law, peer = Poisson(mean), stats.poisson(mean)
    levels = [1e-9, 0.3, 0.5, 0.9]
    np.testing.assert_array_equal(law.quantile(levels), peer.ppf(levels))
    x = peer.ppf(levels)
    np.testing.assert_allclose(law.sf(x + 0.5), peer.sf(x), rtol=1e-9)
    np.testing.assert_allclose(law.probability(x), peer.pmf(x), rtol=1e-9)
    np.testing.assert_allclose(law.tabulated().cumulants[:3], mean, rtol=1e-8)


def test_gaussian_excess_matches_its_closed_form():
    mean, deviation = np.array([90.0, 100, 140]), 11
    chi = (105 - mean) / deviation
    expected = deviation * (stats.norm.pdf(chi) - chi * stats.norm.sf(chi))
    np.testing.assert_allclose(Gaussian(mean, deviation**2).excess(105).mean, expected, rtol=1e-12)


@pytest.mark.parametrize("law", [Gaussian(0, 0), Poisson(0), Tabulated([1])])
def test_a_point_mass_is_ordinary(law):
    assert (law.cdf(0), law.sf(0), law.at_least(0), law.at_least(np.inf)) == (1, 0, 1, 0)
    assert (law.quantile(0.3), law.skewness, law.excess_kurtosis) == (0, 0, 0)
    assert law.idle(2).mean == pytest.approx(2)


@pytest.mark.parametrize(
    "law",
    [Gaussian([1, 5], [2, 3]), Poisson([1, 5]), Tabulated([[0.5, 0.5], [0.1, 0.9]], [0, 4])],
)
def test_an_array_of_laws_answers_as_its_members_do(law):
    for index, k in enumerate([1, 4]):
        assert law.at_least([1, 4])[index] == law[index].at_least(k)
        assert law.quantile(0.7)[index] == law[index].quantile(0.7)
        assert law.excess([1, 4]).variance[index] == pytest.approx(law[index].excess(k).variance)


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: Poisson(-1), "mean"),
        (lambda: Gaussian(0, -1), "variance"),
        (lambda: Tabulated([0.5, 0.4]), "pmf"),
        (lambda: Tabulated([1.5, -0.5]), "pmf"),
        (lambda: Tabulated.from_sample([1.5]), "sample"),
        (lambda: Poisson(1).quantile(1), "level"),
        (lambda: Poisson([1, 2]).excess([1, 2, 3]), "k has shape"),
        (lambda: Poisson([1, 2]).cdf([1, 2, 3]), "x has shape"),
        (lambda: Gaussian([1, 2], [1, 2, 3]), "variance has shape"),
    ],
)
def test_bad_arguments_are_named(make, name):
    with pytest.raises(ValueError, match=name):
        make()


@pytest.mark.parametrize(
    ("law", "kind", "expected"),
    [
        (Poisson(100), "Q", [100.000000000, 100.000000000, 117.575874031]),
        (Poisson(100), "excess", [2.004105186, 18.122314006, 12.575874031]),
        (Poisson(100), "idle", [7.004105186, 53.803758942, 22.010711013]),
        (Gaussian(100, 120), "Q", [100.000000000, 120.000000000, 119.224879041]),
        (Gaussian(100, 120), "excess", [2.317680600, 21.924565724, 14.224879041]),
        (Gaussian(100, 120), "idle", [7.317680600, 64.155341547, 24.224879041]),
    ],
)
def test_reference_mean_variance_and_mean_from_the_quantile_up(law, kind, expected):
    law = law if kind == "Q" else getattr(law, kind)(105)
    point = law.quantile(0.9)
    found = law.mean, law.variance, point + law.excess(point).mean / law.at_least(point)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8)


PAIRS = pytest.mark.parametrize(
    "pair",
    [
        Poisson([0, 3]),
        Gaussian([2, 3], [0, 4]),
        QuadraticGaussian([2, 3], [0, 4], 2),
        GramCharlier([2, 3], [0, 4], 2, 1),
        Tabulated([[1, 0, 0], [0.2, 0.3, 0.5]], first=[1, 2]),
        Sample([[1, 1], [0.5, 4]]),
        Poisson([0, 3]).idle(5),
    ],
    ids=lambda law: type(law).__name__,
)


@PAIRS
@pytest.mark.parametrize("kind", ["excess", "idle"])
def test_an_array_of_thresholds_gives_an_array_of_laws(pair, kind):
    levels = range(1, 4)
    expected = np.array([[getattr(law, kind)(k).mean for law in pair] for k in levels])
    np.testing.assert_allclose(getattr(pair[1], kind)(levels).mean, expected[:, 1])
    grid = getattr(pair, kind)(np.c_[levels])
    np.testing.assert_allclose(grid.mean, expected)
    np.testing.assert_allclose(grid[..., 1].mean, expected[:, 1])


@PAIRS
@pytest.mark.filterwarnings("error")
def test_nobody_waits_for_unlimited_servers(pair):
    waiting = pair.excess(np.inf)
    for value in (
        waiting.variance,
        waiting.skewness,
        waiting.sf(0),
        risk.average_value_at_risk(waiting, 0.9),
        risk.mean_deviation(waiting, 1, 1.5),
        risk.entropic(waiting, 0.5),
    ):
        np.testing.assert_allclose(value, 0, atol=1e-14)
    with pytest.raises(ValueError, match="k must be finite"):
        pair.idle(np.inf)
