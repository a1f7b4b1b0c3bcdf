site_name: clinical-eeg
use_directory_urls: false
strict: true
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
hooks: [scripts/site_hooks.py]
theme:
  name: readthedocs
  highlightjs: false  # so that the pages fetch nothing
extra_css: [style.css]
markdown_extensions:
  - toc: {permalink: true, toc_depth: 3}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            show_bases: true
            show_root_heading: true
            show_source: false
            # A subclass passes on its base's arguments, and describes only its own.
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
nav:
  - Home: index.md
  - Tutorials:
      - Screen a recording: tutorial_screening.md
      - Run a study of your own: tutorial_study.md
      - Change a model: tutorial_model.md
      - Reproduce a paper on a cluster: tutorial_cluster.md
  - Starting:
      - Installing: install.md
      - Your data: data.md
      - BIDS: bids.md
      - Untidy tables: tables.md
      - Files and formats: files.md
      - How the groups differ: describe.md
      - Without settings: auto.md
      - A study from start to finish: study.md
      - Training: training.md
      - Screening and explaining: screening.md
  - Tasks:
      - Named classes: classes.md
      - Predicting a number: regression.md
      - Seizures: seizures.md
      - Seconds and electrodes: electrodes.md
      - SzCORE: szcore.md
      - Whole recordings: whole_recordings.md
      - Window stacking: stacking.md
      - Screening in intensive care: icu.md
      - Harmful brain activity: hms.md
  - Going further:
      - Your own model, task and data: your_own.md
      - A notebook: notebook.md
      - Studies: studies.md
      - Covariates: covariates.md
      - Augmentation: augmentation.md
      - Models: models.md
      - Papers: papers.md
      - Clusters: cluster.md
      - External validation: external.md
      - For the manuscript: manuscript.md
      - Sharing runs: sharing.md
      - Weights & Biases: wandb.md
      - Python and ONNX: python.md
  - Reference:
      - Results: results.md
      - Performance: performance.md
      - Python reference: reference.md
      - Stored formats: formats.md
      - Changelog: changelog.md
      - Contributing: contributing.md
