"""A Sphinx extension that offers each executed page as an .ipynb file, under the download button."""

import shutil
from pathlib import Path
from typing import Any


def _offer_notebook(app: Any, page: str, template: str, context: dict, tree: Any) -> None:
    executed = Path(app.env.mystnb_config.output_folder, f"{page}.ipynb")
    if tree is not None and executed.exists():
        copy = Path(app.outdir, "_sources", f"{page}.ipynb")
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(executed, copy)
        context["ipynb_source"] = f"{page}.ipynb"


def setup(app: Any) -> dict[str, bool]:
    """Run before the theme, which draws the button when it finds ``ipynb_source``."""
    app.connect("html-page-context", _offer_notebook, priority=400)
    return {"parallel_read_safe": True}
