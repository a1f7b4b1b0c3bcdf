# The hooks use .venv, so that they run the versions pinned in constraints.txt.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: .venv/bin/mypy
        language: system
        types: [python]
        pass_filenames: false
      - id: imports
        name: import-linter
        entry: .venv/bin/lint-imports
        language: system
        types: [python]
        pass_filenames: false
      - id: no-recordings
        name: recordings and weights stay out of git
        entry: Tests make their own data.
        language: fail
        files: '(?i)\.(edf|bdf|ckpt|parquet)$'
        exclude: ^tests/released/
