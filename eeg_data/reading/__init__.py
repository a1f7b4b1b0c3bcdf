"""Files to `Recording`s, and the one reader of tables."""
