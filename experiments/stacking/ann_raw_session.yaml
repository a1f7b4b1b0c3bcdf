# A meta-model for `eeg stack`, with a third stage over the recordings of a session.
meta_model: ann
inputs: raw
balanced: true
session: geomean
