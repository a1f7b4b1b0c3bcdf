"""Plain modules that several architectures share."""
