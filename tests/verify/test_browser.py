"""The report in Chromium, from a file and from a server of our own."""

import os
import re
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urldefrag

import pytest

from tests.support import ROOT, results, write_report
from verify.reports.stored import read_results

FLAGS = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
FLAGS += ["--disable-background-networking", "--disable-component-update"]
PHONE = {"width": 375, "height": 800}
ENTRIES = results(ROOT / "reports")
TITLES = {name: e["details"]["claim"].get("title", name) for name, e in ENTRIES.items()}


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def browser():
    names = "chromium", "chromium-browser", "google-chrome"
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        stop = pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip
        stop("Chromium is not on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    found = tmp_path_factory.mktemp("report")
    write_report(read_results([ROOT / "reports"]), found, findings=True)
    return found


@pytest.fixture(scope="module", params=["file", "http"])
def site(request, folder):
    """The address of the report's folder."""
    if request.param == "file":
        yield f"{folder.as_uri()}/"
        return
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture
def page(browser, site):
    """The index on a phone. Nothing may go wrong in it, or be fetched from elsewhere."""
    found, problems = browser.new_page(viewport=PHONE), []
    found.on("console", lambda message: problems.append(message.text))
    found.on("pageerror", problems.append)
    found.on("request", lambda r: r.url.startswith((site, "data:")) or problems.append(r.url))
    found.goto(f"{site}index.html")
    yield found
    found.close()
    assert problems == []


def shown(page, column="Claim"):
    return page.locator(f'.claims tr:not([hidden]) td[data-label="{column}"]').all_text_contents()


def require_fit(page):
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"], page.url
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)"), page.url


def test_a_walk_from_the_index_to_a_counterexample_and_its_repair(page, site, folder):
    assert page.get_by_role("heading", name="2 errors").bounding_box()["y"] < 450
    require_fit(page)
    page.get_by_role("link", name="Theorem 4", exact=True).first.click()
    page.wait_for_load_state()
    assert page.inner_text(".lead.certificate").startswith("✗ refuted (error) Certified.")
    assert page.locator(".formula math").first.bounding_box()["width"] > 0
    for url in page.eval_on_selector_all("a", "links => links.map(a => a.href)"):
        assert (folder / urldefrag(url).url.removeprefix(site)).is_file(), url
    page.get_by_role("link", name="theorem-4-repaired").first.click()
    assert "no proof" in page.inner_text(".lead:not(.certificate)")


def test_the_list_outlasts_going_back_and_reloading_and_can_be_shared(page, browser):
    page.get_by_label("Verdict").select_option("refuted")
    page.get_by_label("Find").fill("theorem 4")
    page.get_by_role("button", name="Claim").click()
    page.get_by_role("button", name="Claim").click()
    before, address = shown(page), page.url
    assert 5 < len(before) < 23
    assert before[0] > before[-1]
    page.locator(".claims a:visible").first.click()
    page.wait_for_url("**/*/index.html")
    other = browser.new_page()
    for returned, step in ((page, page.go_back), (page, page.reload), (other, None)):
        step() if step else other.goto(address)
        assert shown(returned) == before
        assert returned.get_by_label("Find").input_value() == "theorem 4"
        assert returned.get_by_label("Verdict").input_value() == "refuted"
    other.goto(address.replace("refuted", "no-such-verdict").replace("-claim", "nothing"))
    assert set(before) < set(shown(other))
    other.close()


def test_find_gives_the_matching_claims_and_their_steps(page):
    def found(text):
        page.get_by_label("Find").fill(text)
        return set(shown(page))

    steps = {TITLES[x] for x in ENTRIES["theorem-4"]["details"]["claim"]["uses"]}
    assert found("Theorem 4 ") == found("Theorem 4’s") == found("theorem-4") >= steps
    assert {"Theorem 4", TITLES["theorem-4-last-rate"]} < found("Theorem 4 ")
    assert not {"Theorem 1", "Lemma 4", "Corollary 4"} & found("Theorem 4 ")
    repaired = ENTRIES["theorem-4-repaired"]["details"]["claim"]
    assert {repaired["title"], *map(TITLES.get, repaired["uses"])} <= found("theorem 4 repaired")
    assert "Theorem 4" not in found("theorem 4 repaired")
    assert found("no such claim") == set()
    assert len(found(" ")) == len({*TITLES.values()})


def test_the_counts_add_up(page):
    sentence = re.search(r"The (\d+) that fell are (.*?)\.", page.inner_text(".lead"))
    errors, lesser, parts = map(int, re.findall(r"\d+", sentence[2]))
    counts = {}
    for grade in page.get_by_label("Grade").locator("option").all_inner_texts()[1:]:
        page.get_by_label("Grade").select_option(grade)
        counts[grade] = len(shown(page))
    refuted = sum(entry["verdict"] == "refuted" for entry in ENTRIES.values())
    assert int(sentence[1]) == errors + lesser + parts == sum(counts.values()) == refuted
    assert (counts.pop("error"), counts.pop("part of another")) == (errors, parts)
    assert page.get_by_role("heading", name=f"{errors} errors").is_visible()
    assert page.get_by_text(f"{lesser} lesser faults:").is_visible()


def test_a_phone_sorts_by_tightness_and_no_refuted_claim_is_below_one(page):
    page.get_by_label("Verdict").select_option("refuted")
    page.get_by_role("button", name="Tightness").click()
    cells = page.locator('.claims tr:not([hidden]) td[data-label="Tightness"]')
    keys = cells.evaluate_all("cells => cells.map(cell => cell.dataset.key)")
    ratios = [float(key) for key in keys if key]
    assert cells.first.is_visible()
    assert 1 < ratios[0] < ratios[-1]
    assert ratios == sorted(ratios)
    assert set(shown(page, "Tightness")[len(ratios) :]) == {"–"}


def test_the_keyboard_skips_the_table(page):
    page.get_by_role("link", name="Skip the table").focus()
    assert page.get_by_role("link", name="Skip the table").bounding_box()["x"] >= 0
    page.keyboard.press("Enter")
    page.keyboard.press("Tab")
    after = "table => table.compareDocumentPosition(document.activeElement)"
    assert page.locator(".claims").evaluate(after) == 4  # it follows, and is not inside


@pytest.mark.parametrize("name", ["theorem-4", "theorem-4-repaired", "convex-reduction-corrected"])
def test_a_formula_is_whole_or_shows_that_it_scrolls(page, site, name):
    page.goto(f"{site}{name}/index.html")
    require_fit(page)
    assert page.evaluate("""[...document.querySelectorAll("main *")]
        .filter(x => x.scrollWidth > x.clientWidth + 1 && getComputedStyle(x).overflowX == "auto")
        .every(x => x.getAttribute("tabindex") == "0"
            && getComputedStyle(x).backgroundAttachment.includes("local"))""")
    update = page.locator("#the-algorithm ~ .formula")
    assert update.count() == 3
    assert update.evaluate_all("all => all.every(x => x.scrollWidth <= x.clientWidth + 1)")


@pytest.mark.parametrize(("scheme", "ink"), [("light", 48), ("dark", 223)])
def test_a_legend_is_large_enough_and_stands_out(page, browser, site, scheme, ink):
    page.goto(f"{site}corollary-3-without-root-two/index.html")
    require_fit(page)
    scale = page.locator(".pictures img").first.evaluate("x => x.width / x.naturalWidth")
    plot = browser.new_page(color_scheme=scheme)
    plot.goto(f"{site}corollary-3-without-root-two/smallest-bound.svg")
    style = plot.get_by_text("bounded", exact=True).evaluate("x => ({...getComputedStyle(x)})")
    assert float(style["fontSize"].removesuffix("px")) * 4 / 3 * scale >= 12  # a point is 4/3 px
    assert style["fill"].startswith(f"rgb({ink},")
    plot.close()


@pytest.mark.long
def test_no_page_is_wider_than_a_phone(browser, tmp_path):
    write_report(read_results([ROOT / "reports"]), tmp_path)
    page = browser.new_page(viewport=PHONE)
    for path in tmp_path.rglob("index.html"):
        page.goto(path.as_uri())
        require_fit(page)


def test_the_index_is_whole_without_scripts(browser, folder):
    page = browser.new_page(java_script_enabled=False)
    page.goto((folder / "index.html").as_uri())
    assert page.locator(".claims tbody tr:visible").count() == len(ENTRIES)
