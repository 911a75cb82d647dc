"""Linear games with one follower that has integer variables."""
