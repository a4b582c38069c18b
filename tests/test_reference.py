"""The site's reference is complete. Its strict build checks that each link finds an entry."""

import re
from pathlib import Path

import pytest

import keras_commod as kc
from docs.hooks import commands, reference
from tests.release import surface

DOCS = Path(__file__).parents[1] / "docs"
pytestmark = pytest.mark.slow


def test_every_public_name_and_member_is_in_the_reference():
    page = reference.on_page_markdown((DOCS / "api.md").read_text())
    rows = {found[1]: found[0] for found in re.finditer(r"^\| \[`([\w.]+)`\].*", page, re.M)}
    public, missing = surface.public_names(), []
    for name in public:
        owner, _, member = name.rpartition(".")
        if owner not in public:
            listed = f"kc.{name}" in rows
        elif owner.startswith(("layers.", "losses.")):  # their methods are the ones Keras calls
            continue
        else:
            listed = f"[`{member}`]" in rows[f"kc.{owner}"]
        missing += [] if listed else [name]
    assert missing == []
    assert "`trading_days`" in rows[type(kc.futures("NG")).__name__]


def test_every_command_and_flag_is_in_the_reference():
    page = commands.on_page_markdown((DOCS / "cli.md").read_text())
    sections = {section.split()[0]: section for section in page.split("\n## ")[1:]}
    for command, flags in surface.flags().items():
        listed = re.findall(r"-[\w-]+", " ".join(re.findall(r"^\| `.*?`", sections[command], re.M)))
        assert set(flags) - {"ARGUMENT"} <= set(listed)
