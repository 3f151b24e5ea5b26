"""The dashboard in real Chromium, against a running service."""

import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.signals import tone_g

CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
pytestmark = [
    pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on the PATH"),
    pytest.mark.xdist_group("browser"),
]

HOSTILE = "<img src=x onerror=alert(1)><script>alert(2)</script>"


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def page(browser):
    """Any console error, dialog or request to another host fails the test."""
    page, complaints = browser.new_page(timezone_id="Asia/Kolkata"), []
    page.set_default_timeout(60_000)
    page.on("console", lambda m: m.type == "error" and complaints.append(m.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("dialog", lambda dialog: complaints.append(dialog.message))
    page.on(
        "request",
        lambda r: re.match(r"http://127\.0\.0\.1:|data:", r.url) or complaints.append(r.url),
    )
    page.complaints = complaints
    yield page
    page.close()
    assert complaints == []


def drag_across(page, chart, start, end):
    """The mouse reaches only what is in the window, so `hover` first scrolls the chart there."""
    plot = page.locator(f"{chart} .nsewdrag")
    plot.hover()
    box = plot.bounding_box()
    page.mouse.move(box["x"] + start * box["width"], box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + end * box["width"], box["y"] + box["height"] / 2, steps=4)
    page.mouse.up()


def test_the_overview_is_live_and_trouble_never_looks_good(rig, device, page):
    rig.configure_ni(device, channels=2, web={"port": 0})
    service = rig.start()
    page.goto(service.address)
    expect(page.locator("h1")).to_have_text("All is well")
    first = page.locator(".tile").first
    expect(first.locator(".level strong")).to_have_text("1.00")
    page.get_by_label("Velocity unit").select_option("in/s")
    expect(first.locator(".level strong")).to_have_text("0.0394")

    device.cables[0] = "cut"
    device.volts = lambda channel, time_s: 0.1 * tone_g(time_s, 8.0)
    expect(page.locator("h1")).to_have_text("1 point in alarm, 1 with a sensor fault")
    expect(first).to_contain_text(re.compile("p1.*Alarm.*Zone D"))
    expect(page.locator(".tile").last).to_contain_text("The signal is flat")

    device.error = -201003
    expect(page.locator(".tile.untrusted")).to_have_count(2)
    expect(page.locator(".tile").last).to_contain_text(re.compile("Stale.*unplugged"))

    assert page.complaints == []
    service.kill()
    expect(page.get_by_role("alert")).to_contain_text("No connection")
    expect(page.locator("h1")).to_have_text("Condition unknown")
    page.goto("about:blank")
    page.complaints[:] = [each for each in page.complaints if "net::ERR_" not in each]


def test_zooming_diagnosis_acknowledging_and_a_replacement(rig, page):
    point = {"name": HOSTILE, "shaft_rpm": 1465, "bearing": 6202, "simulate": {"life_h": 0.6}}
    source = {"kind": "simulator", "sample_rate_hz": 12800}
    rig.configure(source | {"speed": 5000}, [point])
    rig.run("30m")
    rig.configure(source, [point], web={"port": 0})
    page.goto(rig.start().address)
    page.locator(".tile").press("Enter")
    expect(page.locator("h1")).to_have_text(HOSTILE)
    expect(page.locator("#now")).to_contain_text("+05:30")
    expect(page.locator("#fan")).to_contain_text("p90")
    expect(page.locator("#headline")).to_contain_text("most likely has")
    page.get_by_text("What each of the three").click()
    expect(page.locator("#maintenance")).to_contain_text("MTBF")

    expect(page.locator("#resolution")).to_contain_text("The maximum of each 2 s")
    drag_across(page, "#trend", 0.5, 0.6)
    expect(page.locator("#resolution")).to_contain_text("Every reading")
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    rows = Path(download.value.path()).read_text().splitlines()[1:]
    assert len(rows) == pytest.approx(180, abs=15)
    times = [reading["time"] for reading in rig.readings()]
    assert times.index(rows[0].split(",")[0]) == pytest.approx(900, abs=40)

    page.locator("#indicator").select_option(label="Band outer_race")
    expect(page.locator("#trend .ytitle")).to_have_text("g")
    expect(page.locator("#trend .js-line")).to_have_count(1)

    page.get_by_role("link", name="Spectra").click()
    expect(page.locator("#waterfall .hm image")).to_have_count(1)
    expect(page.locator("#waterfall")).to_contain_text("outer")
    page.locator("#axis").select_option("orders")
    expect(page.locator("#waterfall .xtitle")).to_have_text("orders")
    expect(page.locator("#about")).to_contain_text("Suspected defect: outer race")

    page.get_by_role("link", name="Diagnosis").click()
    expect(page.locator("#verdict")).to_contain_text("Outer race")
    expect(page.locator("#envelope")).to_contain_text("2× outer")
    page.get_by_label("Waveform", exact=True).select_option(index=1)
    with page.expect_download() as download:
        page.get_by_role("link", name="Download capture").click()
    assert download.value.suggested_filename.endswith(".npz")

    page.set_viewport_size({"width": 360, "height": 700})
    page.get_by_role("link", name="Events").click()
    page.get_by_label("Kind").select_option("alert")
    expect(page.locator("#log li")).to_have_count(1)
    page.get_by_role("button", name="Acknowledge").press("Enter")
    expect(page.locator("#log")).to_contain_text("Acknowledged")
    assert "acknowledged" in rig.sql("SELECT message FROM events ORDER BY id DESC")[0]["message"]
    assert page.evaluate("document.documentElement.scrollWidth") <= 360

    page.get_by_role("button", name="Record a replacement").click()
    page.get_by_label("Note").fill(HOSTILE)
    page.get_by_label("Note").press("Enter")
    expect(page.locator("#log")).to_contain_text("Cleared by maintenance")
    page.get_by_label("Kind").select_option("maintenance")
    expect(page.locator("#log")).to_contain_text(f"repaired. {HOSTILE}")


def test_a_trend_draws_gaps_as_gaps_and_an_old_history_as_stale(rig, cli, page):
    rows = [f"{second},1" for second in (*range(100), *range(400, 500))]
    (rig.folder / "t.csv").write_text("\n".join(["elapsed_s,velocity_rms_mm_s", *rows]))
    assert cli("import", "t.csv", "--point", "p", "--start", "2020-01-01").code == 0
    page.goto(rig.spawn("serve", "--port", 0, "--token", "word").address + "/point")
    page.get_by_label("Token").fill("word")
    page.get_by_label("Token").press("Enter")
    page.complaints[:] = [each for each in page.complaints if "401" not in each]
    page.locator(".tile.untrusted").click()
    expect(page.locator("#condition")).to_contain_text("Stale")
    expect(page.locator("#trend .js-line")).to_have_count(2)
    page.get_by_role("link", name="Diagnosis").click()
    expect(page.locator("#empty")).to_contain_text("no waveform")
