"""Optimisation over smooth manifolds."""
