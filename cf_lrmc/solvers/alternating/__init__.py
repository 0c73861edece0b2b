"""Alternating minimisation over the two factors."""
