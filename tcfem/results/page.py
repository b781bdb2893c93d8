"""A study's findings, once, for the terminal, for a web page and for the manual."""

import io
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from tcfem.results.files import replace_text
from tcfem.results.pictures import data_uri
from tcfem.results.report import template

_WIDTH = 100


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2


@dataclass(frozen=True)
class Problem:
    text: str


@dataclass(frozen=True)
class Listing:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Plot:
    """Saved as `name`.png. `figure` is Matplotlib's, or the bytes of a PNG."""

    name: str
    caption: str
    figure: Any

    @cached_property
    def png(self) -> bytes:
        if isinstance(self.figure, bytes):
            return self.figure
        image = io.BytesIO()
        self.figure.savefig(image, format="png", dpi=110, metadata={"Software": None})
        return image.getvalue()

    @property
    def data_uri(self) -> str:
        return data_uri("png", self.png)


class Miss(str):
    """A cell that should stand out."""

    miss = True


class Link(str):
    """A cell that is a path from the page's folder."""

    @property
    def target(self) -> str:
        return str(self)


type Block = str | Heading | Problem | Listing | Plot


def write_page(path: Path, title: str, blocks: Sequence[Block]) -> None:
    """The page needs no other file; its plots are saved beside it as well."""
    save_plots(path.parent, blocks)
    replace_text(path, template("study").render(title=title, blocks=blocks))


def save_plots(folder: Path, blocks: Sequence[Block]) -> None:
    for plot in (block for block in blocks if isinstance(block, Plot)):
        (folder / f"{plot.name}.png").write_bytes(plot.png)


def as_text(blocks: Sequence[Block]) -> str:
    """Without the problems, which belong on standard error."""
    parts = []
    for block in blocks:
        match block:
            case Heading(text, level):
                parts.append(f"{text}\n{'=-'[level > 2] * len(text)}")
            case Listing(header, rows):
                widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
                lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in (header, *rows))
                parts.append(textwrap.indent("\n".join(lines), "  "))
            case str():
                parts.append(textwrap.fill(block, _WIDTH))
    return "\n\n".join(parts)


def as_markdown(blocks: Sequence[Block], pictures: str) -> str:
    """For text of our own only, with the plots in the folder `pictures`."""
    parts = []
    for block in blocks:
        match block:
            case Heading(text, level):
                parts.append(f"{'#' * level} {text}")
            case Listing(header, rows):
                lines = [
                    "| " + " | ".join(f"**{c}**" if isinstance(c, Miss) else c for c in row) + " |"
                    for row in (header, *rows)
                ]
                parts.append("\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]]))
            case Plot(name, caption):
                parts.append(f"![{caption}]({pictures}/{name}.png)")
            case Problem(text) | (str() as text):
                parts.append(
                    textwrap.fill(text, _WIDTH, break_on_hyphens=False, break_long_words=False)
                )
    return "\n\n".join(parts) + "\n"
