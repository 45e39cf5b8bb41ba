"""Accelerated multiobjective gradient methods for pymoo, after Sonntag and Peitz."""

from .algorithms.accg import AccG
from .algorithms.accg_no_qp import AccGNoQP
from .algorithms.accproxg import AccProxG
from .algorithms.front_accg import FrontAccG
from .algorithms.inertial_gradient import InertialGradient
from .algorithms.steepest_descent import SteepestDescent
from .core.step_rules import Backtracking
from .derivatives.differentiated import differentiate
from .regularized import L1Regularized
