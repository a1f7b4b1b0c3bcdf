"""Commands that consist of many runs."""
