"""Brings the README, the model cards and whatever else a page links to into the site.

Links are written for the repository, so that they work there too.
"""

import os
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
DOCS, README = ROOT / "docs", ROOT / "README.md"

_LINK = re.compile(r"(?<=\]\()(?!\w+:|#)[^)#\s]+")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    waiting, seen = [README, *DOCS.rglob("*.md")], set()
    while waiting:
        path = waiting.pop()
        if path in seen or not path.exists() or not path.is_relative_to(ROOT):
            continue
        seen.add(path)
        if path.is_dir():
            text = _listing(path)
            files.append(File.generated(config, _address(path), content=text))
            waiting += [path / target for target in _LINK.findall(text)]
            continue
        if not path.is_relative_to(DOCS):
            files.append(File.generated(config, _address(path), abs_src_path=str(path)))
        if path.suffix == ".md":
            targets = _LINK.findall(path.read_text(encoding="utf-8"))
            waiting += [(path.parent / target).resolve() for target in targets]
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    if not page.file.abs_src_path:
        return markdown
    folder, here = Path(page.file.abs_src_path).parent, Path(page.file.src_uri).parent

    def moved(link: re.Match[str]) -> str:
        target = (folder / link[0]).resolve()
        if not target.exists() or not target.is_relative_to(ROOT):
            return link[0]  # MkDocs reports it
        return Path(os.path.relpath(_address(target), here)).as_posix()

    return _LINK.sub(moved, markdown)


def _address(path: Path) -> str:
    """Where a file or folder of the repository stands in the site."""
    if path == README:
        return "index.md"
    address = path.relative_to(DOCS if path.is_relative_to(DOCS) else ROOT)
    return (address / "files.md" if path.is_dir() else address).as_posix()


def _listing(folder: Path) -> str:
    names = sorted(path.name for path in folder.glob("[!.]*") if path.is_file())
    return f"# {folder.name}\n\n" + "".join(f"- [{name}]({name})\n" for name in names)
