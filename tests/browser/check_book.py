"""The built book in Chromium, served on loopback with every other request blocked (`make browse`)."""

import functools
import http.server
import re
import threading
from html.parser import HTMLParser
from urllib.parse import unquote, urldefrag, urljoin

import jupytext
import nbformat
import pytest
from nbclient import NotebookClient
from playwright.sync_api import expect

from notebooks.reference import BOOK, is_notebook, sources

HTML = BOOK.parent / "_build" / "html"
PAGES = [path.relative_to(BOOK.parent).with_suffix("").as_posix() for path in sources()]

INSPECT = r"""() => {
  const all = (selector) => [...document.querySelectorAll(selector)], faults = [];
  const report = (kind, items) => items.forEach((item) => faults.push(
    `${kind}: ${(item.textContent.trim() || item.outerHTML).slice(0, 100)}`));
  report("TeX error", all("mjx-merror, [data-mjx-error], mjx-mtext[style*=red], [mathcolor=red]"));
  report("maths not typeset", all("article .math").filter((m) => !m.querySelector("mjx-container")));
  report("missing image", all("img").filter((image) => !image.naturalWidth));
  report("no alt text", all("article img").filter((image) => !/\w \w/.test(image.alt)));
  report("no caption", all("article img").filter(
    (image) => !image.closest("figure")?.querySelector("figcaption")?.textContent.trim()));
  report("stray output", all(".cell_output .stderr, .cell_output .traceback, .output.text_plain"));
  report("stray output", all(".cell_output pre").filter(
    (output) => /Warning|run\/s| at 0x|np\.float64/.test(output.textContent)));
  report("raw markup", all("article p, article td").filter((text) => {
    const copy = text.cloneNode(true);
    copy.querySelectorAll("code, .math").forEach((part) => part.remove());
    return /\$|\{(eq|cite|glue)/.test(copy.textContent);
  }));
  report("equation too wide", all("article div.math").filter((block) => {
    const formula = block.querySelector("mjx-math, svg")?.getBoundingClientRect();
    const box = block.getBoundingClientRect(), eqno = block.querySelector(".eqno");
    if (!formula) return false;
    const number = eqno?.getBoundingClientRect();
    const collides = number && number.left < formula.right - 1
      && number.bottom > formula.top + 1 && number.top < formula.bottom - 1;
    return formula.right > box.right + 1 || formula.left < box.left - 1 || collides
      || [block, block.querySelector("mjx-container")].some(
        (one) => one.scrollWidth > one.clientWidth + 3);
  }));
  // The manual's wide tables may scroll.
  if (!location.pathname.includes("/manual/")) report("table too wide", all("article table").filter(
    (table) => table.scrollWidth > table.closest("section").clientWidth + 1));
  if (document.documentElement.scrollWidth > innerWidth + 1) faults.push("wider than the screen");
  return faults;
}"""


class Quiet(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def site():
    assert (HTML / "index.html").exists(), "there is no book to check: run `make book`"
    with http.server.ThreadingHTTPServer(
        ("127.0.0.1", 0), functools.partial(Quiet, directory=HTML)
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture
def visit(browser, site):
    """Return a function that opens a page, and returns it with the faults seen while loading."""
    contexts = []

    def visit(name, width=1300, scheme="light", damage=None):
        contexts.append(
            browser.new_context(viewport={"width": width, "height": 900}, color_scheme=scheme)
        )
        page, faults = contexts[-1].new_page(), []

        def refuse(route):
            faults.append(f"outside request: {route.request.url}")
            route.abort()

        page.route(re.compile(f"^(?!{re.escape(site)})"), refuse)
        if damage:
            text = (HTML / f"{name}.html").read_text(encoding="utf-8")
            body = text.replace("</article>", f"{damage}</article>", 1)
            page.route(
                f"{site}{name}.html",
                lambda route: route.fulfill(body=body, content_type="text/html"),
            )
        page.on(
            "response", lambda answer: answer.ok or faults.append(f"missing file: {answer.url}")
        )
        page.on("pageerror", lambda error: faults.append(f"script error: {error}"))
        page.goto(f"{site}{name}.html")
        page.evaluate("async () => { await window.MathJax?.startup?.promise; }")
        return page, faults

    yield visit
    for context in contexts:
        context.close()


@functools.cache
def anchors(path):
    found, parser = set(), HTMLParser()
    parser.handle_starttag = lambda _, attributes: found.add(dict(attributes).get("id"))
    parser.feed(path.read_text(encoding="utf-8"))
    return found


def faults_of(page, faults, site):
    for link in set(page.evaluate("[...document.links].map((link) => link.href)")):
        address, anchor = urldefrag(urljoin(page.url, link))
        path = HTML / unquote(address.removeprefix(site))
        if address.startswith(site) and not (
            path.is_file() and (not anchor or unquote(anchor) in anchors(path))
        ):
            faults.append(f"dead link: {link}")
    page.evaluate("document.querySelectorAll('article details').forEach((one) => one.open = true)")
    page.evaluate("async () => { await document.fonts.ready; }")
    return faults + page.evaluate(INSPECT)


@pytest.mark.parametrize("name", PAGES)
def test_a_page_has_no_fault(visit, site, name):
    page, faults = visit(name, 390, "dark")
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    assert faults_of(page, faults, site) == [], "on a phone"
    page.set_viewport_size({"width": 1300, "height": 900})
    page.emulate_media(color_scheme="light")
    expect(page.locator("html")).to_have_attribute("data-theme", "light")
    assert faults_of(page, faults, site) == [], "on a desk"


@pytest.mark.parametrize(
    ("damage", "fault"),
    [
        (r'<span class="math">\(\frac{1\)</span>', "TeX error|maths not typeset"),
        (r'<span class="math">\(\nosuchmacro\)</span>', "TeX error"),
        ('<a href="absent.html">a</a>', "dead link"),
        ('<a href="report.html#absent">a</a>', "dead link"),
        ('<img src="absent.png" alt="a b">', "missing image"),
        (f"<section><table><tr><td>{'wide' * 99}</table></section>", "table too wide"),
        # Another port of this machine stands for the outside. The request is blocked unsent.
        ('<img src="http://localhost:8/a.png" alt="a b">', "outside request"),
    ],
)
def test_the_check_notices(visit, site, damage, fault):
    found = faults_of(*visit("book/paper/introduction", damage=damage), site)
    assert any(kind in line for line in found for kind in fault.split("|")), found


@pytest.mark.parametrize("wrapper", ["{}", "<details><summary>Folded</summary>{}</details>"])
@pytest.mark.parametrize(("terms", "fits"), [(3, True), (20, False)])
def test_the_check_notices_an_equation_wider_than_a_phone(visit, site, wrapper, terms, fits):
    damage = wrapper.format(rf'<div class="math">\[{"+".join("z" * terms)}\]</div>')
    found = faults_of(*visit("book/paper/introduction", 390, damage=damage), site)
    assert any("equation too wide" in line and "z+z" in line for line in found) != fits


def test_search_finds_a_chapter(visit):
    page, _ = visit("book/index")
    page.locator(".search-button-field:visible").click()
    page.keyboard.type("hypercube\n")
    expect(page.locator("#search-results a", has_text="A master equation").first).to_be_visible()


def test_the_menu_works_on_a_phone(visit):
    page, _ = visit("book/index", width=390)
    page.locator(".primary-toggle:visible").click()
    page.locator(".bd-links a:visible", has_text="Coupled nodes").click()
    expect(page.locator("article h1")).to_contain_text("Coupled nodes")


def test_the_slider_moves_the_figure(visit):
    page, _ = visit("book/beyond/explore")
    before = page.locator("#explorer img").get_attribute("src")
    expect(page.locator("#explorer figcaption")).to_contain_text("9 equilibria")
    page.locator("#explorer input").press("End")
    expect(page.locator("#explorer figcaption")).to_contain_text("3 equilibria")
    assert page.locator("#explorer img").get_attribute("src") != before


@pytest.mark.parametrize(
    "name", [name for name in PAGES if is_notebook(BOOK.parent / f"{name}.md")]
)
def test_a_chapter_downloads_as_the_notebook_that_the_tests_run(tmp_path, name):
    page = HTML / f"{name}.html"
    (link,) = re.findall(r'<a href="([^"]+\.ipynb)"', page.read_text(encoding="utf-8"))
    notebook = nbformat.read(page.parent / link, 4)
    nbformat.validate(notebook)
    code = [
        [cell.source.strip() for cell in one.cells if cell.cell_type == "code"]
        for one in (notebook, jupytext.read(BOOK.parent / f"{name}.md"))
    ]
    assert code[0] == code[1]
    if name.endswith("introduction"):  # and it needs nothing from the checkout
        NotebookClient(notebook, timeout=600).execute(cwd=tmp_path)
