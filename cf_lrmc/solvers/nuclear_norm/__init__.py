"""Minimising the nuclear norm, which needs no rank."""
