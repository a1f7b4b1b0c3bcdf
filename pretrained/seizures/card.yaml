version: seizures-2
finding: seizure
purpose: >-
  This detector looks for seizures. It misses some, and it raises false alarms.
learnt_from: >-
  130 seizures of 15 children and the minutes after them, 3.6 hours in all, from the CHB-MIT Scalp
  EEG Database (Shoeb and Guttag, PhysioNet, ODC-By 1.0); and 38 adults at rest (Mumtaz 2016,
  figshare 4244171, CC BY 4.0). No label named a channel.
scores: >-
  Cross-validated by patient on those real clips, its AUROC by second was 0.93, and it raised an
  event in 90% of the seizures. On 4.7 hours of real EEG of 121 other children it raised 1.9 false
  alarms an hour. It missed the one seizure of another hospital that it was tried on.
unknown: >-
  Its false alarms in a day of monitoring, its latency, and how it does in newborns, in intensive
  care and in sleep. It has learnt from no seizure of an adult or of another hospital.
# How copies of its corpora are known: by ids, file and folder names, titles and DOIs.
corpora:
  CHB-MIT: [chb##, C2K01R]
  Mumtaz 2016: [Mumtaz, "4244171", MDD S#, MDD S##, H S# EC, H S## EC]
  Siena: [PN##, 5d4a-j060]
  OpenNeuro ds004504: [ds004504, Miltiadous, A dataset of 88 EEG recordings]
