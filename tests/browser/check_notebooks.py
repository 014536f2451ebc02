"""The chapters as notebooks, downloaded and live, in a JupyterLab on loopback (`make browse`)."""

import contextlib
import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time

import jupytext
import nbformat
import pytest
from playwright.sync_api import expect

from notebooks.reference import BOOK, MARKUP, pages

ROOT = BOOK.parent
DOWNLOADS = ROOT / "_build" / "html" / "_sources"
CHAPTERS = [path.relative_to(ROOT).with_suffix("").as_posix() for path in pages()]
PATIENCE = 120  # seconds, which only a failure uses up

# Draw every cell at once, and ask nothing of the reader or of the network.
SETTINGS = {
    "notebook-extension/tracker": {"windowingMode": "none"},
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
}

CLOSE = "() => [...jupyterapp.shell.widgets('main')].forEach((one) => one.dispose())"
OPEN = """async (path) => {
  const kernelPreference = {shouldStart: false, canStart: false};
  await jupyterapp.commands.execute("docmanager:open", {path, kernelPreference});
}"""

INSPECT = r"""() => {
  const all = (selector) => [...document.querySelectorAll(`.jp-Notebook ${selector}`)], faults = [];
  const report = (kind, items) => items.forEach((item) => faults.push(
    `${kind}: ${item.textContent.trim().slice(0, 200)}`));
  report("not drawn", all(".jp-MarkdownCell").filter(
    (cell) => !cell.querySelector(".jp-RenderedMarkdown")?.textContent.trim()));
  report("TeX error", all(":is(mjx-merror, [data-mjx-error])"));
  report("raw markup", all(".jp-RenderedMarkdown").filter((text) => {
    const copy = text.cloneNode(true);
    copy.querySelectorAll("code, mjx-container").forEach((part) => part.remove());
    return /\$|\*\*|\{[a-z:]+\}|\((eq|sec)-|<!--|<\/|\]\(/.test(copy.textContent);
  }));
  report("unfolded", all("details[open]"));
  const headings = all(":is(h1, h2, h3, h4)").map((one) => one.dataset.jupyterId ?? one.id);
  report("dead link", all("a[href^='#']:not(.jp-InternalAnchorLink)").filter(
    (link) => !headings.includes(decodeURIComponent(link.getAttribute("href").slice(1)))));
  return faults;
}"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A copy of the book with a sample chapter added, so that saving changes no source."""
    folder = tmp_path_factory.mktemp("lab")
    shutil.copytree(BOOK, folder / "book")
    shutil.copy(ROOT / "tests" / "browser" / "sample.md", folder / "book" / "paper")
    contents = (ROOT / "_toc.yml").read_text(encoding="utf-8")
    sample = "  - {numbered: 2, chapters: [file: book/paper/sample]}\n"
    (folder / "_toc.yml").write_text(contents + sample, encoding="utf-8")
    assert DOWNLOADS.exists(), "there is no book to check: run `make book`"
    shutil.copytree(DOWNLOADS, folder / "book" / "downloads")
    return folder / "book"


@pytest.fixture(scope="module")
def server(folder, tmp_path_factory):
    """Start JupyterLab as `make lab` does, but with none of the user's own settings."""
    home, token = tmp_path_factory.mktemp("home"), secrets.token_hex()
    for name, values in SETTINGS.items():
        file = home / "lab" / "user-settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        file.parent.mkdir(parents=True)
        file.write_text(json.dumps(values), encoding="utf-8")
    environment = {
        **{key: value for key, value in os.environ.items() if key != "SEQESCAPE_GLUE"},
        **{f"JUPYTER_{kind}_DIR": str(home) for kind in ("CONFIG", "DATA", "RUNTIME")},
        "JUPYTER_CONFIG_PATH": str(ROOT / ".jupyter"),
        "JUPYTER_TOKEN": token,
    }
    options = ["--allow-root", "--no-browser", "--ip=127.0.0.1", "--port=0"]
    options.append("--LabApp.expose_app_in_browser=True")
    command = [sys.executable, "-m", "jupyterlab", folder, "--LabApp.extension_manager=readonly"]
    with (home / "log").open("w") as log:
        process = subprocess.Popen([*command, *options], env=environment, stdout=log, stderr=log)
    try:
        deadline = time.monotonic() + PATIENCE
        while not (
            found := re.search(r"http://127\.0\.0\.1:[1-9]\d*/", (home / "log").read_text())
        ):
            assert process.poll() is None and time.monotonic() < deadline, (
                home / "log"
            ).read_text()
            time.sleep(0.2)
        yield found[0], token
    finally:
        process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(10)
        process.kill()  # it can hang on a kernel that is still starting, which ends with it
        process.wait()


@contextlib.contextmanager
def window(browser, server, file=None):
    """Load JupyterLab in a new window."""
    address, token = server
    page = browser.new_page(viewport={"width": 1100, "height": 1600})
    page.set_default_timeout(1000 * PATIENCE)
    expect.set_options(timeout=1000 * PATIENCE)
    page.route(re.compile(f"^(?!{re.escape(address)})"), lambda request: request.abort())
    with contextlib.closing(page):
        path = f"/tree/{file}" if file else ""
        page.goto(f"{address}doc/workspaces/{secrets.token_hex(4)}{path}?token={token}")
        page.wait_for_function("window.jupyterapp")
        page.evaluate("async () => { await jupyterapp.restored; }")
        yield page


@pytest.fixture(scope="module")
def lab(browser, server):
    """Return a function that opens a file with no kernel, in place of the last, in one window."""

    def lab(file):
        page.evaluate(CLOSE)
        expect(page.locator(".jp-Notebook")).to_have_count(0)
        page.evaluate(OPEN, file)
        expect(page.locator(".jp-Notebook h1")).to_be_visible()
        return page

    with window(browser, server) as page:
        yield lab


@pytest.fixture
def sample(browser, server):
    """The sample chapter, opened from its address and with a kernel."""
    with window(browser, server, "paper/sample.md") as page:
        expect(page.locator(".jp-Notebook h1")).to_be_visible()
        yield page


def faults_of(page, seconds=PATIENCE):
    """Return the faults that remain once the cells have had time to be typeset."""
    deadline = time.monotonic() + seconds
    while (faults := page.evaluate(INSPECT)) and time.monotonic() < deadline:
        page.wait_for_timeout(200)
    return faults


def run_all(page):
    expect(page.locator(".jp-Notebook-ExecutionIndicator[data-status=idle]")).to_be_attached()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu [data-command='runmenu:run-all']").click()


def without_maths(text):
    return re.sub(r"(?s)\$\$.*?\$\$|\$.*?\$", " ", text)


def words(text):
    """Return the longer words of the text, but none from its maths, markup or link targets."""
    markup = r"\{[a-z:]+\}`[^`]*`|\]\(.*?\)|\{[a-z-]+\}|\((eq|sec)-[\w-]+\)|\(\S+\)="
    return set(re.findall(r"[A-Za-z]{4,}", re.sub(markup, " ", without_maths(text))))


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_download_keeps_the_text_and_none_of_the_markup(name):
    source = jupytext.read(ROOT / f"{name}.md").cells
    cells = nbformat.read(DOWNLOADS / f"{name}.ipynb", 4).cells
    prose = "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    assert not re.search(MARKUP, prose)
    for link in re.findall(r"\]\(([^)]*)\)", without_maths(prose)):
        assert link.startswith("https://") or f"## {link[1:].replace('-', ' ')}\n" in prose

    text = "\n\n".join(cell.source for cell in source if cell.cell_type == "markdown")
    assert prose.count("<details") == text.count("{dropdown}")
    assert ("## References" in prose) >= ("{cite" in text)
    assert words(text) <= words(prose)

    page = (DOWNLOADS.parent / f"{name}.html").read_text(encoding="utf-8")
    for number in re.findall(r'class="pasted-text">([^<&]*)<', page):
        assert number in prose
    places = [index for index, cell in enumerate(cells) if cell.cell_type == "code"]
    for index, cell in zip(places, [c for c in source if c.cell_type == "code"], strict=True):
        if "hide-cell" in cell.metadata.get("tags", []):
            assert cells[index].metadata.jupyter == {"source_hidden": True, "outputs_hidden": True}
        if figure := cell.metadata.get("mystnb", {}).get("figure"):
            assert words(figure["caption"]) <= words(cells[index + 1].source)


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_download_is_drawn_without_fault(lab, name):
    assert faults_of(lab(f"downloads/{name}.ipynb")) == []


@pytest.mark.parametrize("name", [name for name in CHAPTERS if "/manual/" not in name])
def test_a_live_chapter_is_drawn_without_fault(lab, name):
    assert faults_of(lab(f"{name.removeprefix('book/')}.md")) == []


def test_the_check_notices(lab, folder):
    cell = nbformat.v4.new_markdown_cell("# Damaged\n\nBy {eq}`eq-area`, [this](#Absent) holds.")
    notebook = jupytext.read(folder / "paper" / "sample.md")
    nbformat.write(
        nbformat.v4.new_notebook(cells=[cell], metadata=notebook.metadata), folder / "damaged.ipynb"
    )
    faults = faults_of(lab("damaged.ipynb"), seconds=1)
    assert [fault.partition(":")[0] for fault in faults] == ["raw markup", "dead link"]


def test_a_reader_changes_a_parameter_and_saves(sample, folder):
    file = folder / "paper" / "sample.md"
    before, page = jupytext.read(file).cells, sample
    assert faults_of(page) == []
    for text in "Creaser et al. (2018)", "the area is ⟨area⟩", "A square of side", "Fig. ":
        expect(page.locator(".jp-RenderedMarkdown", has_text=text).first).to_be_visible()
    solution = page.locator("details p", has_text="There are four sides.")
    expect(solution).to_be_hidden()
    page.locator("summary", has_text="Solution").click()
    expect(solution).to_be_visible()

    page.locator(".cm-line", has_text="side = 3").click()
    page.keyboard.press("End")
    page.keyboard.type("0")
    run_all(page)
    expect(page.locator(".jp-OutputArea-output", has_text="area: 900")).to_be_visible()
    expect(page.locator(".jp-OutputArea-output img")).to_be_visible()

    with page.expect_response(
        lambda r: r.request.method == "PUT" and "sample.md" in r.url.partition("api/contents")[2]
    ):
        page.keyboard.press("ControlOrMeta+s")
    assert [(cell.source, cell.metadata) for cell in jupytext.read(file).cells] == [
        (cell.source.replace("side = 3", "side = 30"), cell.metadata) for cell in before
    ]

    page.get_by_role("link", name="another page").click()
    expect(page.locator(".jp-Notebook h1:visible")).to_contain_text("Introduction")
