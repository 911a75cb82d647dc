"""A model as an immutable graph of exact numbers, and all that is worked out from one. It imports no solver."""
