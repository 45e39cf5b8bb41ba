import moocore
import numpy as np
import pytest
from scipy.special import logsumexp

from pymoo_accel import criticality, differentiate
from pymoo_accel.problems import FDS, JOS1, LogSumExp, Witting


def test_log_sum_exp_is_seeded_and_does_not_overflow():
    problem = LogSumExp(seed=3, bounded=False)
    X = 1e4 * problem.starts(4, seed=0)
    F, J = differentiate(problem).evaluate(X, return_values_of=["F", "dF"])
    np.testing.assert_allclose(F, logsumexp(np.einsum("ijk,nk->nij", problem.A, X) - problem.b, 2))
    assert np.abs(J).max() <= 1
    np.testing.assert_array_equal(problem.A, LogSumExp(seed=3).A)
    assert not np.array_equal(problem.A, LogSumExp(seed=4).A)


@pytest.mark.parametrize(
    ("problem", "x", "values"),
    [
        (Witting(), [0.5, -0.5], np.array([1, 0]) + 0.5**0.5 + 0.6 / np.e),
        (JOS1(2), [1, 3], [5, 1]),
        (FDS(2), [0, 0], [33 / 4, 1, 2 / 3]),
    ],
)
def test_values(problem, x, values):
    np.testing.assert_allclose(problem.evaluate(np.array(x, dtype=float)), values)


@pytest.mark.parametrize("problem", [Witting(), JOS1(5)])
def test_the_exact_set_is_critical_and_the_front_non_dominated(problem):
    assert criticality(problem, problem.pareto_set()).max() < 1e-12
    assert moocore.is_nondominated(problem.pareto_front()).all()
