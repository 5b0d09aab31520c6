"""The programs that write, build and test the manual. development.md says how to use them."""

from pathlib import Path

DOCS = Path(__file__).parents[1]
