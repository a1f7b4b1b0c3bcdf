"""Models that are fitted at once on features, and not step by step."""
