"""A page as one HTML file that needs no other file, no script and no network."""

import base64
import struct
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from urllib.parse import quote

import jinja2
from markupsafe import Markup

from harness.report.render.blocks import Block, Page
from harness.report.render.table import as_entry
from harness.report.render.wording import harmless, spoken

_TEMPLATES = Path(__file__).parent / "templates"


def webpage(page: Page) -> str:
    style = _style("blocks.css") + _style("page.css")
    return _environment().get_template("page.html").render(page=page, style=style)


def fragment(page: Page, blocks: Sequence[Block]) -> str:
    """A page's verdict and some blocks, with styles that reach nothing else in a notebook."""
    template = _environment().get_template("fragment.html")
    return template.render(page=page, blocks=blocks, style=_style("blocks.css"))


@cache
def _style(name: str) -> Markup:
    return Markup((_TEMPLATES / name).read_text(encoding="utf-8"))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: harmless(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "kind": lambda block: type(block).__name__,
        "entry": as_entry,
        "spoken": spoken,
        "href": lambda path: quote(path, errors="backslashreplace"),
        "base64": lambda content: Markup(base64.b64encode(content).decode()),
        "pixels": lambda png: struct.unpack(">II", png[16:24]),
    }
    return environment
