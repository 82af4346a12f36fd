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
# Software rendering would keep a core busy, so nothing is painted until a test asks for pixels.
_PAINT_ON_REQUEST = """
const gl = WebGL2RenderingContext.prototype;
for (const name of Object.keys(gl).filter(name => /^draw(Arrays|Elements)/.test(name))) {
    const draw = gl[name];
    gl[name] = function (...given) { if (window.__paint) draw.apply(this, given); };
}
"""


def address_in(output):
    found = re.search(r"The view is at (\S+)", output)
    return found and found[1]


@contextmanager
def opened(url, size=(800, 500), scale=0.3):
    """The page. Any request to another host is blocked, and fails the test.

    It is drawn with `scale` times as many pixels each way, since software rendering is slow.
    """
    from playwright.sync_api import sync_playwright

    outside = []

    def block(route):
        outside.append(route.request.url)
        route.abort()

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_FLAGS + _SOFTWARE_GL)
        viewport = {"width": size[0], "height": size[1]}
        page = browser.new_context(viewport=viewport, device_scale_factor=scale).new_page()
        page.context.set_default_timeout(120_000)
        page.context.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), block)
        page.context.add_init_script(_PAINT_ON_REQUEST)
        page.goto(url)
        yield page
        browser.close()
    assert not outside


def pixels_like(page, colour):
    """How many of the picture's, beside the panel, have about that hue."""
    page.evaluate("window.__paint = true; new Promise(done => requestAnimationFrame(done))")
    shot = page.screenshot(clip=page.locator("canvas").first.bounding_box())
    page.evaluate("window.__paint = false")
    picture = np.array(Image.open(BytesIO(shot)).convert("RGB"), float)
    sizes = np.linalg.norm(picture, axis=2)
    alike = picture @ colour[:3] / np.linalg.norm(colour[:3]) > 0.985 * sizes
    return int((alike & (sizes > 90)).sum())


def fact(page, name):
    """What the panel's table says of it, or None."""
    found = re.search(rf"^{re.escape(name)}\t(.*)$", page.inner_text("body"), re.MULTILINE)
    return found and found[1]


def on_screen(page, points_m):
    """Where the tab draws these points of the arm's frame, in pixels from its top left."""
    script = """points => {
        const {camera, canvas, nodeRefFromName} = window.__viserMutable;
        const box = canvas.getBoundingClientRect();
        return points.map(point => {
            const seen = nodeRefFromName[""].localToWorld(camera.position.clone().fromArray(point));
            seen.project(camera);
            return [box.x + box.width * (1 + seen.x) / 2, box.y + box.height * (1 - seen.y) / 2];
        });
    }"""
    return np.array(page.evaluate(script, np.asarray(points_m).tolist()))


def strand_origins(page):
    """Where the tab holds the origin of each line and each row of beads to be."""
    script = """() => Object.entries(window.__viserSceneTree.getState())
        .filter(([_, node]) => /LineSegments|BatchedMeshes/.test(node?.message.type))
        .map(([name]) => window.__viserMutable.nodePoseData[name]?.position ?? [0, 0, 0])"""
    return np.array(page.evaluate(script))
