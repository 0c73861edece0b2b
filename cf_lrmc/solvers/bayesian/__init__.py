"""Averaging over all plausible factors, by Gibbs sampling."""
