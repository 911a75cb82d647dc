"""A branch and bound of our own, rounded outwards, which takes no solver's word."""
