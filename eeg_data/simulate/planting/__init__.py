"""Patterns and artefacts, as the ACNS terminology of 2021 defines them, planted in real EEG."""
