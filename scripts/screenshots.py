"""Photograph the dashboard over a simulated rig.

python scripts/screenshots.py            # docs/dashboard.png, for the README
python scripts/screenshots.py FOLDER     # every page, desktop and phone, light and dark
"""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

RIG = """
site: rig-1
source: {kind: simulator, speed: %s, sample_rate_hz: 25600, seed: 3}
points:
  - {name: motor drive end, shaft_rpm: 1465, bearing: 6205, simulate: {defect: none}}
  - {name: pump inboard, shaft_rpm: 1465, bearing: 6202, lead_time_h: 1, simulate: {life_h: 1.2}}
  - {name: fan, shaft_rpm: 980, bearing: 6203, simulate: {defect: none, healthy_mm_s: 0.9}}
web: {port: 0}
"""
PAGES = {
    "": ".spark",
    "point": "#fan svg",
    "compare?point=fan&point=pump+inboard": "#trend svg",
    "diagnosis": "#envelope svg",
    "spectra": "#slice svg",
    "events": "#log li",
}
SCREENS = {"desktop": (1200, 800), "phone": (390, 800)}


def serve_a_worn_rig(folder):
    config = folder / "rig.yaml"
    command = [sys.executable, "-m", "daq_monitor", "run", "-c", config]
    config.write_text(RIG % 1000)
    subprocess.run([*command, "--duration", "1h"], check=True, capture_output=True)
    config.write_text(RIG % 2)
    service = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
    address = next(line for line in service.stderr if "dashboard" in line).split()[-1]
    time.sleep(3)
    return service, address


def photograph(browser, address, wait_for, file, size, scheme, whole=True):
    page = browser.new_page(viewport={"width": size[0], "height": size[1]}, color_scheme=scheme)
    page.on("console", lambda message: print(file.name, message.text))
    page.on("pageerror", lambda error: print(file.name, error))
    page.goto(address)
    page.wait_for_selector(wait_for)
    page.wait_for_timeout(700)
    page.screenshot(path=file, full_page=whole)
    page.close()


def main():
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        service, address = serve_a_worn_rig(Path(folder))
        try:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            if len(sys.argv) == 1:
                file = Path(__file__).parents[1] / "docs" / "dashboard.png"
                photograph(
                    browser, f"{address}point", "#fan svg", file, (1200, 1330), "light", False
                )
            for target in map(Path, sys.argv[1:]):
                target.mkdir(exist_ok=True)
                for name, wait_for in PAGES.items():
                    for screen, size in SCREENS.items():
                        for scheme in ("light", "dark"):
                            title = name.partition("?")[0] or "overview"
                            file = target / f"{title}-{screen}-{scheme}.png"
                            photograph(browser, address + name, wait_for, file, size, scheme)
        finally:
            service.terminate()
            service.wait()


if __name__ == "__main__":
    main()
