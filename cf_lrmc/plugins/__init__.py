"""Solvers as Surprise algorithms."""
