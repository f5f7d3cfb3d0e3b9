"""A self-contained HTML page. Every text is escaped, so a user's file name stays text."""

import base64
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import cv2
import PIL.Image

from cavlab._utils.arrays import Array
from cavlab._utils.provenance import software_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

DPI = 130


@dataclass(frozen=True)
class Picture:
    uri: str
    caption: str
    small: bool = False

    @classmethod
    def of(cls, figure: "Figure", caption: str, *, photograph: bool = False) -> "Picture":
        """Photographs go in as JPEG, which keeps a report small enough to mail."""
        buffer, kind = io.BytesIO(), "jpeg" if photograph else "png"
        options = {"quality": 90, "subsampling": 0} if photograph else {"compress_level": 3}
        if layout := figure.get_layout_engine():  # Left to savefig, all would be drawn twice.
            figure.set_dpi(DPI)
            layout.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(buffer, format=kind, dpi=DPI, pil_kwargs=options)
        figure.clear()  # Its images would otherwise wait for the garbage collector.
        return cls.of_file(buffer.getvalue(), kind, caption)

    @classmethod
    def of_painting(cls, pixels: Array, caption: str, photograph: bool) -> "Picture":
        """As `of`, for red, green and blue in 8 bits."""
        sharp_colours = cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444
        kind = "jpeg" if photograph else "png"
        options = [cv2.IMWRITE_JPEG_QUALITY, 90, *sharp_colours] if photograph else []
        content = cv2.imencode(f".{kind}", cv2.cvtColor(pixels, cv2.COLOR_RGB2BGR), options)[1]
        return cls.of_file(content.tobytes(), kind, caption)

    @classmethod
    def of_pixels(cls, pixels: Array, caption: str) -> "Picture":
        """A photograph of 8 bits."""
        content = cv2.imencode(".jpeg", pixels, [cv2.IMWRITE_JPEG_QUALITY, 80])[1]
        return cls.of_file(content.tobytes(), "jpeg", caption)

    @classmethod
    def of_drawing(cls, numbers: Array, palette: Array) -> "Picture":
        """Each pixel is the number of a row of 8-bit red, green and blue. 0 is transparent."""
        buffer, drawing = io.BytesIO(), PIL.Image.fromarray(numbers)
        drawing.putpalette(palette.tobytes())
        drawing.save(buffer, "png", transparency=0, compress_level=2, bits=8)
        return cls.of_file(buffer.getvalue(), "png", "")

    @classmethod
    def of_file(cls, content: bytes, kind: str, caption: str, small: bool = False) -> "Picture":
        return cls(f"data:image/{kind};base64,{base64.b64encode(content).decode()}", caption, small)


class Step(NamedTuple):
    """One of several pictures that the reader steps through, with a drawing that can be hidden."""

    picture: Picture
    overlay: Picture


class Verdict(NamedTuple):
    """It stands above everything else on the page."""

    level: str
    """Its colour: "good", "check" or "bad"."""
    text: str
    reasons: Sequence[str] = ()


@dataclass(frozen=True)
class Link:
    """A table's cell that leads to a file beside the page."""

    text: str
    path: str


@dataclass(frozen=True)
class Table:
    rows: Sequence[Sequence[object]]
    header: Sequence[str] = ()
    """Without a header, the first cell of each row names it."""

    @classmethod
    def of(cls, table: "pd.DataFrame", digits: int = 4) -> "Table":
        """With every fraction to so many `digits`, and a dash for what is not known."""

        def text(value: object) -> object:
            if not isinstance(value, float):
                return value
            return f"{round(value, digits) + 0.0:.{digits}f}" if math.isfinite(value) else "–"

        return cls([[*map(text, row)] for row in table.itertuples(index=False)], [*map(str, table)])


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    pictures: Sequence[Picture] = ()
    table: Table | None = None
    listing: str = ""
    steps: Sequence[Step] = ()


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    warnings: Sequence[str]
    sections: Sequence[Section]
    verdict: Verdict | None = None


def write_page(path: Path, page: Page) -> None:
    import jinja2  # Slow to load, and not needed before the end of a job.

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("cavlab.io.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    html = environment.get_template("page.html").render(page=page, software=software_text())
    path.write_text(html, encoding="utf-8", errors="replace")
