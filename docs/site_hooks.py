"""MkDocs hooks that let the same pages read well in a checkout and on the site."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

_LINK_INTO_CHECKOUT = re.compile(r"\[([^\]]+)\]\(\.\./([^)]+)\)")
_RELATIVE_TARGET = re.compile(r"\]\((?!https?:|#)")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Make the README the home page, with its links counted from docs/."""
    readme = (Path(config.docs_dir).parent / "README.md").read_text(encoding="utf-8")
    content = _RELATIVE_TARGET.sub("](../", readme).replace("](../docs/", "](")
    files.append(File.generated(config, "index.md", content=content))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """The site lacks the rest of the checkout, so name such a file instead of linking to it."""
    return _LINK_INTO_CHECKOUT.sub(r"\1 (`\2`)", markdown)
