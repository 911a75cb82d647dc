"""What the bounds for the paper's utility and those for formulas share."""
