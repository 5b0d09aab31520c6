"""The manual agrees with the code. `make docs-examples` runs its examples, which takes minutes."""

import re

import pytest

from bayes_rt import InputError
from docs.tools import DOCS, examples, reference
from docs.tools.blocks import Action, blocks, pages

ROOT = DOCS.parent


def test_the_generated_pages_are_up_to_date():
    stale = [
        path.name
        for path, text in reference.generated().items()
        if not path.exists() or path.read_text(encoding="utf-8") != text
    ]
    assert not stale, "Run `make reference`."


def test_every_block_is_tested_and_every_part_of_a_spec_is_valid():
    parts = [b for page in pages() for b in blocks(page) if b.action is Action.SPEC_PART]
    assert len(parts) > 20
    for part in parts:
        examples.check_spec_part(part.text)


def test_the_readme_and_the_code_point_to_pages_that_exist():
    """The site's build checks the links between its own pages."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    targets = set(re.findall(r"\]\(([\w./]+)[#)]", readme))
    for source in (ROOT / "bayes_rt").rglob("*.py"):
        targets |= set(re.findall(r"docs/[\w/]+\.md", source.read_text(encoding="utf-8")))
    assert "docs/upgrading.md" in targets
    assert not [target for target in targets if not (ROOT / target).exists()]


def follow(text, folder, monkeypatch):
    monkeypatch.chdir(folder)
    (folder / "page.md").write_text(text, encoding="utf-8")
    examples.follow(blocks(folder / "page.md"))


PRINTS = "```python\nprint('ECL 1,200 today')\n```\n\nIt prints{}:\n\n```text\n{}\n```\n"


@pytest.mark.parametrize(
    ("text", "error"),
    [
        (PRINTS.format("", "Loss 1,200 today"), examples.Mismatch),
        (PRINTS.format(" exactly", "ECL 1,201 today"), examples.Mismatch),
        ("```python\n1 / 0\n```\n", ZeroDivisionError),
        ("```toml\n[ecl]\nno_such_key = 1\n```\n", InputError),
        ("`page.md` begins:\n\n```csv\nid,grade\n```\n", examples.Mismatch),
        ("Nothing says what this is:\n\n```csv\nid,grade\n```\n", ValueError),
    ],
)
def test_a_wrong_example_is_caught(text, error, tmp_path, monkeypatch):
    with pytest.raises(error):
        follow(text, tmp_path, monkeypatch)


def test_a_page_is_followed_in_order_and_sampled_digits_may_differ(tmp_path, monkeypatch):
    text = (
        "Save this as `a`:\n\n```csv\n1\n```\n\nAdd this to the end of `a`:\n\n```csv\n2\n```\n\n"
    )
    follow(text + PRINTS.format("", "ECL 987 ..."), tmp_path, monkeypatch)
    assert (tmp_path / "a").read_text().split() == ["1", "2"]
