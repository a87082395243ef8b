"""Filling in a self-contained HTML page."""

from typing import Any

import jinja2
from markupsafe import Markup

from simkit.display.rendering import blocks_html
from simkit.display.results import Result
from simkit.support.files import FilePath, write_text
from simkit.support.version import __version__


def _shown(result: Result) -> Markup:
    return Markup(blocks_html(result._blocks()))  # escaped there


def write_page(path: FilePath, template: str, result: Result, **context: Any) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("simkit.pages"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["shown"] = _shown
    write_text(path, environment.get_template(template).render(result=result, version=__version__, **context))
