"""Branch and reduce over `Bound` and `Incumbent` protocols. It knows nothing of radio."""
