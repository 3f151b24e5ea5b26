"""First visits in Chromium: each in a new profile, so that nothing is cached or compiled."""

import shutil
import time

from playwright.sync_api import sync_playwright

from tests.support.rig import Rig

FIRST_CHARTS = {
    "/": "#rows .spark",
    "/point": "#trend .line",
    "/diagnosis": "#envelope .line",
    "/spectra": "#waterfall image",
}
BARE = {"/static/icon.svg": "svg"}


def first_visits_s(address, pages):
    """For each path, the least of five times from asking for it to having painted its chart."""
    best = dict.fromkeys(pages, float("inf"))
    painted = """(drawn) => document.querySelector(drawn) &&
        new Promise((done) => requestAnimationFrame(() => setTimeout(done, 0, true)))"""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for path in [*pages] * 5:
            page = browser.new_page()
            began = time.perf_counter()
            page.goto(address + path, wait_until="commit")
            page.wait_for_function(painted, arg=pages[path])
            best[path] = min(best[path], time.perf_counter() - began)
            page.close()
    return list(best.values())


def first_visits(folder):
    source = {"kind": "simulator", "sample_rate_hz": 25_600}
    points = [{"name": "a", "shaft_rpm": 1465, "bearing": 6202, "simulate": {"life_h": 1.2}}]
    with Rig(folder) as rig:
        rig.configure(source | {"speed": 1000}, points)
        rig.run("1h")
        rig.configure(source, points, web={"port": 0})
        address = rig.start().address
        rig.more_readings(6)
        *times_s, bare_s = first_visits_s(address, FIRST_CHARTS | BARE)
    yield (
        "A first visit to a running service: overview; trend; diagnosis; spectra",
        "1 s",
        f"{'; '.join(f'{each:.2f} s' for each in times_s)} "
        f"(at most {max(times_s) / bare_s:.0f}× loading the icon alone)",
    )
