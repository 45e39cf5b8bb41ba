"""HV and IGD over time, beside evolutionary algorithms. Saves against_evolution.png."""

import matplotlib.pyplot as plt
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.indicators.hv import HV
from pymoo.indicators.igd import IGD
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.ref_dirs import get_reference_directions

from pymoo_accel import FrontAccG, plot

problem = get_problem("dtlz2", n_var=50)
true_front = problem.pareto_front(get_reference_directions("das-dennis", 3, n_partitions=40))
hv, igd = HV(ref_point=np.full(3, 1.1)), IGD(true_front)
algorithms = {
    "FrontAccG": FrontAccG(),
    "NSGA-II": NSGA2(100),
    "NSGA-III": NSGA3(get_reference_directions("das-dennis", 3, n_partitions=12)),
}

runs = {name: plot.Recorder(variables=False) for name in algorithms}
for name, algorithm in algorithms.items():
    res = minimize(problem, algorithm, ("n_gen", 200), seed=1, callback=runs[name])
    print(f"{name:10} HV {hv(res.F):.4f}   IGD {igd(res.F):.4f}   {res.exec_time:.2f} s")

figure = plt.figure(figsize=(11, 7), layout="constrained")
top, bottom = figure.subfigures(2)
plot.fronts(runs, top.subplots(1, 3, subplot_kw={"projection": "3d", "azim": 40}))
left, right = bottom.subplots(1, 2)
plot.convergence(runs, hv, against="seconds", ax=left)
plot.convergence(runs, igd, against="seconds", ax=right).set_yscale("log")
figure.savefig("against_evolution.png", dpi=80)
print("Saved against_evolution.png")
