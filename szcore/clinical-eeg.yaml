# For algorithms/ in esl-epfl/szcore. Before submitting it, fill in the image and the authors.
title: "clinical-eeg: a small seizure detector for any four or more bipolar pairs"
short_title: clinical-eeg
image: "NAMESPACE/clinical-eeg:0.3.0"
authors:
  - family_names: The clinical-eeg authors
version: "0.3.0"
abstract: >-
  The detector that clinical-eeg ships as pretrained/seizures. A small network, whose weights all
  channels share, scores each second of the pairs of the double banana that a recording gives.
  Seconds above a fixed threshold are joined into events. It looks ahead, and so is no live alarm.
  Research software, not a medical device.
license: MIT

# SzCORE's site knows training data by these spellings.
datasets:
  - Physionet CHB-MIT Scalp EEG dataset
  - Physionet Siena Scalp EEG
  - Mumtaz 2016, figshare 4244171
  - OpenNeuro ds004504
