"""The figures of Sonntag and Peitz, and the rate of AccG. Saves paper_*.png."""

import matplotlib.pyplot as plt
import numpy as np
from pymoo.optimize import minimize

from pymoo_accel import AccG, AccGNoQP, FrontAccG, SteepestDescent, merit, plot
from pymoo_accel.problems import LogSumExp, Witting

METHODS = {SteepestDescent: {}, AccG: {"restart": False}, AccGNoQP: {"switch": False}}


def record(problem, method, X, step, n_steps, ftol=None):
    published = {"normalize": False, "tol": None, "ftol": ftol, **METHODS[method]}
    algorithm = method(sampling=X, step=step, **published)
    minimize(problem, algorithm, ("n_gen", n_steps + 1), callback=(recorder := plot.Recorder()))
    return recorder


def experiment(problem, X, step, snapshots):
    runs = {m.__name__: record(problem, m, X, step, snapshots[-1]) for m in METHODS}
    m, figure = problem.n_obj, plt.figure(figsize=(13, 6.5), layout="constrained")
    top, bottom = figure.subfigures(2)
    first, *others = top.subplots(1, 1 + m)
    plot.trajectories(runs, starts=[0], every=50, ax=first).set_title("(a) one start")
    for i, ax in enumerate(others):
        for run in runs.values():
            ax.plot(run.steps, np.array(run.F)[:, 0, i])
        ax.set(title=f"(b) $f_{i + 1}$ of that start", xlabel="k")
    axes = bottom.subplots(1, 3, subplot_kw={"projection": "3d" if m == 3 else None})
    for ax, k in zip(axes, snapshots, strict=True):
        for run in runs.values():
            ax.plot(*run.F[k].T, ".", markersize=4)
        ax.set(title=f"(c) all starts after {k} steps", xlabel="$f_1$", ylabel="$f_2$")
    figure.savefig(f"paper_{type(problem).__name__.lower()}.png", dpi=80)
    return runs


log_sum_exp, witting = LogSumExp(bounded=False), Witting(bounded=False)
runs = experiment(log_sum_exp, log_sum_exp.starts(50, seed=1), 0.05, [50, 250, 1000])
starts = np.vstack([[1, 2], witting.starts(99, seed=1)])
experiment(witting, starts, 0.005, [50, 100, 500])

# (d) With larger steps, the results of Algorithm 2 gather at two knees.
figure, (*axes, ax) = plt.subplots(1, 4, figsize=(13, 3.3), layout="constrained")
steps = (0.005, 0.01, 0.05)
ends = {f"(d) s = {s}": record(witting, AccGNoQP, starts, s, 1000, 1e-4).F[-1] for s in steps}
plot.fronts(ends, axes, reference=witting.pareto_front())

# The merit function against its bound 2(‖x¹ − z‖² + ‖x² − z‖²)/(s(k + 1)²), for the worst z found.
k = np.unique(np.geomspace(1, 1000, 25).astype(int))
for name in ("SteepestDescent", "AccG"):
    ax.loglog(k, merit(log_sum_exp, np.array(runs[name].X)[k - 1, 0]), label=name)
pareto_set = minimize(log_sum_exp, FrontAccG(sampling=runs["AccG"].X[-1]), ("n_gen", 60), seed=1).X
radius = sum(np.sum((X[0] - pareto_set) ** 2, axis=1) for X in runs["AccG"].X[:2]).max()
ax.loglog(k, 2 * radius / (0.05 * (k + 1) ** 2), "k--", label="bound for AccG")
ax.set(title="log-sum-exp", xlabel="k", ylabel="$u_0(x^k)$")
ax.legend()
figure.savefig("paper_knees_and_rate.png", dpi=80)
print("Saved paper_logsumexp.png, paper_witting.png and paper_knees_and_rate.png")
