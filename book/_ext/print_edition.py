"""A Sphinx extension that leaves out of the PDF the code which the web pages fold away."""

from typing import Any


def _drop_folded_code(app: Any, tree: Any, page: str) -> None:
    if app.builder.format == "latex":
        for node in list(tree.findall(lambda node: node.tagname == "container")):
            if "cell_input" in node["classes"] and "tag_hide-input" in node.parent["classes"]:
                node.parent.remove(node)


def setup(app: Any) -> dict[str, bool]:
    """Run once the pages have been joined."""
    app.connect("doctree-resolved", _drop_folded_code)
    return {"parallel_read_safe": True}
