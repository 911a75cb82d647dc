"""Bounds on the leader's objective."""
