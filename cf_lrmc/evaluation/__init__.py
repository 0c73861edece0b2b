"""Measuring algorithms on the same data."""
