"""The report on a phone, in Chromium and in Firefox, light and dark, from a file and a server."""

import re
import threading
import time
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urldefrag

import pytest

from tests.browsers import PHONE, phone
from tests.support import ROOT, results, write_report
from verify.reports.stored import read_results

ENTRIES = results(ROOT / "reports")
TITLES = {name: e["details"]["claim"].get("title", name) for name, e in ENTRIES.items()}
ENTER, TAB, BACKSPACE = "\ue007", "\ue004", "\ue003"
# Each browser is seen in both schemes and from both places. The last two are left to the night.
SETTINGS = [("chromium", "light", "file"), ("firefox", "dark", "file")]
LONGER = [("chromium", "dark", "http"), ("firefox", "light", "http")]


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


class Page:
    """What a reader does with the browser."""

    def __init__(self, browser, site, scheme):
        self.browser, self.site, self.scheme = browser, site, scheme

    def open(self, path):
        self.browser.get(path if "://" in path else self.site + path)

    def one(self, selector):
        return self.browser.find_element("css selector", selector)

    def named(self, tag, text):
        return self.browser.find_element("xpath", f'//{tag}[normalize-space() = "{text}"]')

    def value(self, code):
        return self.browser.execute_script(f"return {code}")

    def each(self, selector, code):
        return self.value(f"[...document.querySelectorAll({selector!r})].map(x => {code})")

    def follow(self, link):
        before = self.value("location.pathname")
        link.click()
        for _ in range(200):
            if self.value("document.readyState == 'complete' && location.pathname") not in (
                False,
                before,
            ):
                return
            time.sleep(0.05)
        pytest.fail("the link leads nowhere")

    def choose(self, name, value):
        self.one(f'#by-{name} option[value="{value}"]').click()

    def find(self, text):
        box = self.one("#by-find")
        box.send_keys(BACKSPACE * len(box.get_property("value")) + text)
        return self.shown()

    def shown(self, column="Claim"):
        # Going back may return before the page has loaded its script.
        for _ in range(200):
            if self.value("document.readyState") == "complete":
                break
            time.sleep(0.05)
        return self.each(f'.claims tr:not([hidden]) td[data-label="{column}"]', "x.textContent")

    def require_fit(self):
        # A browser may give a new document its viewport a moment after it has loaded.
        for _ in range(100):
            if self.value("innerWidth") == PHONE["width"]:
                break
            time.sleep(0.05)
        width = self.value("document.documentElement.scrollWidth")
        assert width <= PHONE["width"], self.browser.current_url
        assert all(self.each("img", "x.naturalWidth > 0"))


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    found = tmp_path_factory.mktemp("report")
    write_report(read_results([ROOT / "reports"]), found, findings=True)
    return found


@pytest.fixture(
    scope="module",
    params=[*SETTINGS, *(pytest.param(x, marks=pytest.mark.slow) for x in LONGER)],
    ids="-".join,
)
def reader(request, folder):
    name, scheme, place = request.param
    handler = partial(QuietHandler, directory=folder)
    with (
        ThreadingHTTPServer(("127.0.0.1", 0), handler) as server,
        phone(name, scheme == "dark") as browser,
    ):
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        site = folder.as_uri() if place == "file" else f"http://127.0.0.1:{server.server_port}"
        found = Page(browser, f"{site}/", scheme)
        found.problems = []
        browser.script.add_javascript_error_handler(found.problems.append)
        yield found
        server.shutdown()


@pytest.fixture
def page(reader):
    """The index. Nothing may go wrong in it, or be fetched from elsewhere."""
    reader.open("index.html")
    yield reader
    assert reader.problems == []
    fetched = reader.value("performance.getEntriesByType('resource').map(x => x.name)")
    assert all(url.startswith((reader.site, "data:")) for url in fetched)


def test_the_first_screen_says_what_the_findings_come_to(page):
    lead = page.one(".lead")
    assert (
        "Corollary 3 and Theorem 4 have to change. The 9 lesser faults change no result."
        in lead.text
    )
    assert page.named("h2", "2 errors").rect["y"] < 500
    paper = page.value("getComputedStyle(document.body).backgroundColor")
    assert paper == {"light": "rgb(255, 255, 255)", "dark": "rgb(20, 23, 28)"}[page.scheme]
    lesser = page.each("details:first-of-type .verdict", "[x.textContent, x.className]")
    assert {style for _, style in lesser} == {"verdict quiet"}
    assert [text for text, _ in lesser].count("· refuted (false step)") == 2


def test_a_walk_from_the_index_to_a_counterexample_and_its_repair(page, folder):
    page.require_fit()
    page.follow(page.named("a", "Theorem 4"))
    assert page.one(".lead.certificate").text.startswith("✗ refuted (error) Certified.")
    assert page.one(".formula math").rect["width"] > 0
    for url in page.each("a", "x.href"):
        assert (folder / urldefrag(url).url.partition("?")[0].removeprefix(page.site)).is_file()
    page.follow(page.named("a", "theorem-4-repaired"))
    assert "no proof" in page.one(".lead:not(.certificate)").text


def test_the_list_outlasts_every_way_back_and_can_be_shared(page):
    page.choose("verdict", "refuted")
    page.find("theorem 4")
    page.named("button", "Claim").click()
    page.named("button", "Claim").click()
    before, address = page.shown(), page.browser.current_url
    assert 5 < len(before) < 23
    assert before[0] > before[-1]
    page.follow(page.one(".claims tr:not([hidden]) a"))
    for step in (page.browser.back, page.browser.refresh, lambda: page.open(address)):
        step()
        assert page.shown() == before
        assert page.each("#by-find, #by-verdict", "x.value") == ["refuted", "theorem 4"]
    page.open(address.replace("refuted", "no-such-verdict").replace("-claim", "nothing"))
    assert set(before) < set(page.shown())


def test_all_claims_leads_back_to_the_readers_place(page):
    before = page.find("theorem 4")
    link = page.one(".claims tr:not([hidden]) a")
    page.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", link)
    height = page.value("scrollY")
    page.follow(link)
    page.follow(page.named("a", "theorem-4-repaired"))
    page.browser.refresh()
    page.follow(page.one("nav a"))
    assert page.shown() == before
    assert page.value("scrollY") == pytest.approx(height, abs=2) != 0


def test_a_sort_can_be_undone(page):
    before = page.shown()
    for undo in (["Claim", "Claim"], ["Original order"]):
        page.named("button", "Claim").click()
        assert page.shown() != before
        for button in undo:
            page.named("button", button).click()
        assert page.shown() == before


def test_find_gives_the_matching_claims_and_their_steps(page):
    def found(text):
        return set(page.find(text))

    steps = {TITLES[x] for x in ENTRIES["theorem-4"]["details"]["claim"]["uses"]}
    assert found("Theorem 4 ") == found("Theorem 4’s") == found("theorem-4") >= steps
    assert {"Theorem 4", TITLES["theorem-4-last-rate"]} < found("Theorem 4 ")
    assert not {"Theorem 1", "Lemma 4", "Corollary 4"} & found("Theorem 4 ")
    repaired = ENTRIES["theorem-4-repaired"]["details"]["claim"]
    assert {repaired["title"], *map(TITLES.get, repaired["uses"])} <= found("theorem 4 repaired")
    assert "Theorem 4" not in found("theorem 4 repaired")
    assert found("no such claim") == set()
    assert len(found(" ")) == len({*TITLES.values()})


def test_find_puts_the_claim_first_and_marks_its_steps(page):
    assert page.find("Corollary 5")[0] == "Corollary 5"
    marked = page.each(".claims tr:not([hidden])", "x.classList.contains('step')")
    assert marked == sorted(marked)
    assert not marked[0]
    assert marked[-1]


def test_find_takes_words_as_a_reader_types_them(page):
    claims = {TITLES[name]: entry["details"]["claim"] for name, entry in ENTRIES.items()}
    assert set(page.find("typos")) >= {x for x in claims if claims[x].get("grade") == "typo"}
    assert set(page.find("Section 7")) == {x for x in claims if claims[x]["section"][0] == "7"}
    assert set(page.find("α")) >= {x for x in claims if "alpha" in x} != set()


def test_the_counts_add_up(page):
    sentence = re.search(r"The (\d+) that fell are (.*?)\.", page.one(".lead").text)
    errors, lesser, parts = map(int, re.findall(r"\d+", sentence[2]))
    counts = {}
    for grade in page.each("#by-grade option", "x.value")[1:]:
        page.choose("grade", grade)
        counts[grade] = len(page.shown())
    refuted = sum(entry["verdict"] == "refuted" for entry in ENTRIES.values())
    assert int(sentence[1]) == errors + lesser + parts == sum(counts.values()) == refuted
    assert (counts.pop("error"), counts.pop("part of another")) == (errors, parts)
    assert page.named("h2", f"{errors} errors").is_displayed()
    assert page.one("summary").text.startswith(f"{lesser} lesser faults:")


def test_a_phone_sorts_by_tightness_and_no_refuted_claim_is_below_one(page):
    page.choose("verdict", "refuted")
    page.named("button", "Tightness").click()
    cells = '.claims tr:not([hidden]) td[data-label="Tightness"]'
    ratios = [float(key) for key in page.each(cells, "x.dataset.key") if key]
    assert page.one(cells).is_displayed()
    assert 1 < ratios[0] < ratios[-1]
    assert ratios == sorted(ratios)
    assert set(page.shown("Tightness")[len(ratios) :]) == {"–"}


def test_the_keyboard_skips_the_table(page):
    page.value("document.querySelector('.skip').focus()")
    assert page.one(".skip").rect["x"] >= 0
    for key in (ENTER, TAB):
        page.browser.switch_to.active_element.send_keys(key)
    order = page.each(".claims", "x.compareDocumentPosition(document.activeElement)")
    assert order == [4]  # it follows, and is not inside


@pytest.mark.parametrize("name", ["theorem-4", "theorem-4-repaired", "convex-reduction-corrected"])
def test_a_formula_is_whole_or_shows_that_it_scrolls(page, name):
    page.open(f"{name}/index.html")
    page.require_fit()
    assert page.value("""[...document.querySelectorAll("main *")]
        .filter(x => x.scrollWidth > x.clientWidth + 1 && getComputedStyle(x).overflowX == "auto")
        .every(x => x.getAttribute("tabindex") == "0"
            && getComputedStyle(x).backgroundAttachment.includes("local"))""")
    update = page.each("#the-algorithm ~ .formula", "x.scrollWidth <= x.clientWidth + 1")
    assert len(update) >= 3
    assert all(update)


def test_a_legend_is_large_enough_and_stands_out(page):
    page.open("corollary-3-without-root-two/index.html")
    page.require_fit()
    scale = page.each(".pictures img", "x.width / x.naturalWidth")[0]
    page.open("corollary-3-without-root-two/smallest-bound.svg")
    styles = page.each(
        "text", "[x.textContent, getComputedStyle(x).fontSize, getComputedStyle(x).fill]"
    )
    ((_, size, fill),) = (style for style in styles if style[0] == "bounded")
    assert float(size.removesuffix("px")) * 4 / 3 * scale >= 12  # a point is 4/3 px
    assert fill.startswith({"light": "rgb(48,", "dark": "rgb(223,"}[page.scheme])


@pytest.mark.long
@pytest.mark.parametrize("name", ["chromium", pytest.param("firefox", marks=pytest.mark.slow)])
def test_no_page_is_wider_than_a_phone(name, tmp_path):
    write_report(read_results([ROOT / "reports"]), tmp_path)
    with phone(name) as browser:
        page = Page(browser, "", "light")
        for path in tmp_path.rglob("index.html"):
            page.open(path.as_uri())
            page.require_fit()


@pytest.mark.parametrize("name", ["chromium", "firefox"])
def test_the_index_is_whole_without_scripts(name, folder):
    with phone(name, scripts=False) as browser:
        browser.get((folder / "index.html").as_uri())
        assert browser.find_elements("css selector", ".filters, .claims tr[hidden]") == []
        assert len(browser.find_elements("css selector", ".claims tbody tr")) == len(ENTRIES)
