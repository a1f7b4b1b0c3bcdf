"""Faster equivalents of plain layers, which `accelerate` puts in. No architecture imports them."""
