"""Integrals of an expression over a region and over the time of a run, and the refusal of divergent ones."""
