"""Transport laws, gas properties, the membrane library, and the numerical profile of one module."""
