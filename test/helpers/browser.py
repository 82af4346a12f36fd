"""The live view in real headless Chromium."""

import re
import shutil
from contextlib import contextmanager
from io import BytesIO

import numpy as np
import pytest
from PIL import Image

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="chromium is not installed")
_FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
_SOFTWARE_GL = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader"]


def address_in(output):
    found = re.search(r"The view is at (\S+)", output)
    return found and found[1]


@contextmanager
def opened(url, size=(800, 500)):
    """The page. Any request to another host is blocked, and fails the test."""
    from playwright.sync_api import sync_playwright

    outside = []

    def block(route):
        outside.append(route.request.url)
        route.abort()

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_FLAGS + _SOFTWARE_GL)
        page = browser.new_page(viewport={"width": size[0], "height": size[1]})
        page.set_default_timeout(120_000)
        page.context.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), block)
        page.goto(url)
        yield page
        browser.close()
    assert not outside


def pixels_like(page, colour):
    """How many in the left half, which is clear of the panel, have about that hue."""
    picture = np.array(Image.open(BytesIO(page.screenshot())).convert("RGB"), float)
    picture = picture[:, : picture.shape[1] // 2]
    sizes = np.linalg.norm(picture, axis=2)
    alike = picture @ colour[:3] / np.linalg.norm(colour[:3]) > 0.985 * sizes
    return int((alike & (sizes > 90)).sum())
