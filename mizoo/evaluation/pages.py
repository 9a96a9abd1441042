"""Self-contained HTML pages, in which every value is escaped."""

import base64
from pathlib import Path
from typing import Any

import jinja2

from mizoo.common.errors import MizooError
from mizoo.common.files import check_replaceable
from mizoo.common.text import printable
from mizoo.common.version import __version__


def check_page_destination(path: Path, flag: str) -> None:
    """Refuse, before any work, a name that is no page's or a file that is not one of ours."""
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise MizooError(f"{path}: {flag} names a file that ends in .html.")
    check_replaceable(path, b'<meta name="generator" content="mizoo">', "report")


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
