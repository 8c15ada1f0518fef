# The hooks use the tools of the `lint` extra, so their versions stand only in pyproject.toml.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types_or: [python, jupyter]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types_or: [python, jupyter, markdown]
      - id: layers
        name: layers
        entry: lint-imports
        language: system
        files: ^survformula/
        pass_filenames: false
