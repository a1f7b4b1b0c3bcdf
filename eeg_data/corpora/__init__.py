"""Folder layouts and label tables to the catalogue."""
