"""A model file as an HTTP service."""
