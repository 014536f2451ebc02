import numpy as np
import pytest
from scipy import stats

import seqescape as se
from seqescape._model.estimate import sample_mean


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (134.691, 0.123, "134.69 ± 0.12"),
        (7251.7, 151.0, "7252 ± 151"),
        (1.6426e11, 3.1e9, "(1.643 ± 0.031)e11"),
        (0.5, 0.0, "0.5 ± 0"),
        (3.0, np.inf, "3 ± inf"),
    ],
)
def test_the_error_sets_the_digits(value, error, text):
    assert str(se.Estimate(value, error)) == text


def test_a_note_shows():
    assert repr(se.Estimate(1.0, 0.5, "beware")) == "1.00 ± 0.50 (beware)"


def test_a_symmetric_sample_gets_students_interval():
    sample = np.array([-3.0, -1, 0, 1, 3])
    expected = stats.t.interval(0.9, 4, scale=stats.sem(sample))
    np.testing.assert_allclose(sample_mean(sample).interval(0.9), expected)


def test_a_small_skewed_sample_is_still_covered():
    low, high = sample_mean(np.random.default_rng(1).exponential(size=(30, 40_000))).interval()
    assert 0.94 < np.mean((low < 1) & (high > 1)) < 0.96  # Student's alone covers 0.927


def test_one_sample_has_no_error_bar():
    assert sample_mean(np.array([2.0])).interval() == (-np.inf, np.inf)


def test_a_level_is_a_fraction():
    with pytest.raises(ValueError, match=r"level must be in \(0, 1\)"):
        se.Estimate(1.0, 0.1).interval(95)
