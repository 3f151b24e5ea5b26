"""The dashboard in real Chromium, against a running service."""

import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from daq_monitor.history.records.captures import Captures
from daq_monitor.model.waveform import Waveform
from tests.support.servers import Postgres, forward_all
from tests.support.signals import levels_g, tone_g, write_trend
from tests.support.trials import import_trial, ramp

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


def place_in(page, chart, across, down=0.5):
    """The mouse reaches only what is in the window, so the chart is first scrolled there."""
    return page.locator(chart).evaluate(
        """(node, [across, down]) => {
            node.scrollIntoView({block: "center"});
            const {left, top} = node.getBoundingClientRect(), plot = node.querySelector(".plot");
            const {x, y, width, height} = plot.viewBox.baseVal;
            return [left + x + across * width, top + y + down * height];
        }""",
        [across, down],
    )


def drag_across(page, chart, start, end):
    page.mouse.move(*place_in(page, chart, start))
    page.mouse.down()
    page.mouse.move(*place_in(page, chart, end), steps=4)
    page.mouse.up()


def stretches(page, count):
    """Each line of the trend begins anew after a gap."""
    expect(page.locator("#trend .line")).to_have_attribute(
        "d", re.compile(f"^(M[^M]+){{{count}}}$")
    )


def test_the_overview_is_live_and_trouble_never_looks_good(rig, device, page):
    rig.configure_ni(device, channels=2, web={"port": 0})
    service = rig.start()
    page.goto(service.address)
    expect(page.locator("h1")).to_have_text("All is well")
    first, tiles = page.locator("#rows tr").first, page.locator(".tile")
    expect(first.locator(".level strong")).to_have_text("1.00")
    page.get_by_label("Velocity unit").select_option("in/s")
    expect(first.locator(".level strong")).to_have_text("0.0394")
    expect(tiles).to_have_count(0)

    device.cables[0] = "cut"
    device.volts = lambda channel, time_s: 0.1 * tone_g(time_s, 8.0)
    expect(page.locator("h1")).to_have_text("1 point in alarm, 1 with a sensor fault")
    expect(first).to_contain_text(re.compile("Alarm.*p1.*in/s D"))
    expect(tiles).to_contain_text([re.compile("p1.*Alarm"), "The signal is flat"])

    device.error = -201003
    expect(page.locator("#rows .untrusted")).to_have_count(2)
    expect(tiles.last).to_contain_text(re.compile("Stale.*unplugged"))

    assert page.complaints == []
    service.kill()
    expect(page.get_by_role("alert")).to_contain_text("No connection")
    expect(page.locator("h1")).to_have_text("Condition unknown")
    expect(page.locator("#rows .badge")).to_contain_text(["No connection"] * 2)
    page.goto("about:blank")
    page.complaints[:] = [each for each in page.complaints if "net::ERR_" not in each]


def test_zooming_diagnosis_acknowledging_and_a_replacement(rig, page):
    point = {"name": HOSTILE, "shaft_rpm": 1465, "bearing": 6202, "simulate": {"life_h": 0.6}}
    source = {"kind": "simulator", "sample_rate_hz": 12800}
    rig.configure(source | {"speed": 5000}, [point])
    rig.run("30m")
    rig.configure(source, [point], web={"port": 0})
    page.goto(rig.start().address)
    page.locator("#rows a").press("Enter")
    expect(page.locator("h1")).to_have_text(HOSTILE)
    expect(page.locator("#now")).to_contain_text("+05:30")
    expect(page.locator("#fan")).to_contain_text("p90")
    expect(page.locator("#headline")).to_contain_text(
        re.compile("^Plan maintenance. .* Replace it")
    )
    expect(page.locator("#life")).to_contain_text("Most likely")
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
    expect(page.locator("#trend .y-title")).to_have_text("g")
    stretches(page, 1)

    page.get_by_role("link", name="Spectra").click()
    expect(page.locator("#waterfall image")).to_have_count(1)
    expect(page.locator("#waterfall")).to_contain_text("outer")
    page.locator("#axis").select_option("orders")
    expect(page.locator("#waterfall .x-title")).to_have_text("orders")
    expect(page.locator("#about")).to_contain_text("Suspected defect: outer race")
    page.mouse.click(*place_in(page, "#waterfall", 0.5, down=0.99))
    expect(page.locator("#about")).not_to_contain_text("Suspected defect")

    page.get_by_role("link", name="Diagnosis").click()
    expect(page.locator("#verdict")).to_contain_text("Outer race")
    expect(page.locator("#envelope")).to_contain_text("2× outer")
    drag_across(page, "#envelope", 0.2, 0.3)
    expect(page.locator("#envelope")).not_to_contain_text("2× outer")
    page.locator("#envelope").dblclick()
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
    expect(page.locator("dialog [name=point]")).to_have_value(HOSTILE)
    page.get_by_label("Note").fill(HOSTILE)
    page.get_by_label("Note").press("Enter")
    expect(page.locator("#log")).to_contain_text("Cleared by maintenance")
    page.get_by_label("Kind").select_option("maintenance")
    expect(page.locator("#log")).to_contain_text(f"repaired. {HOSTILE}")


def test_a_trend_draws_gaps_as_gaps_and_an_old_history_as_stale(rig, cli, page):
    rows = [f"{second},1" for second in (*range(100), *range(400, 500))]
    (rig.folder / "t.csv").write_text("\n".join(["elapsed_s,velocity_rms_mm_s", *rows]))
    assert cli("import", "t.csv", "--point", "p", "--start", "2020-01-01T00:00Z").code == 0
    page.goto(rig.spawn("serve", "--port", 0, "--token", "word").address + "/point")
    page.get_by_label("Token").fill("word")
    page.get_by_label("Token").press("Enter")
    page.complaints[:] = [each for each in page.complaints if "401" not in each]
    page.locator(".tile.untrusted").click()
    expect(page.locator("#condition")).to_contain_text("Stale")
    stretches(page, 2)
    expect(page.locator("#trend")).to_contain_text("1 Jan 2020")
    page.mouse.move(*place_in(page, "#trend", 0.1))
    expect(page.locator(".tip")).to_have_text(re.compile(r"05:30:(49|5[01]) \+05:30\s1.00 mm/s"))
    page.get_by_role("link", name="Diagnosis").click()
    expect(page.locator("#empty")).to_contain_text("no waveform")


@pytest.fixture
def fleet(rig, cli):
    """Daily rounds of 54 points at two sites, three to a machine. Two are in trouble."""
    troubles = {"north": {HOSTILE: [1, 6, 7, 8]}, "south": {"p13": [1, 2, 2.5, 3]}}
    with Postgres() as server:
        url = server.new_database()
        for site, trouble in troubles.items():
            levels = {f"p{n}": [0.3 + n / 100] * 4 for n in range(26 + (site == "south"))}
            levels |= trouble
            rig.configure(
                points=[{"name": p, "machine": f"mill {n % 9}"} for n, p in enumerate(levels)]
            )
            for name, own in levels.items():
                trend = write_trend(rig.folder / "t.csv", own, 86_400)
                where = ("-c", rig.config, "--db", f"{site}.db")
                assert cli("import", trend, "--point", name, "--start", "3d", *where).code == 0
            forward_all(rig.folder / f"{site}.db", url, site)
        yield rig.spawn("serve", "--port", 0, "--db", url).address


def test_a_fleet_is_searched_filtered_sorted_grouped_and_compared(fleet, page):
    page.goto(fleet)
    names, worst = page.locator("#rows .name a"), [f"north/{HOSTILE}", "south/p13"]
    expect(page.locator("h1")).to_have_text("1 point in alarm, 1 with a warning")
    expect(page.locator("#counts button")).to_contain_text(["Alarm 1", "Warning 1", "Good 52"])
    expect(page.locator("#shown")).to_have_text("1 to 50 of 54 points")
    page.get_by_role("button", name="Next").click()
    expect(names).to_have_text([f"south/p{n}" for n in range(23, 27)])

    page.get_by_role("button", name="Alarm").click()
    page.get_by_role("button", name="Warning").click()
    expect(names).to_have_text(worst)
    page.get_by_label("Site").select_option("south")
    expect(names).to_have_text(worst[1:])
    page.get_by_role("button", name="Show all").click()
    page.get_by_label("Search").fill("P2 north")
    expect(page.locator("#shown")).to_have_text("7 points, out of 54")
    page.get_by_role("button", name="Level").click()
    by_level = [f"north/p{n}" for n in (25, 24, 23, 22, 21, 20, 2)]
    expect(names).to_have_text(by_level)
    page.reload()
    expect(names).to_have_text(by_level)
    expect(page.locator(".tile h2")).to_have_text(worst)

    page.get_by_label("Compare north/p25").check()
    page.get_by_role("button", name="Show all").click()
    page.get_by_label("Group by machine").check()
    expect(page.locator("#rows .group").first).to_contain_text("north/mill 8")
    assert names.all_inner_texts()[:4] == [worst[0], "north/p17", "north/p8", worst[1]]
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.get_by_label(f"Compare {worst[0]}").check()
    page.get_by_role("link", name="Compare 2").click()

    expect(page.locator("#legend a")).to_have_text(["north/p25", worst[0]])
    page.get_by_label("Add a point").press_sequentially("p13 south")
    page.get_by_label("Add a point").press("Enter")
    expect(page.locator("#trend .line")).to_have_count(3)
    page.get_by_label("Remove north/p25").click()
    expect(page.locator("#trend .line")).to_have_count(2)
    page.mouse.move(*place_in(page, "#trend", 1, down=0.05))
    expect(page.locator(".tip")).to_contain_text(re.compile(f"{re.escape(worst[0])}.*8.00", re.S))

    page.get_by_role("link", name="Events").click()
    expect(page.locator("#log")).to_contain_text(worst[0])
    page.get_by_placeholder("All points").fill("south/p13")
    page.get_by_placeholder("All points").press("Enter")
    page.get_by_label("Kind").select_option("alert")
    expect(page.locator("#log li")).to_have_text([re.compile("▲ Alert.*south/p13")])


def test_time_ticks_keep_to_the_clock_when_it_changes(rig, browser):
    rig.configure(web={"port": 0})
    page = browser.new_page(timezone_id="Europe/Berlin")
    page.goto(f"{rig.start().address}/events")

    def labels(since, until):
        script = """async (ends) => (await import("/static/ticks.js"))
            .timeTicks(ends.map(Date.parse), 5).map(([, ...labels]) => labels.join(" ").trim())"""
        return page.evaluate(script, [f"{since}Z", f"{until}Z"])

    assert labels("2026-10-24T22:30", "2026-10-25T02:30") == [
        "01:00 25 Oct 2026", "02:00", "02:00", "03:00",
    ]  # fmt: skip
    assert labels("2026-03-28T12:00", "2026-03-31T12:00") == ["29 Mar 2026", "30 Mar", "31 Mar"]
    assert labels("2025-09-10T00:00", "2026-09-10T00:00") == ["Oct 2025", "Jan 2026", "Apr", "Jul"]
    assert labels("2001-06-01T00:00", "2019-01-01T00:00") == ["2005", "2010", "2015"]
    page.close()


def test_a_capture_that_is_cut_short_hides_no_other(rig, cli, page):
    assert cli("import", write_trend(rig.folder / "t.csv", [1, 1]), "--point", "p").code == 0
    captures = Captures.beside(rig.db)
    for time_ms in (1_000_000, 2_000_000):
        captures.save(Waveform("p", time_ms, 5120, levels_g([2, 2])), time_ms, "alarm", 1e9)
    newest = captures.of("p")[-1].path
    newest.write_bytes(newest.read_bytes()[:5000])
    page.goto(f"{rig.spawn('serve', '--port', '0').address}/diagnosis?point=p")
    expect(page.locator("#hints")).to_contain_text(f"{newest.name} cannot be read")
    expect(page.locator("#capture option")).to_have_count(3)
    expect(page.locator("#waveform .line")).to_have_count(1)
    page.locator("#capture").select_option(newest.name)
    expect(page.locator("#verdict")).to_contain_text("it is cut short or damaged")
    expect(page.locator("#offline")).to_be_hidden()
    page.complaints[:] = [each for each in page.complaints if "status of 400" not in each]


def test_trials_lie_over_each_other_by_load(page, rig, cli):
    for label, load_n, life_s in (("a", 200, 60), (HOSTILE, 100, 400)):
        import_trial(cli, label, load_n, ramp(life_s))
    import_trial(cli, "c", 100, ramp(400)[:150])
    page.goto(rig.spawn("serve", "--port", 0).address)
    page.get_by_role("link", name="Trials").click()
    expect(page.locator("#loads h2")).to_have_text(["All loads", "100 N", "200 N"])
    together, light, _ = page.locator("#loads .card").all()
    expect(together.locator(".line")).to_have_count(3)
    expect(light.locator("li")).to_have_text(
        [f"{HOSTILE}, failed at 6.7 min", "c, running for 2.5 min"]
    )
    failed, running = (
        line.evaluate("n => n.getBBox().width") for line in light.locator(".line").all()
    )
    assert running / failed == pytest.approx(150 / 400, abs=0.02)
    import_trial(cli, "d", 300, ramp(30))
    expect(page.locator("#loads h2").last).to_have_text("300 N")
    expect(light.locator("li").last).to_have_text("c, sound after 2.5 min")

    page.get_by_role("button", name="Start a trial").click()
    expect(page.locator("dialog [name=point]")).to_have_value("rig")
    page.get_by_label("Load in N").fill("140.5")
    for label in ("d", "e"):
        page.get_by_label("Label").fill(label)
        page.get_by_label("Label").press("Enter")
        if label == "d":
            expect(page.get_by_role("alert").last).to_contain_text("has a trial 'd' at 300 N")
    expect(page.locator("dialog")).to_be_hidden()
    assert cli("lives", "--json").json[-1]["load_n"] == 140.5
    page.complaints[:] = [each for each in page.complaints if "status of 400" not in each]


def test_an_input_is_charted_below_zero_too(rig, cli, page, tmp_path):
    rows = "".join(f"{60 * n},1,{n - 20}\n" for n in range(60))
    (tmp_path / "t.csv").write_text(f"elapsed_s,velocity_rms_mm_s,<b>oil\n{rows}")
    options = ("--point", "p", "--start", "2h", "--column", "<b>oil=input:degC")
    assert cli("import", "t.csv", *options).code == 0
    page.goto(rig.spawn("serve", "--port", 0).address + "/point?point=p")
    page.select_option("#indicator", label="<b>oil")
    expect(page.locator("#trend")).to_contain_text(re.compile("degC"))
    expect(page.locator("#trend")).to_contain_text(re.compile("[-−]20"))
    stretches(page, 1)
    # By the next refresh, any request that failed has been logged as an error.
    page.wait_for_event("request", lambda request: "/points" in request.url)
