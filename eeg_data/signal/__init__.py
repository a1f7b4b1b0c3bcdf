"""Pure functions on arrays whose last axis is time."""
