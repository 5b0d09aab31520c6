"""The programs that write, build and test the manual. See development/manual.md."""

from pathlib import Path

DOCS = Path(__file__).parents[1]
