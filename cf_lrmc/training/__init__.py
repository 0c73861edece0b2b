"""What makes models out of interactions, choosing settings on validation cuts."""
