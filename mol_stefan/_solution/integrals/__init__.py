"""Integrals of an expression over a region, and the refusal of divergent ones."""
