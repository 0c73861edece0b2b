"""Solvers as algorithms for ratings and for events. Importing a class registers it."""

from cf_lrmc.plugins import bayesian, classes, graph, implicit  # noqa: F401
