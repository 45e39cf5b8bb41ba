"""Values and Jacobians of a pymoo problem: the sources, and the check that picks among them."""
