import json

import numpy as np
import pytest

from daq_monitor.cli.output import print_json, print_table


@pytest.mark.parametrize("name", ["fan", "Lüfter \N{GRINNING FACE}", "half \udc80 a pair"])
def test_json_is_ascii_whatever_the_names(capsys, name):
    print_json({name: [np.float64(1e-7), (name, None)]})
    printed = capsys.readouterr().out
    assert printed.isascii()
    assert json.loads(printed) == {name: [1e-7, [name, None]]}


def test_a_long_table_keeps_its_widths_and_its_text_stays_text(capsys):
    print_table(("name", "n"), (("{0}\x1b", n % 100) for n in range(4500)))
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == 4502
    assert lines[:3] + lines[-1:] == ["name   n", "----  --", "{0}    0", "{0}   99"]
