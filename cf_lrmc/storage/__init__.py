"""Models as bytes: the model file in each of its versions, and pickled plugins."""
