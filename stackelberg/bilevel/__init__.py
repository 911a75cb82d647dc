"""Any Pyomo leader and followers, to KKT conditions, to a relaxation, to IPOPT. Knows nothing of radio."""
