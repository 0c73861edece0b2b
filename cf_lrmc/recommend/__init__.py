"""Fitted models, apart from how they were fitted."""
