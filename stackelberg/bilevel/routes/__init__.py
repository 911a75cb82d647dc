"""The order in which the searches and the bounds are run."""
