"""Fitted state, apart from how it was fitted and how it is stored."""
