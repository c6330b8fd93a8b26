"""Writes a report's page and the files of its figures."""

import base64
import io
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from cellcache.errors import printable
from cellcache.files.writing import atomic_file, write_text
from cellcache.studies.judging.claims import Claim
from cellcache.studies.reports.sections import Section

_TEMPLATE = Path(__file__).with_name("report.html")
_LONGEST_STEM = 60
_DOTS_AN_INCH = 130


def write_report(
    page: Path, title: str, sections: Sequence[Section], claims: Sequence[Claim] = (), note: str = ""
) -> None:
    """Write `page`, and beside it `NAME.pdf` with all figures, and a folder `NAME-figures` with each."""
    folder = page.with_name(f"{page.stem}-figures")
    folder.mkdir(parents=True, exist_ok=True)
    images_by_section = []
    with warnings.catch_warnings(), atomic_file(page.with_suffix(".pdf")) as file, PdfPages(file) as pdf:
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The tables show such text in the browser's fonts.
        files = _FigureFiles(folder, pdf)
        for section in sections:
            images_by_section.append([files.save(figure, section.name) for figure in section.figures])

    environment = jinja2.Environment(autoescape=True, finalize=lambda value: printable(str(value)), trim_blocks=True)
    template = environment.from_string(_TEMPLATE.read_text(encoding="utf-8"))
    with_images = zip(sections, images_by_section, strict=True)
    write_text(page, template.render(title=title, note=note, claims=claims, sections=with_images))


class _FigureFiles:
    """Saves each figure as a PNG file, a PDF file, and a page of the PDF that has them all."""

    def __init__(self, folder: Path, all_figures: Any) -> None:
        """`all_figures` is an open `PdfPages`, whose methods have no type annotations."""
        self._folder = folder
        self._all_figures = all_figures
        self._taken_names: set[str] = set()

    def save(self, figure: Figure, section_name: str) -> str:
        """Returns the PNG in base 64, for the page to embed."""
        name = self._new_name(section_name)
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=_DOTS_AN_INCH)
        figure.set_layout_engine("none")  # The PDFs keep the layout that was just worked out, which is slow to repeat.
        (self._folder / f"{name}.png").write_bytes(png.getvalue())
        figure.savefig(self._folder / f"{name}.pdf")
        self._all_figures.savefig(figure)
        return base64.b64encode(png.getvalue()).decode()

    def _new_name(self, section_name: str) -> str:
        """The section's name, made safe for a file. Further figures of that name get -2, -3 and so on."""
        stem = re.sub(r"[^\w-]+", "-", section_name)[:_LONGEST_STEM].strip("-") or "figure"
        name = stem
        number = 1
        while name in self._taken_names:
            number += 1
            name = f"{stem}-{number}"
        self._taken_names.add(name)
        return name
