import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import Quadratics, assert_same_run, every_algorithm
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.indicators.hv import HV
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from pymoo_accel import AccG, plot
from pymoo_accel.dynamics import simulate


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def record(algorithm, problem=None, **kwargs):
    recorder = plot.Recorder(**kwargs)
    res = minimize(problem or Quadratics(), algorithm, ("n_gen", 8), seed=1, callback=recorder)
    return recorder, res


@every_algorithm
def test_the_recorder_sees_the_run_and_leaves_it_alone(method):
    recorder, res = record(method(6), every=3)
    assert recorder.steps == [0, 3, 6, 7]
    assert recorder.evaluations[-1] == res.algorithm.evaluator.n_eval
    assert (np.diff(recorder.seconds) > 0).all()
    np.testing.assert_array_equal(recorder.front[-1], res.F)
    np.testing.assert_array_equal(recorder.X[-1], res.pop.get("X"))
    assert_same_run(res, minimize(Quadratics(), method(6), ("n_gen", 8), seed=1))


def test_it_records_only_feasible_fronts_of_any_algorithm():
    recorder, res = record(NSGA2(10), get_problem("mw1"), variables=False)
    assert res.F is None
    assert [len(F) for F in recorder.front] == [0] * 8
    assert recorder.X == []
    with pytest.raises(ValueError, match="a new one for each run"):
        minimize(Quadratics(), AccG(), callback=recorder)


@pytest.mark.parametrize("n_obj", [2, 3])
def test_fronts_stand_side_by_side_on_common_limits(n_obj):
    recorder, res = record(AccG(6), Quadratics(5, n_obj))
    axes = plot.fronts({"result": res, "recorder": recorder, "matrix": 2 * res.F}, reference=res.F)
    assert [ax.get_title() for ax in axes] == ["result", "recorder", "matrix"]
    assert len({ax.get_xlim() for ax in axes}) == 1
    line = axes[1].lines[-1]
    np.testing.assert_array_equal(line.get_data() if n_obj == 2 else line.get_data_3d(), res.F.T)
    axes[0].figure.canvas.draw()


@pytest.mark.parametrize("against", ["steps", "evaluations", "seconds"])
def test_convergence(against):
    runs = {"AccG": record(AccG(6))[0], "NSGA-II": record(NSGA2(6))[0]}
    hv, ax = HV(ref_point=[9, 9]), plt.gca()
    assert plot.convergence(runs, hv, against=against, ax=ax) is ax
    for line, run in zip(ax.lines, runs.values(), strict=True):
        np.testing.assert_array_equal(
            line.get_data(), [getattr(run, against), [*map(hv, run.front)]]
        )
    assert plot.convergence(runs["AccG"]).get_yscale() == "log"
    with pytest.raises(ValueError, match="`indicator`"):
        plot.convergence(runs)


def test_trajectories():
    recorder, path = record(AccG(6))[0], simulate(Quadratics(), np.ones(5), t_end=0.2)
    ax = plot.trajectories({"AccG": recorder, "MAVD": path}, starts=[0], columns=(1, 4))
    np.testing.assert_array_equal(ax.lines[1].get_xydata(), path.X[:, 0, [1, 4]])
    assert len(plot.trajectories(recorder, "F").lines) == 6


def test_bad_input():
    with pytest.raises(ValueError, match="two or three objectives"):
        plot.fronts(np.ones((5, 4)))
    with pytest.raises(ValueError, match="3d"):
        plot.fronts(np.ones((5, 3)), [plt.gca()])
    with pytest.raises(ValueError, match="Nothing was recorded"):
        plot.convergence(plot.Recorder())
    with pytest.raises(ValueError, match="variables=True"):
        plot.trajectories(record(AccG(3), variables=False)[0])
