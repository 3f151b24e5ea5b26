"""Waveforms as phones, oscilloscopes, loggers and other programs write them.

Each holds tones whose velocity is known in closed form, and is measured through `replay`.
"""

import struct
from pathlib import Path

import numpy as np
import pytest
import pyuff
import scipy.io
import soundfile
from nptdms import ChannelObject, TdmsWriter

from tests.support.signals import tone_g

RATE_HZ = 2000
TIME_S = np.arange(3 * RATE_HZ + 200) / RATE_HZ
M_S2 = 9.80665
START = np.datetime64("2026-03-16T08:00:00")


def wave_g(mm_s=4.0, time_s=TIME_S, hz=47.0):
    """With a faster tone, which adds little velocity unless the timing smears it."""
    return tone_g(time_s, mm_s, hz) + tone_g(time_s, 0.05 * mm_s, 310)


def text(header, row, *columns):
    rows = zip(*(np.asarray(column).tolist() for column in columns), strict=True)
    return header + "\n" + "".join(row.format(*cells) + "\n" for cells in rows)


@pytest.fixture
def replay(cli):
    """The readings of each point, loudest first."""

    def points(name, *options):
        outcome = cli("replay", name, *options)
        assert outcome.code == 0, outcome.err
        found = {}
        for reading in cli("history", "--json").json:
            found.setdefault(reading["point"], []).append(reading)
        return sorted(found.values(), key=lambda readings: -readings[-1]["velocity_rms_mm_s"])

    return points


def levels(points):
    return [readings[-1]["velocity_rms_mm_s"] for readings in points]


NUMBERS = np.arange(len(TIME_S))
RANDOM = np.random.default_rng(0)
POLLED_S = np.cumsum(RANDOM.uniform(0.7, 1.3, 3200)) / 1000
KEPT_S = TIME_S[RANDOM.random(len(TIME_S)) > 0.02]
SLOW_S = np.where(NUMBERS < 3100, NUMBERS / 1000, np.nan)
AXES = [wave_g(4), wave_g(2, hz=31), wave_g(1, hz=59) + 1]
TEXTS = {
    "lost samples": (text("t_s,accel_g", "{:.6f},{:.6f}", KEPT_S, wave_g(4, KEPT_S)), [4]),
    "polled": (text("t_s,accel_g", "{:.6f},{:.6f}", POLLED_S, wave_g(4, POLLED_S)), [4]),
    "a magnitude under any name": (
        text("t_s,x_g,y_g,z_g,w_g", "{},{},{},{},{}", TIME_S, *AXES, np.linalg.norm(AXES, axis=0)),
        [4, 2, 1],
    ),
    "the magnitude of two": (
        text("t_s,x_g,y_g,w_g", "{},{},{},{}", TIME_S, *AXES[:2], np.hypot(*AXES[:2])), [4, 2],
    ),
    "a phone's nanoseconds since it was switched on": (
        text("timestamp,accel_g", "{},{}", 7 * 10**12 + NUMBERS * 500_000, wave_g()), [4],
    ),
    "a chip's time beside the time of arrival": (
        text("time_s,chip_time_s,accel_g", "{},{},{}", NUMBERS // 50 / 40, TIME_S + 9, wave_g()),
        [4],
    ),
    "minutes and seconds": (
        text("Time,accel_g", "{:.0f}:{:.4f},{}", *divmod(TIME_S + 58, 60), wave_g()), [4],
    ),
    "a time column for each channel": (
        text(
            "t (s),a (g),t (s),b (g)", "{},{},{},{}", TIME_S, wave_g(), SLOW_S, wave_g(2, SLOW_S)
        ).replace("nan", ""),
        [4, 2],
    ),
    "an oscilloscope's empty first and last rows": (
        text("t (s),a (g)\n-0.0005,", "{},{}", TIME_S, wave_g()) + "3.1,\n", [4],
    ),
    "an increment in the header": (
        text("XIncrement,5.0E-04\nYUnits,g\nCH1", "{}", wave_g()), [4],
    ),
    "a column of units": (text("t_s,value,unit", "{},{},m/s2", TIME_S, wave_g() * M_S2), [4]),
    "a logger's own header line": (
        text(";Title,logger\n;Headers,t_s,accel_g", "{},{}", TIME_S, wave_g()), [4],
    ),
    "a velocity probe": (
        text("t_s,Velocity (in/s)", "{},{}", TIME_S, 0.2227 * np.sin(2 * np.pi * 47 * TIME_S)), [4],
    ),
}  # fmt: skip


@pytest.mark.parametrize("kind", TEXTS)
def test_each_kind_of_text_gives_its_velocity(replay, kind):
    content, mm_s = TEXTS[kind]
    Path("a.csv").write_text(content)
    assert levels(replay("a.csv")) == pytest.approx(mm_s, rel=0.03)


def test_a_microphone_beside_the_sensor_is_no_point(replay):
    volts = text("t_s,ai0 (V),Mic (V)", "{},{},{}", TIME_S, wave_g() / 10, wave_g(9))
    Path("a.csv").write_text(volts)
    assert levels(replay("a.csv", "--sensitivity", 100)) == pytest.approx([4], rel=0.03)


@pytest.mark.parametrize("mark", ["∞", "OVER", ">5.0"])
def test_an_over_range_mark_makes_its_second_a_lower_bound(replay, mark):
    cells = np.where(NUMBERS == 2500, mark, wave_g().astype(str))
    Path("a.csv").write_text(text("t_s,accel_g", "{},{}", TIME_S, cells), encoding="utf-8")
    assert [reading["quality"] for reading in replay("a.csv")[0]] == ["ok", "clipped", "ok"]


SPARSE_S = TIME_S[RANDOM.random(len(TIME_S)) > 0.15]
LOOSE_S = np.cumsum(RANDOM.uniform(1.2, 2.8, 3200)) / 1000
REFUSED = {
    "samples are lost": text("t_s,accel_g", "{:.6f},{}", SPARSE_S, wave_g(4, SPARSE_S)),
    "too coarse": text("t_s,accel_g", "{:.3f},{}", LOOSE_S, tone_g(LOOSE_S, 4, 150)),
    "several sensors": text("t_s,node,accel_g", "{},{},{}", TIME_S, NUMBERS % 2, wave_g()),
    "a spectrum": text("Frequency (Hz),Accel (g)", "{},{}", NUMBERS / 2, abs(wave_g())),
    "line 3002 has no sample": text(
        "t_s,accel_g", "{},{}", TIME_S, np.where(NUMBERS == 3000, "", wave_g().astype(str))
    ),
    "velocity": text("t_s,Geophone (V)", "{},{}", TIME_S, wave_g()),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_measured_is_refused(cli, message):
    Path("a.csv").write_text(REFUSED[message])
    outcome = cli("replay", "a.csv")
    assert (outcome.code, Path("history.db").exists()) == (2, False)
    assert message in outcome.err


def write_tdms(*segments):
    """Each is a channel's name, its velocity, its rate and its start in seconds."""
    with TdmsWriter("a.tdms") as file:
        for name, mm_s, rate_hz, start_s in segments:
            stated = {"wf_increment": 1 / rate_hz, "unit_string": "g"}
            stated["wf_start_time"] = START + np.timedelta64(start_s, "s")
            samples = wave_g(mm_s, np.arange(2 * rate_hz) / rate_hz)
            file.write_segment([ChannelObject("group", name, samples, stated)])


def test_tdms_keeps_each_segments_start_and_rate(replay):
    write_tdms(("a", 4, 2000, 0), ("b", 2, 2000, 600), ("a", 5, 4000, 3600))
    a, b = points = replay("a.tdms")
    assert levels(points) == pytest.approx([5, 2], rel=0.03)
    assert [reading["time"][11:19] for reading in (*a[::2], b[0])] == [
        "08:00:00", "09:00:00", "08:10:00",
    ]  # fmt: skip


def test_a_usb_sensors_wav_is_read_by_its_calibration(cli, replay):
    def write(calibration):
        counts = np.outer(wave_g() * M_S2, [33_000, 65_000])
        soundfile.write("a.wav", counts / 2**23, RATE_HZ, "PCM_24")
        data = Path("a.wav").read_bytes() + b"CAL1" + struct.pack("<I", 32) + calibration.ljust(32)
        Path("a.wav").write_bytes(b"RIFF" + struct.pack("<I", len(data) - 8) + data[8:])

    write(b"333D01 worn off")
    assert "CAL1" in cli("replay", "a.wav").err
    write(b"333D01 1" + b"012345" + b"33000" + b"65000" + b"260316")
    assert levels(replay("a.wav")) == pytest.approx([4], rel=0.03)


def test_a_uff_records_ordinate_type_tells_force_from_acceleration(replay):
    records = [
        pyuff.prepare_58(
            binary=0, func_type=1, rsp_node=ordinate, rsp_dir=1, ref_node=0, ref_dir=0, x=TIME_S,
            data=wave_g(mm_s), abscissa_spacing=1, abscissa_spec_data_type=17,
            ordinate_spec_data_type=ordinate, orddenom_spec_data_type=0,
        )
        for ordinate, mm_s in ((13, 40), (12, 4))
    ]  # fmt: skip
    pyuff.UFF("a.uff").write_sets(records, "overwrite")
    assert levels(replay("a.uff", "--unit", "g")) == pytest.approx([4], rel=0.03)


def test_testlab_stores_si_values_beside_the_unit_to_show(replay):
    quantity = {"label": "g", "unit_transformation": {"factor": 1 / M_S2}}
    signal = {
        "x_values": {"increment": 1 / RATE_HZ, "quantity": {"label": "s"}},
        "y_values": {"values": wave_g()[:, None] * M_S2, "quantity": quantity},
    }
    scipy.io.savemat("a.mat", {"Signal": signal})
    assert levels(replay("a.mat")) == pytest.approx([4], rel=0.03)


def test_the_paderborn_rigs_records_have_names_and_their_own_times(replay):
    fields = [(name, object) for name in ("Name", "Data", "Raster")]
    x = np.array([("", TIME_S, "HostService")], fields)
    y = np.array(
        [("force", wave_g(40), "HostService"), ("vibration_1", wave_g(), "HostService")], fields
    )
    scipy.io.savemat("a.mat", {"N15_M07": {"X": x, "Y": y}})
    assert levels(replay("a.mat", "--unit", "g")) == pytest.approx([4], rel=0.03)
