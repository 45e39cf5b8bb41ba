"""The iteration that all methods share. Arrays only: nothing here imports pymoo."""
