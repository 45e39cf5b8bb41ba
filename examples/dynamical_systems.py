"""The four dynamical systems from one start of Witting's problem. Saves dynamical_systems.png."""

import matplotlib.pyplot as plt

from pymoo_accel import dynamics, plot
from pymoo_accel.problems import Witting

paths = {
    system: dynamics.simulate(Witting(bounded=False), [2.0, 0.5], system, damping, t_end=15, dt=0.02)
    for system, damping in {"MOG": 0, "IMOG": 0.7, "IMOG'": 0.7, "MAVD": 3}.items()
}
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
left.axline((0, 0), slope=-1, color="0.8", label="Pareto set")
plot.trajectories(paths, ax=left).set(xlim=(-0.5, 2.2), ylim=(-2, 0.7))
for path in paths.values():
    right.plot(path.t, path.energy[:, 0, 0])
right.set(xlabel="t", ylabel="energy of $f_1$")
figure.savefig("dynamical_systems.png")
print("Saved dynamical_systems.png")
