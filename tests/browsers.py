"""A phone's screen in Chromium or Firefox, light or dark."""

import os
import shutil

import pytest

PHONE = {"width": 375, "height": 800}
QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync", "--no-sandbox"]
QUIET += ["--disable-background-networking", "--disable-component-update", "--hide-scrollbars"]


def _program(*names):
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        stop = pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip
        stop(f"{names[0]} is not on PATH")
    return path


def _chromium(webdriver, dark, scripts):
    options = webdriver.ChromeOptions()
    options.binary_location = _program("chromium", "chromium-browser", "google-chrome")
    for flag in ("--headless", f"--blink-settings=preferredColorScheme={int(not dark)}", *QUIET):
        options.add_argument(flag)
    blocked = {"profile.managed_default_content_settings.javascript": 2}
    options.add_experimental_option("prefs", {} if scripts else blocked)
    options.enable_bidi = True
    return webdriver.Chrome(options, webdriver.ChromeService(_program("chromedriver")))


def _firefox(webdriver, dark, scripts):
    driver = _program("geckodriver")
    options = webdriver.FirefoxOptions()
    # conda's `firefox` is a script, which the driver does not take.
    options.binary_location = shutil.which(
        "firefox", path=f"{os.path.dirname(driver)}/FirefoxApp"
    ) or _program("firefox", "firefox-esr")
    options.add_argument("--headless")
    options.set_preference("layout.css.prefers-color-scheme.content-override", int(not dark))
    options.set_preference("ui.useOverlayScrollbars", 1)  # as on a phone
    options.set_preference("javascript.enabled", scripts)
    options.enable_bidi = True
    return webdriver.Firefox(options, webdriver.FirefoxService(driver))


def phone(name, dark=False, scripts=True):
    start = {"chromium": _chromium, "firefox": _firefox}[name]
    browser = start(pytest.importorskip("selenium.webdriver"), dark, scripts)
    browser.browsing_context.set_viewport(context=browser.current_window_handle, viewport=PHONE)
    return browser
