"""Judges a point by solving each follower again alone."""
