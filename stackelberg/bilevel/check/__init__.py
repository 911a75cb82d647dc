"""The last check of a point: on the model as it was read, in rationals and intervals. Solvers only give it hints."""
