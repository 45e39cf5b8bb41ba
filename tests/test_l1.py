import numpy as np
import pytest
from helpers import Formula, Quadratics, differences, statuses, uniform
from pymoo.optimize import minimize
from sklearn.linear_model import Lasso

from pymoo_accel import (
    AccG,
    AccGNoQP,
    AccProxG,
    FrontAccG,
    InertialGradient,
    L1Regularized,
    SteepestDescent,
    criticality,
    differentiate,
)

CENTRES = np.array([[2.0, -1.0, 0.2, 0.0, 3.0], [1.0, 1.5, -0.3, 0.1, 3.0]])
WEIGHTS = np.array([0.4, 0.6])


def shifted():
    smooth = Formula(lambda x: [np.sum((x - c) ** 2, axis=1) / 2 for c in CENTRES], 5, -2.0, 2.0)
    return L1Regularized(smooth, WEIGHTS)


def test_the_values_and_derivatives_include_the_term():
    problem, X = shifted(), uniform(shifted(), 4)
    term = np.abs(X).sum(axis=1)[:, None] * WEIGHTS
    np.testing.assert_allclose(problem.evaluate(X), problem.problem.evaluate(X) + term)
    J = differentiate(problem).evaluate(X, return_values_of=["dF"])
    np.testing.assert_allclose(J, differences(problem, X), atol=1e-7)


@pytest.mark.parametrize("method", [AccProxG, FrontAccG])
def test_the_pareto_set_is_a_clipped_soft_threshold_with_exact_zeros(method):
    res = minimize(shifted(), method(30), seed=1)
    w = np.linspace([0, 1], [1, 0], 20001)
    mean = w @ CENTRES
    exact = np.clip(np.sign(mean) * np.maximum(np.abs(mean) - (w @ WEIGHTS)[:, None], 0), -2, 2)
    assert max(np.abs(exact - x).max(axis=1).min() for x in res.X) < 2e-3
    assert (res.X[:, 2:4] == 0).all()
    np.testing.assert_allclose(res.F, shifted().evaluate(res.X), atol=1e-12)
    assert method is FrontAccG or criticality(shifted(), res.X).max() < 1e-5


def test_one_objective_is_the_lasso():
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(40, 15)), rng.normal(size=40)
    loss = Formula(lambda x: [np.mean((x @ A.T - b) ** 2, axis=1) / 2], 15, -5.0, 5.0)
    res = minimize(L1Regularized(loss, 0.1), AccProxG(3, tol=1e-9), seed=1)
    expected = Lasso(0.1, fit_intercept=False, tol=1e-12).fit(A, b).coef_
    assert statuses(res) == {"converged"}
    np.testing.assert_allclose(res.X, expected, atol=1e-6)
    np.testing.assert_array_equal(res.X == 0, expected == 0)


@pytest.mark.parametrize("method", [SteepestDescent, InertialGradient, AccG, AccGNoQP])
def test_a_method_that_cannot_says_so(method):
    with pytest.raises(ValueError, match="Use AccProxG or FrontAccG"):
        minimize(shifted(), method())


@pytest.mark.parametrize("weights", [-1, [1, 2, 3], [1, np.nan]])
def test_bad_weights(weights):
    with pytest.raises(ValueError, match="`weights`"):
        L1Regularized(Quadratics(), weights)
