"""Compiled loops on plain arrays, and the only code that knows about threads."""
