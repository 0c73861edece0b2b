"""From a query to lists: eligible items, scores, and the public `Recommender`."""
