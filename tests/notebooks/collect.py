"""A pytest plug-in that hands the MyST notebooks to nbval, which itself reads only .ipynb."""

import json
from unittest import mock

import nbformat
from nbval.plugin import IPyNbFile

from notebooks.reference import BOOK, instrumented, is_notebook, reference_path


class MystFile(IPyNbFile):
    def collect(self):
        notebook, reference = instrumented(self.path), reference_path(self.path)
        outputs = json.loads(reference.read_text(encoding="utf-8")) if reference.exists() else []
        if len(outputs) != len(notebook.cells):
            raise self.CollectError(f"{reference.name} does not match the cells: `make references`")
        for count, (cell, expected) in enumerate(zip(notebook.cells, outputs, strict=True), 1):
            # nbval compares nothing in a cell that has no execution count.
            cell.outputs, cell.execution_count = nbformat.from_dict(expected), count
        with mock.patch("nbformat.read", return_value=notebook):
            return list(super().collect())


def pytest_collect_file(file_path, parent):
    if BOOK in file_path.parents and is_notebook(file_path):
        return MystFile.from_parent(parent, path=file_path)
    return None
