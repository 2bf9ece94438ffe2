"""Writing files safely.

- `atomic`: `atomic_path` writes under a temporary name and then renames, so an interrupted run
  leaves no partial file or folder.
- `safe_csv`: `as_csv` escapes text that a spreadsheet would run as a formula (CSV injection).

What is written is decided elsewhere, chiefly in `studies.storage`, `html` and `cli`.
"""
