"""Self-contained HTML pages, in which every value is escaped."""

import base64
from typing import Any

import jinja2

from mizoo._text import printable
from mizoo._version import __version__


def render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mizoo.evaluation"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    return environment.get_template(template).render(version=__version__, **values)
