"""The objects that solvers are written in: sparse and factored matrices, and the driver."""
