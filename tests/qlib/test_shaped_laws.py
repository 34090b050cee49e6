import math

import numpy as np
import pytest
from scipy import integrate, stats

from qlib import risk
from qlib.laws import Gaussian, GramCharlier, QuadraticGaussian

LEVELS = np.array([1e-3, 0.05, 0.3, 0.5, 0.8, 0.99, 1 - 1e-6])
SKEWNESSES = [-math.sqrt(8), -1.5, -0.1, -1e-10, 0, 1e-14, 0.3, 2.5, math.sqrt(8)]
SHAPES = [(0, 0), (0.2, 0), (1, 0), (-2.5, 0), (0, -1.5), (0, 7), (1.2, 1), (2.8, 12), (2, -2)]
LAWS = [QuadraticGaussian(5, 4, 8 * s) for s in SKEWNESSES]
LAWS += [GramCharlier(5, 4, 8 * s, 16 * k) for s, k in SHAPES]


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_probabilities_quantiles_and_expectations_describe_one_true_law(law):
    x = np.array([-math.inf, *np.linspace(-30, 40, 1401), math.inf])
    cdf = law.cdf(x)
    assert cdf[0] == 0 and cdf[-1] == 1 and np.diff(cdf).min() > -1e-15
    np.testing.assert_allclose(cdf + law.sf(x), 1, atol=1e-14)
    np.testing.assert_allclose(law.cdf(law.quantile(LEVELS)), LEVELS, atol=2e-7)
    for point in -1, 4.2, 5, 9:
        assert law.expect(lambda y, p=point: y > p, [point]) == pytest.approx(law.sf(point))
    step = 1e-5
    slope = (law.cdf(x[1:-1] + 0.013 + step) - law.cdf(x[1:-1] + 0.013 - step)) / (2 * step)
    np.testing.assert_allclose(law.density(x[1:-1] + 0.013), slope, rtol=1e-4, atol=1e-8)


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_average_value_at_risk_averages_the_quantiles(law):
    for level in 0.02, 0.9:
        u = (np.arange(4000) + 0.5) / 4000  # squared, to crowd the points into the far tail
        expected = np.mean(2 * u * law.quantile(1 - (1 - level) * u * u))
        assert risk.average_value_at_risk(law, level) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("skewness", SKEWNESSES)
def test_the_quadratic_has_the_cumulants_that_it_reports(skewness):
    law = QuadraticGaussian(5, 4, 8 * skewness)
    m1, m2, m3, m4 = (law.expect(lambda x, k=k: (x - 5) ** k) for k in range(1, 5))
    np.testing.assert_allclose([5 + m1, m2, m3, m4 - 48], law.cumulants, atol=1e-10)


@pytest.mark.parametrize("angle", [0.1, 0.9, -0.4, -1.3])
def test_the_quadratic_is_a_scaled_noncentral_chi_square(angle):
    a, b = math.sin(angle) / math.sqrt(2), math.cos(angle)
    law, shift = QuadraticGaussian(0, 1, 6 * a - 4 * a**3), b / (2 * a)
    x = np.linspace(-6, 6, 49)
    square = stats.ncx2(1, shift**2)
    mass = (square.sf if a > 0 else square.cdf)(x / a + 1 + shift**2)
    np.testing.assert_allclose(law.sf(x), mass, rtol=1e-8, atol=1e-15)


@pytest.mark.parametrize("kind", [QuadraticGaussian, GramCharlier])
@pytest.mark.parametrize("third", [0, 1e-200, -1e-15, 1e-13])
def test_vanishing_skewness_gives_the_gaussian_far_into_both_tails(kind, third):
    law, gaussian, x = kind(0, 1, third), Gaussian(0, 1), np.linspace(-12, 12, 25)
    np.testing.assert_allclose([law.cdf(x), law.sf(x)], [gaussian.cdf(x), gaussian.sf(x)], 1e-9)


def test_the_series_has_its_cumulants_and_the_law_follows_it_where_it_can():
    law = GramCharlier(0, 1, 0.8, 0.3)
    moments = [
        integrate.quad(lambda x, k=k: x**k * law.series_density(x), -15, 15)[0] for k in range(5)
    ]
    np.testing.assert_allclose(moments, [1, 0, 1, 0.8, 3.3], atol=1e-9)
    for x in -1.5, 0, 3:
        assert law.sf(x) == pytest.approx(integrate.quad(law.series_density, x, 15)[0])
    assert law.series_density(-3) < 0 == law.density(-3) == law.cdf(-3)


@pytest.mark.parametrize("kind", [QuadraticGaussian, GramCharlier])
def test_an_array_of_laws_answers_as_each_of_them_does(kind):
    law = kind([3, 5, 9], [0, 4, 1], [0, 9, -2])
    for ask in (lambda a: a.at_least(3), lambda a: a.quantile(0.2), lambda a: a.idle(6).mean):
        np.testing.assert_allclose(ask(law), [ask(law[i]) for i in range(3)])
    assert (law[0].at_least(3), law[0].sf(3), law[0].quantile(0.2)) == (1, 0, 3)


@pytest.mark.parametrize("kind", [QuadraticGaussian, GramCharlier])
def test_a_shape_out_of_reach_is_refused_unless_the_nearest_will_do(kind):
    with pytest.raises(ValueError, match="skewness is 5"):
        kind(0, 1, 5)
    law = kind([0], 1, 5, nearest=True)[0]
    assert law.skewness == 5
    assert law.sf(1) == pytest.approx(kind(0, 1, math.sqrt(8)).sf(1))
