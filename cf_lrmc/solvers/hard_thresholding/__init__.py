"""Gradient steps that are cut back to the rank."""
