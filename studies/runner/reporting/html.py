"""Tables and figures as self-contained HTML. Every value is escaped."""

import base64
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from PIL import Image


def render(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(context)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("studies.runner.reporting", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["embedded"] = _embedded
    environment.filters["shown_width"] = _shown_width
    return environment


def _shown_width(image: Path) -> int:
    """Fewer pixels than the image has, so that its lettering is as large as the text around it."""
    with Image.open(image) as picture:
        return round(0.72 * picture.width)


def _embedded(image: Path) -> str:
    return "data:image/png;base64," + base64.b64encode(image.read_bytes()).decode()
