"""Any utility that a user writes, run by one compiled interpreter."""
