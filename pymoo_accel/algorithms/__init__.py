"""The methods as pymoo algorithms: a base that speaks to pymoo, and one short file for each."""
