"""Print the table in docs/performance.md. It takes about an hour and 10 GB of disk.

pip install -e ".[benchmark]"
python -m scripts.benchmark [PART ...]     # from the top of the checkout
"""

import os
import platform
import sys
import tempfile
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from scripts.benchmarks import batch, browser, campaign, fleet, forwarding, meter, service, year

PARTS = {
    "meter": meter.meter,
    "service": service.four_channels,
    "channels": service.many_channels,
    "clients": service.busy_clients,
    "replay": batch.replay,
    "csv": batch.replay_csv,
    "same-name": batch.same_name,
    "import": batch.importing,
    "forwarding": forwarding.fifty_services,
    "live-forwarding": forwarding.live_points,
    "status": fleet.status_against_peer,
    "browser": browser.first_visits,
    "fleet": fleet.ten_thousand_points,
    "campaign": campaign.hundred_trials,
    "year": year.year,
}


def processor():
    info = Path("/proc/cpuinfo")
    names = (
        [line for line in info.read_text().splitlines() if "model name" in line]
        if info.exists()
        else []
    )
    return names[0].split(": ")[1] if names else platform.processor()


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - PARTS.keys():
        sys.exit(f"No part {unknown.pop()}. The parts are {', '.join(PARTS)}.")
    print(f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Work | Target | Measured |\n|---|---|---|")
    for part in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            for row in PARTS[part](Path(folder)):
                print(f"| {' | '.join(row)} |", flush=True)
