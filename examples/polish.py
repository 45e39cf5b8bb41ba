"""Measure how far NSGA-II's points are from optimal, and drive each of them to the front."""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize

from pymoo_accel import AccG, criticality, merit
from pymoo_accel.problems import LogSumExp

problem = LogSumExp()
rough = minimize(problem, NSGA2(50), ("n_gen", 100), seed=1)
polished = minimize(problem, AccG(sampling=rough.pop))

print(polished.message)
for name, res in {"NSGA-II": rough, "polished": polished}.items():
    slope, gain = np.median(criticality(problem, res.X)), np.median(merit(problem, res.X))
    print(f"{name:10} median criticality {slope:.1e}   all objectives can still fall by {gain:.1e}")
