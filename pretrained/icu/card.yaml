version: icu-1
purpose: >-
  This classifier looks for seizures, periodic discharges and rhythmic delta activity, as the ACNS
  defines them for intensive care. It misses some, and it raises false alarms.
learnt_from: >-
  No EEG from intensive care, and no rater's vote. It learnt from synthetic patterns and artefacts
  that were planted in real EEG, and from real seizures: 148 of 15 children and 6 adults (CHB-MIT,
  Shoeb and Guttag, PhysioNet, ODC-By 1.0; Siena, Detti 2020, PhysioNet, CC BY 4.0). The background
  was theirs, and that of adults at rest (Miltiadous et al. 2023, OpenNeuro ds004504, CC0; Mumtaz
  2016, figshare 4244171, CC BY 4.0).
scores: >-
  Of just 24 real, clear examples from intensive care it named 18 rightly, among six classes. On 20
  more, its KL divergence from the raters' votes was 0.58, and that of guessing 1.31. These clips
  also guided its design, so expect less. It found nothing in 537 of 540 windows of 25 healthy adults.
unknown: >-
  Its false alarms in a day of monitoring, and how it does in children, in sleep and on hard cases.
  It judges each 10 s alone, so it cannot see a seizure evolve slowly. Its probabilities have not
  been calibrated on raters' votes.
# How copies of its corpora are known: by ids, file and folder names, titles and DOIs.
corpora:
  CHB-MIT: [chb##, C2K01R]
  Mumtaz 2016: [Mumtaz, "4244171", MDD S#, MDD S##, H S# EC, H S## EC]
  Siena: [PN##, 5d4a-j060]
  OpenNeuro ds004504: [ds004504, Miltiadous, A dataset of 88 EEG recordings]
