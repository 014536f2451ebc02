"""Run ruff on the code cells of the MyST notebooks, which it cannot read by itself."""

import subprocess
import sys
import tempfile
from pathlib import Path

import jupytext

from notebooks.reference import BOOK, pages

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for page in pages():
            jupytext.write(jupytext.read(page), Path(folder, f"{page.stem}.ipynb"))
        config = ["--config", str(BOOK.parent / "pyproject.toml"), "--ignore", "RUF001,B023"]
        sys.exit(subprocess.call([sys.executable, "-m", "ruff", "check", *config, folder]))
