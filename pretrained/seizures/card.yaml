version: seizures-2
finding: seizure
purpose: >-
  This detector looks for seizures. It misses some, and it raises false alarms.
learnt_from: >-
  130 seizures of 15 children and the minutes after them (CHB-MIT, Shoeb and Guttag, PhysioNet,
  ODC-By 1.0); 18 seizures of 6 adults (Siena, Detti 2020, PhysioNet, CC BY 4.0); 126 adults at rest
  (Miltiadous et al. 2023, OpenNeuro ds004504, CC0; Mumtaz 2016, figshare 4244171, CC BY 4.0); and
  synthetic rhythms and artefacts that were planted in those. No real label named a channel.
scores: >-
  Cross-validated by patient on those real clips, its AUROC by second was 0.84. It raised an event
  in 15 of the adults' 18 seizures and 114 of the children's 130, and in 40 of 95 clips without one.
  These clips also guided its design, so expect less. It raised an event in 2 of 42 minutes of
  adolescents at rest, and 9 false alarms an hour in 121 children during a task.
unknown: >-
  Its false alarms in a day of monitoring, and how it does in newborns, in intensive care and in
  sleep.
# How copies of its corpora are known: by ids, file and folder names, titles and DOIs.
corpora:
  CHB-MIT: [chb##, C2K01R]
  Mumtaz 2016: [Mumtaz, "4244171", MDD S#, MDD S##, H S# EC, H S## EC]
  Siena: [PN##, 5d4a-j060]
  OpenNeuro ds004504: [ds004504, Miltiadous, A dataset of 88 EEG recordings]
