"""A figure as the report and a notebook know it."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Figure:
    """A PNG file that has been written, with an SVG file beside it, and what it shows."""

    path: Path
    caption: str

    def _repr_png_(self) -> bytes:
        return self.path.read_bytes()
