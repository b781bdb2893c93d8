"""Writing result files so that a reader never finds half of one."""

from pathlib import Path

# Of summary.json, series.csv and the fields together, and of checkpoints.
FORMAT = 1


def replace_text(path: Path, text: str) -> None:
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_text(text, encoding="utf-8")
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
