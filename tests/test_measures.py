import numpy as np
import pytest
from helpers import Formula, Quadratics, shortest_in_hull, two_spheres, uniform
from pymoo.problems import get_problem
from scipy.optimize import minimize_scalar

from pymoo_accel import L1Regularized, criticality, merit

X = np.array([[0.3, 0.0], [0.3, 1.5], [-1.0, 0.5], [2.0, -1.0], [0.0, 0.0]])
DISTANCE = np.hypot(X[:, 0] - X[:, 0].clip(0, 1), X[:, 1])  # from the Pareto set of two_spheres


def test_closed_forms_without_bounds():
    problem = Formula(two_spheres, 2)
    np.testing.assert_allclose(criticality(problem, X), 2 * DISTANCE, atol=1e-12)
    np.testing.assert_allclose(merit(problem, X), DISTANCE**2, atol=1e-10)


@pytest.mark.parametrize(
    "limit", [{"xl": [-5, 0.5], "xu": 5.0}, {"G": lambda x: [1e4 * (0.5 - x[:, 1])]}]
)
def test_bounds_and_constraints_are_respected(limit):
    problem, points = Formula(two_spheres, 2, **limit), [[0.3, 0.5], [0.6, 0.7], [0.5, 2.0]]
    np.testing.assert_allclose(criticality(problem, points), [0, 0.2, 1.5], atol=1e-10)
    np.testing.assert_allclose(merit(problem, points), [0, 0.24, 3.75], atol=1e-7)


def test_an_equality_and_an_infeasible_point():
    problem = Formula(two_spheres, 3, H=lambda x: [x[:, 1] - 1])
    points = [[0.5, 1, 0], [0.5, 1, 2], [0.5, 0, 0]]
    np.testing.assert_allclose(criticality(problem, points), [0, 4, 1], atol=1e-10)
    np.testing.assert_allclose(merit(problem, points), [0, 4, -1], atol=1e-6)


def test_a_violation_that_no_step_removes_is_not_critical():
    problem = Formula(two_spheres, 2, G=lambda x: [1 + x[:, 1] ** 2])
    assert criticality(problem, [0.5, 0]) >= 1
    assert np.isnan(merit(problem, [0.5, 0]))


def test_an_l1_term():
    problem = L1Regularized(Formula(lambda x: [(x[:, 0] - 0.5) ** 2 / 2], 1), 1.0)
    np.testing.assert_allclose(criticality(problem, [[0], [2]]), [0, 2], atol=1e-12)
    np.testing.assert_allclose(merit(problem, [[0], [2]]), [0, 3], atol=1e-10)


def test_criticality_agrees_with_an_independent_solver():
    problem = Quadratics(6, 7, bound=None)
    points = np.random.default_rng(0).normal(size=(10, 6))
    expected = [np.linalg.norm(shortest_in_hull(g)) for g in problem.jacobian(points)]
    np.testing.assert_allclose(criticality(problem, points), expected, atol=1e-10)


@pytest.mark.parametrize("factors", [(1, 1), (1e4, 1e-3)])
def test_merit_equals_its_dual_on_a_convex_problem(factors):
    plain, factors = Quadratics(6, condition=100, bound=None), np.array(factors)

    def scaled(x):
        plain._evaluate(x, out := {})
        return (out["F"] * factors).T

    def gain(log_ratio, x):
        w = np.array([1, np.exp(log_ratio)]) / (1 + np.exp(log_ratio)) * factors
        return w @ (plain.evaluate(x) - plain.evaluate(plain.optimum(w)))

    points = uniform(Quadratics(6), 5)
    dual = [
        minimize_scalar(gain, bounds=(-40, 40), args=(x,), options={"xatol": 1e-10}).fun
        for x in points
    ]
    np.testing.assert_allclose(merit(Formula(scaled, 6), points), dual, rtol=1e-6)


def test_points_of_a_known_front_measure_zero():
    problem, points = get_problem("zdt1", n_var=4), np.array([[0.3, 0, 0, 0], [0.3, 0.2, 0.2, 0]])
    for measure in (criticality, merit):
        on, off = measure(problem, points)
        assert on < 1e-9 < 0.1 < off


@pytest.mark.parametrize("measure", [criticality, merit])
def test_bad_rows(measure):
    problem = Formula(lambda x: [f - np.log(x[:, 0]) for f in two_spheres(x)], 2)
    assert np.isnan(measure(problem, [[-1, 0], [1, 1]])).tolist() == [True, False]
    with pytest.raises(ValueError, match="n_var"):
        measure(problem, [[1, 2, 3]])
