"""A Sphinx extension that removes the scripts of Thebe, which this book does not use.

Jupyter Book adds them to every page, twice over, and the second copy raises an error in the browser.
"""

from typing import Any


def _drop_scripts(app: Any, page: str, template: str, context: dict, tree: Any) -> None:
    scripts = context.get("script_files", [])
    scripts[:] = [
        one for one in scripts if "thebe" not in f"{one.filename}{one.attributes}".lower()
    ]


def setup(app: Any) -> dict[str, bool]:
    """Run after the extension that adds them."""
    app.connect("html-page-context", _drop_scripts, priority=900)
    return {"parallel_read_safe": True}
