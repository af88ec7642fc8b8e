"""The HTML templates in this folder, in which every value is escaped and a missing one is an error."""

from collections.abc import Callable

from jinja2 import Environment, PackageLoader, StrictUndefined, Template


def load_template(name: str, **filters: Callable[..., str]) -> Template:
    pages = Environment(
        loader=PackageLoader("flexday.publish", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters.update(filters)
    return pages.get_template(name)
