"""Plants: their description in plain SI values, the ready designs, and the IDAES flowsheet built from either."""
