"""`eeg describe`: how the groups of a source differ, before any model is trained."""
