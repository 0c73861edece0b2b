"""Pursuits that gather rank-one atoms."""
