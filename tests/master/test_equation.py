import itertools

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pytest import approx
from scipy import integrate, linalg, stats

from seqescape import MasterEquation

rate_lists = st.lists(st.floats(0.01, 10), min_size=1, max_size=6)
rate_tables = arrays(float, (8, 3), elements=st.floats(0.1, 5))
T = np.array([0, 0.01, 0.3, 2, 40])


def test_two_nodes_against_the_closed_formulas():
    l0, l1 = -2 * 0.3, -1.1
    equation = MasterEquation.all_to_all([0.3, 1.1])
    last = 1 + (l1 * np.exp(l0 * T) - l0 * np.exp(l1 * T)) / (l0 - l1)
    assert equation.distribution(T, 1) == approx(1 - np.exp(l0 * T))
    assert equation.distribution(T, 2) == approx(last)
    assert equation.distribution(T, 2, 1) == approx(1 - np.exp(l1 * T))
    assert equation.passage_time(2) == approx(1 / 0.6 + 1 / 1.1)


@pytest.mark.parametrize("t", [T, [0.7]], ids=["many times", "one time"])
def test_a_hundred_independent_nodes_are_binomial(t):
    expected = stats.binom.pmf(np.arange(101), 100, -np.expm1(-np.array(t))[:, None])
    found = MasterEquation.all_to_all(np.ones(100)).count_probabilities(t)
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize("gap", [0, 1e-15, 1e-12])
@pytest.mark.parametrize("size", [2, 100])
def test_equal_and_nearly_equal_eigenvalues_are_poisson(gap, size):
    rates = (1 + gap * np.linspace(0, 1, size)) / np.arange(size, 0, -1)
    found = MasterEquation.all_to_all(rates).count_probabilities(T)[:, :-1]
    np.testing.assert_allclose(found, stats.poisson.pmf(np.arange(size), T[:, None]), atol=1e-11)


def test_stiff_rates_against_high_precision():
    equation = MasterEquation.all_to_all([1e-6, 1e5, 3e-6 * (1 + 1e-13), 1e3])
    with mpmath.workdps(60):
        exact = mpmath.expm(mpmath.matrix(equation.generator.toarray().tolist()) * 3e5)[:, 0]
    assert equation.count_probabilities(3e5) == approx([float(p) for p in exact], rel=1e-11, abs=0)


def test_proposition_one_and_its_limits():
    equation = MasterEquation.all_to_all([1, 2, 5, 0.3])
    np.testing.assert_allclose(equation.closed_form(T), equation.count_probabilities(T), atol=1e-13)
    for rates in [1, 2], [1, 2 + 1e-12], np.ones(100):
        with pytest.raises(ValueError, match="well-separated"):
            MasterEquation.all_to_all(rates).closed_form(T)


@given(rate_lists)
def test_the_hypercube_reduces_to_the_all_to_all_chain(rates):
    size, chain = len(rates), MasterEquation.all_to_all(rates)
    cube = MasterEquation.from_function(size, lambda escaped, node: rates[len(escaped)])
    np.testing.assert_allclose(
        cube.count_probabilities(T), chain.count_probabilities(T), atol=1e-12
    )
    assert cube.passage_time(size, size // 2) == approx(chain.passage_time(size, size // 2))
    assert cube.order_probability(range(size)) == approx(chain.order_probability(range(size)))


@given(rate_tables)
def test_probabilities_sum_to_one_and_match_the_matrix_exponential(rates):
    equation = MasterEquation(rates)
    found = equation.state_probabilities(T)
    assert found.min() >= 0 and found.sum(axis=1) == approx(1, abs=1e-12)
    expected = integrate.solve_ivp(
        lambda _, p: equation.generator @ p, (0, 2), np.eye(8)[0], "DOP853", rtol=1e-11, atol=1e-13
    )
    np.testing.assert_allclose(found[3], expected.y[:, -1], atol=1e-9)


@given(rate_tables, st.permutations(range(3)))
def test_relabelling_nodes_changes_nothing(rates, new):
    def rate(escaped, node):
        return rates[sum(1 << new[other] for other in escaped), new[node]]

    original, relabelled = MasterEquation(rates), MasterEquation.from_function(3, rate)
    assert relabelled.distribution(T, 3, 1) == approx(original.distribution(T, 3, 1))
    assert relabelled.order_probability([0, 1, 2]) == approx(original.order_probability(new))


def test_means_are_the_areas_over_the_distributions():
    equation = MasterEquation(np.random.default_rng(1).uniform(0.5, 3, (16, 4)))
    t = np.linspace(0, 60, 6001)
    for k, l in (1, 0), (4, 0), (3, 1), (4, 3):
        area = integrate.simpson(1 - equation.distribution(t, k, l), x=t)
        assert equation.passage_time(k, l) == approx(area, rel=1e-6)
    dense = linalg.expm(equation.generator.toarray())[:, 0]
    assert equation.state_probabilities(1) == approx(dense)


def test_the_likeliest_orders_are_those_of_a_full_listing():
    equation = MasterEquation(np.random.default_rng(2).exponential(size=(32, 5)))
    every = {order: equation.order_probability(order) for order in itertools.permutations(range(5))}
    assert sum(every.values()) == approx(1)
    assert list(equation.likeliest_orders(30)) == sorted(every, key=every.get, reverse=True)[:30]


def test_sixteen_independent_nodes():
    rates = np.linspace(0.5, 2, 16)
    equation = MasterEquation(np.tile(rates, (2**16, 1)))
    assert equation.distribution([1, 4], 16) == approx(
        [np.prod(-np.expm1(-rates * t)) for t in (1, 4)]
    )
    assert list(equation.likeliest_orders(1)) == [tuple(range(15, -1, -1))]
    assert len(MasterEquation(np.ones((2**16, 16))).likeliest_orders(3)) == 3  # all 16! tie


def test_an_escape_that_never_comes():
    equation = MasterEquation.all_to_all([1, 0, 1])
    assert equation.passage_time(2) == np.inf and equation.distribution(9, 2) == 0
    with pytest.raises(ValueError, match="rule out 2"):
        equation.passage_time(3, 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MasterEquation.all_to_all([1, -1]), r"rates must be in \[0, inf\)"),
        (lambda: MasterEquation.all_to_all([]), "rates must be a list"),
        (lambda: MasterEquation(np.ones((3, 2))), r"shape \(2\^N, N\)"),
        (lambda: MasterEquation.from_function(40, min), "from 1 to 16, got 40"),
        (lambda: MasterEquation.all_to_all([1]).count_probabilities([-1]), "t must be in"),
        (lambda: MasterEquation.all_to_all([1, 1]).passage_time(1, 1), "l must be"),
        (lambda: MasterEquation.all_to_all([1, 1]).order_probability([0, 0]), "at most once"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
