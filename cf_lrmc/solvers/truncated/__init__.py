"""Minimising the sum of all singular values but the largest."""
