import shutil
from pathlib import Path

import pytest

RELEASED = Path(__file__).resolve().parents[3] / "shared" / "data" / "released"
RELEASES = sorted(RELEASED.glob("*/"))


@pytest.fixture(params=RELEASES or [None], ids=lambda p: p and p.name)
def released(request, shared, rig):
    """Each release's folder, after copying it into the rig's."""
    shutil.copytree(request.param, rig.folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    for folder in (rig.folder, *rig.folder.glob("*/")):
        folder.chmod(0o755)
    return request.param
