import gzip
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq_monitor.model.errors import InputError
from daq_monitor.sources.recordings.timing.rates import rate_from_times
from daq_monitor.sources.recordings.timing.spacing import Origin, Timed, evenly

START = datetime(2026, 3, 1, 23, 59, 59, tzinfo=UTC)


@pytest.fixture
def written(tmp_path, signal):
    def write(header, row, kept=slice(None), encoding="utf-8"):
        numbers = np.arange(signal.shape[1])[kept].tolist()
        lines = [row(n / 2000, signal[0, n]) for n in numbers]
        path = tmp_path / "wave.csv"
        path.write_text(header + "\n".join(lines) + "\n", encoding=encoding)
        return path

    return write


def plain(t, g):
    return f"{t:.4f},{g}"


WAYS = {
    "seconds": ("time_s,accel_g\n", plain, {}),
    "milliseconds and m/s²": (
        "Time (ms)\tAccel [m/s²]\n",
        lambda t, g: f"{t * 1000:g}\t{g * 9.80665}",
        {},
    ),
    "decimal commas": ("Zeit;Lager\ns;g\n", lambda t, g: f"{t};{g}".replace(".", ","), {}),
    "rounded to 10 ms": ("t_s,accel_g\n", lambda t, g: f"{t:.2f},{g}", {}),
    "whole seconds": ("t_s,accel_g\n", lambda t, g: f"{int(t)},{g}", {}),
    "ISO times": ("when,accel_g\n", lambda t, g: f"{START + timedelta(seconds=t)},{g}", {}),
    "past midnight": (
        "clock accel_g\n",
        lambda t, g: f"{START + timedelta(seconds=t):%T.%f} {g}",
        {},
    ),
    "names with spaces": ("Time (s) Drive end (g)\n", lambda t, g: f"{t} {g}", {}),
    "time last": ("accel_g,time_s\n", lambda t, g: f"{g},{t}", {}),
    "no header": ("", lambda t, g: f"  {t:.6e}  {g:.6e}", {"unit": "g"}),
    "one column": ("", lambda t, g: f"{g}".replace(".", ","), {"unit": "g", "rate_hz": 2000}),
    "a count": (",x\n", lambda t, g: f"{round(t * 2000)},{g}", {"unit": "g", "rate_hz": 2000}),
    "volts": ("t (s),ai0 (V)\n", lambda t, g: f"{t},{g / 20}", {"sensitivity_mv_per_g": 50}),
    "other quantities": ("t_s,a_g,Oil (°C),rpm,tag\n", lambda t, g: f"{t},{g},40,1500,ok", {}),
    "named like vibration": ("t_s,load,vib\n", lambda t, g: f"{t},{9 * g},{g}", {"unit": "g"}),
    "rate in a title": ("Sample rate: 2 kHz\nUnit: g\n\n", lambda t, g: f"{g}", {}),
    "step in a title": ("dt,0.0005\naccel_g\n", lambda t, g: f"{g}", {}),
}


@pytest.mark.parametrize("way", WAYS)
def test_every_way_gives_the_same_signal(read, written, signal, way):
    header, row, options = WAYS[way]
    found = read(written(header, row), **options)
    assert (found.recording.rate_hz, found.recording.duration_s, found.gaps) == (2000, 3, [])
    np.testing.assert_allclose(found.samples_g, signal[:1], atol=1e-9)


def test_dates_give_the_start(read, written):
    assert read(written(*WAYS["ISO times"][:2])).recording.start_ms == START.timestamp() * 1000


def test_a_jump_in_time_is_a_gap(read, written, signal):
    kept = np.r_[0:2500, 3500:4000, 4020:6000]
    found = read(written("time_s,accel_g\n", plain, kept))
    assert found.gaps == [(2500, pytest.approx(1.75)), (3000, pytest.approx(2.01))]
    np.testing.assert_equal(found.samples_g[0], signal[0, kept])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1.0000,oops", "line 2002: 'oops'"),
        ("1.0000,", "line 2002 has no sample"),
        ("1.0000", "line 2002 has no sample"),
        ("1.0000,0,5", "line 2002 has 3 cells"),
        ("0.5,0.1", "line 2002: the time goes backwards"),
    ],
)
def test_a_bad_row_is_named(read, written, line, message):
    with pytest.raises(InputError, match=message):
        read(written("time_s,accel_g\n", lambda t, g: line if t == 1 else plain(t, g)))


@pytest.mark.parametrize("cell", ["#DIV/0!", "n/a"])
def test_a_bad_first_row_is_not_taken_for_a_header(read, written, cell):
    with pytest.raises(InputError, match="line 1"):
        read(written("", lambda t, g: f"{g}" if t else cell), unit="g", rate_hz=2000)


def test_a_lost_sample_passes_through(read, written):
    found = read(written("time_s,accel_g\n", lambda t, g: plain(t, "NaN" if t == 1 else g)))
    assert np.flatnonzero(np.isnan(found.samples_g[0])).tolist() == [2000]


@pytest.mark.parametrize(("packed", "kept"), [(False, 4), (False, 7), (True, None)])
def test_a_file_that_is_cut_off_gives_its_whole_rows(read, written, signal, packed, kept):
    data = (path := written("time_s,accel_g\n", plain)).read_bytes()
    path.write_bytes(
        gzip.compress(data)[:-9000] if packed else data[: data.index(b"2.5000,") + kept]
    )
    found = read(path)
    assert "cut off" in found.notes
    assert 4000 < found.samples_g.shape[1] <= 5000
    np.testing.assert_equal(found.samples_g[0], signal[0, : found.samples_g.shape[1]])


def test_options_override_the_file_and_say_so(read, written, signal):
    found = read(written("time_s,accel_g\n", plain), rate_hz=4000, unit="m/s2")
    assert (found.recording.rate_hz, found.gaps, found.notes.count("overrides")) == (4000, [], 2)
    np.testing.assert_allclose(found.samples_g[0], signal[0] / 9.80665)


def test_a_time_column_that_may_not_be_in_seconds_is_not_trusted_silently(read, written):
    assert "read as seconds" in read(written("time,accel_g\n", plain)).notes
    with pytest.raises(InputError, match="rate of 2 Hz"):
        read(written("time,accel_g\n", lambda t, g: plain(t * 1000, g)))


@given(
    st.sampled_from([1000, 1024, 51_200 / 31, 12_000, 25_600, 44_100, 48_828, 51_200]),
    st.sampled_from(["%.3f", "%.4f", "%.5f", "%.6f", "%g", "%.8e"]),
    st.floats(0, 30),
    st.integers(5000, 60_000),
    st.integers(3000, 20_000),
)
def test_rounded_times_give_the_true_rate_and_only_the_true_gap(
    rate_hz, form, start_s, lost_at, batch
):
    exact_s = start_s + np.arange(70_000) / rate_hz + 0.25 * (np.arange(70_000) >= lost_at)
    times_s = np.array([form % time for time in exact_s.tolist()], float)
    found_hz = rate_from_times(times_s)
    assert found_hz == pytest.approx(rate_hz, rel=2e-5)
    pieces = evenly(batches(times_s, batch), found_hz, Origin("a", "line", pytest.fail))
    gaps = [(piece.samples[0, 0], piece.after_gap_s) for piece in pieces if piece.after_gap_s]
    assert gaps == [(lost_at, pytest.approx(lost_at / rate_hz + 0.25, abs=2e-3))]


def batches(times_s, size):
    for first in range(0, len(times_s), size):
        numbers = np.arange(first, min(first + size, len(times_s)))
        yield Timed(times_s[numbers], numbers[None].astype(float), numbers)


@pytest.mark.parametrize("later_hz", [500, 2000])
def test_a_rate_that_changes_is_refused(later_hz):
    times_s = np.r_[np.arange(9000) / 1000, 9 + np.arange(9000) / later_hz]
    with pytest.raises(InputError, match="do not keep to 1000 Hz"):
        list(evenly(batches(times_s, 9000), 1000, Origin("a", "line", pytest.fail)))
