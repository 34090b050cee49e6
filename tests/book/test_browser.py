"""The site as a reader meets it, in headless Chromium."""

import os
import shutil
import threading
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from html.parser import HTMLParser
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

import pytest
from playwright.sync_api import sync_playwright

from qbook.publish.run import run_chapter

FLAGS = [
    "--disable-quic",
    "--disable-background-networking",
    "--enable-unsafe-swiftshader",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",  # no request leaves the machine
]

UNFOLD = """async () => {
  await window.MathJax?.startup?.promise;
  document.querySelectorAll("article details").forEach(box => box.open = true);
  document.querySelectorAll(".toggle-hidden").forEach(box => box.classList.remove("toggle-hidden"));
}"""

FAULTS = r"""() => {
  const all = selector => [...document.querySelectorAll(selector)];
  const faults = [];
  for (const math of all("article .math"))
    if (!math.querySelector("mjx-container")) faults.push("unrendered: " + math.textContent);
  for (const math of window.MathJax?.startup?.document?.math ?? [])
    if (math.typesetRoot.querySelector("merror, mjx-merror, [data-mjx-error], [mathcolor=red]"))
      faults.push("MathJax error: " + math.math);
  for (const math of all("article div.math, article div.math mjx-container"))
    if (math.scrollWidth > math.clientWidth + 4)
      faults.push("too wide for a desktop: " + math.textContent.slice(0, 60));
  for (const image of all("img"))
    if (!image.naturalWidth) faults.push("broken image: " + image.src);
  for (const image of all("article img"))
    if (!image.alt.trim() || /\.(png|svg)$/.test(image.alt)) faults.push("no alt: " + image.src);
  const prose = document.querySelector("article").cloneNode(true);
  prose.querySelectorAll("pre, code, script, style, .math, .sig").forEach(node => node.remove());
  const raw = /\$\$|\$[^$\s]*[\\_^][^$]*\$|\\[a-zA-Z]{2,}|\{[a-z]+:[a-z]+\}/g;
  for (const [markup] of prose.textContent.matchAll(raw)) faults.push("raw markup: " + markup);
  return faults;
}"""

FIGURE_WIDTHS = "[...document.querySelectorAll('article figure > img')].map(image => image.width)"

PLOTTED = "box => JSON.stringify([...box.querySelectorAll('.js-plotly-plot')].map(p => p.data))"


@pytest.fixture(scope="module")
def browser():
    names = [os.environ.get("QBOOK_BROWSER", ""), "chromium", "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        give_up = pytest.fail if os.environ.get("QBOOK_REQUIRE_BROWSER") else pytest.skip
        give_up("no Chromium on the path: install it, or name a browser in QBOOK_BROWSER")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@contextmanager
def serving(folder):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def visit(browser):
    """Open a page of a folder. Yields the tab, and a growing list of what has gone wrong.

    Like a reader we keep one tab, whose compiled scripts halve the time that a page takes.
    """
    tab, servers = browser.new_page(), ExitStack()
    tab.set_default_timeout(120_000)
    address = cache(lambda folder: servers.enter_context(serving(folder)))

    @contextmanager
    def opened(folder, path):
        home, problems = address(folder), []
        listeners = {
            "request": lambda r: (
                r.url.startswith((home, "data:", "blob:"))
                or problems.append(f"leaves the site: {r.url}")
            ),
            "pageerror": lambda error: problems.append(f"script error: {error}"),
            "console": lambda m: m.type == "error" and problems.append((m.text, m.location)),
        }
        for event, listener in listeners.items():
            tab.on(event, listener)
        try:
            tab.set_viewport_size({"width": 1400, "height": 900})
            tab.goto(home + path)
            yield tab, problems
        finally:
            tab.goto("about:blank")
            for event, listener in listeners.items():
                tab.remove_listener(event, listener)

    with servers:
        yield opened


def faults_of(tab):
    """Read the page through: unfold it, move its sliders, and narrow it to a phone."""
    tab.evaluate(UNFOLD)
    faults = tab.evaluate(FAULTS)
    for explorer in tab.locator(".explorer").all():
        slider = explorer.locator("input")
        slider.press("Home")
        first = explorer.evaluate(PLOTTED)
        slider.press("End")
        if explorer.evaluate(PLOTTED) == first:
            faults.append("a slider changes nothing")
    tab.set_viewport_size({"width": 360, "height": 740})
    tab.wait_for_timeout(400)  # the sidebars slide away
    if tab.evaluate("document.documentElement.scrollWidth > innerWidth"):
        faults.append("scrolls sideways on a phone")
    if any(0 < width < 480 for width in tab.evaluate(FIGURE_WIDTHS)):
        faults.append("a figure is too small to read on a phone")
    return faults


def test_the_page_reads_cleanly(visit, page):
    with visit(page.root / "_build" / "html", f"{page.docname}.html") as (tab, problems):
        assert faults_of(tab) + problems == []


def test_the_checks_notice_a_bad_page(visit, sample_book, tmp_path):
    site = shutil.copytree(sample_book / "_build" / "html", tmp_path / "site")
    path = site / "book" / "filling-up.html"
    bad = (
        r'<span class="math">\(\nosuchmacro\)</span> $x^2$ <img src="absent.png">'
        '<figure><img src="http://elsewhere.invalid/a.png" style="width: 200px"></figure>'
        '<div style="width: 900px; position: absolute">wide</div><script>oops()</script>'
        rf'<div class="math">\[{"x + " * 60}\]</div>'
    )
    path.write_text(path.read_text("utf-8").replace("How soon", bad), "utf-8")
    with visit(site, "book/filling-up.html") as (tab, problems):
        report = str(faults_of(tab) + problems)
    faults = ["MathJax error", "raw markup", "broken image", "no alt", "sideways", "oops"]
    for fault in [*faults, "too wide", "leaves the site", "too small"]:
        assert fault in report


def test_search_finds_abandonment(visit, site):
    with visit(site, "search.html?q=abandonment") as (tab, problems):
        tab.locator("ul.search li a").first.click()
        tab.wait_for_url("**/book/**")
        assert "abandon" in tab.locator("article").inner_text().lower()
        assert problems == []


def test_the_page_of_a_run_needs_nothing_beside_it(visit, sample_book, tmp_path, monkeypatch):
    monkeypatch.chdir(sample_book)
    run = run_chapter("erlang-a", {"servers": 4}, show_code=False)
    (tmp_path / "report.html").write_text(run.html, "utf-8")
    with visit(tmp_path, "report.html") as (tab, problems):
        assert faults_of(tab) + problems == []
        assert tab.locator("mjx-container svg").count() >= 2
        assert "import" not in tab.locator("article").inner_text()


def test_no_link_is_broken(site):
    @cache
    def tags(path):
        found, parser = [], HTMLParser()
        parser.handle_starttag = lambda name, attributes: found.append((name, dict(attributes)))
        parser.feed(path.read_text("utf-8"))
        return found

    @cache
    def anchors(path):
        return {tag.get("id") for _, tag in tags(path)}

    broken = []
    for path in [*site.glob("*.html"), *(site / "book").rglob("*.html")]:
        for link in (tag for name, tag in tags(path) if name == "a" and "href" in tag):
            url = urlsplit(link["href"])
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            if not url.scheme and not (
                target.is_file() and (not url.fragment or unquote(url.fragment) in anchors(target))
            ):
                broken.append(f"{path.name}: {link['href']}")
    assert broken == [] and anchors.cache_info().misses > 1
