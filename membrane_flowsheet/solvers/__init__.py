"""Finding and running IPOPT."""
