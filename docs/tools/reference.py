"""Rewrites the pages that are generated from the code: `python -m docs.tools.reference`."""

from __future__ import annotations

from pathlib import Path

from docs.tools import DOCS, api, columns, commands, limits, outputs, spec

REFERENCE = DOCS / "reference"


def generated() -> dict[Path, str]:
    pages = {
        "commands.md": commands.page(),
        "spec.md": spec.page(),
        "columns.md": columns.page(),
        "outputs.md": outputs.page(),
        "limits.md": limits.page(),
        **{f"api/{name}": text for name, text in api.pages().items()},
    }
    return {REFERENCE / name: text for name, text in pages.items()}


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8", newline="\n")
