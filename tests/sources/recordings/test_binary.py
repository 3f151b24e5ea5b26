import pickle
import struct
import zlib

import h5py
import numpy as np
import pytest
import pyuff
import scipy.io
import soundfile
from nptdms import ChannelObject, TdmsWriter

from daq_monitor.model.errors import InputError
from daq_monitor.sources.recordings import ReadOptions

START, START_MS = np.datetime64("2026-03-01T00:00:00"), 1_772_323_200_000


def cut(path, share):
    data = path.read_bytes()
    path.write_bytes(data[: int(len(data) * share)])


def assert_start_of(signal, found, least):
    assert least <= found.samples_g.shape[1] < signal.shape[1]
    np.testing.assert_allclose(found.samples_g, signal[:, : found.samples_g.shape[1]], atol=1e-4)


SOUNDS = [
    ("WAV", "PCM_16"), ("WAV", "PCM_24"), ("WAV", "PCM_32"), ("WAV", "FLOAT"), ("WAVEX", "DOUBLE"),
    ("RF64", "PCM_16"), ("W64", "FLOAT"), ("FLAC", "PCM_24"),
]  # fmt: skip


@pytest.mark.parametrize(("container", "subtype"), SOUNDS)
def test_sound_files_whole_and_cut_off(tmp_path, read, signal, container, subtype):
    signal, path = np.tile(signal, 4), tmp_path / "Lüfter 泵.dat"
    with path.open("wb") as file:
        soundfile.write(file, signal.T, 2000, subtype, format=container)
    found = read(path, unit="V", scale=5, sensitivity_mv_per_g=100)
    np.testing.assert_allclose(found.samples_g, signal * 50, atol=2e-3)
    assert (found.recording.rate_hz, found.notes) == (2000, "")
    assert found.recording.ranges_g == (50 if "PCM" in subtype else None,) * 2
    np.testing.assert_allclose(
        read(path, unit="g", channels=("2",)).samples_g, signal[1:], atol=1e-4
    )
    cut(path, 0.8)
    found = read(path, unit="g")
    assert "cut off" in found.notes
    assert_start_of(signal, found, 15_000)


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24"])
@pytest.mark.parametrize("riff_size", [0, 36])
def test_a_wav_whose_sizes_were_never_written(tmp_path, read, signal, subtype, riff_size):
    soundfile.write(path := tmp_path / "a.wav", signal.T, 2000, subtype)
    data = bytearray(path.read_bytes())
    data[4:8], data[40:44] = struct.pack("<I", riff_size), bytes(4)
    path.write_bytes(data[:-1])
    found = read(path, unit="g")
    assert "cut off" in found.notes
    assert_start_of(signal, found, 5999)


def test_a_wav_needs_a_unit_and_a_sane_rate(tmp_path, read, signal):
    soundfile.write(path := tmp_path / "a.wav", signal.T, 2_000_000_000)
    with pytest.raises(InputError, match=r"rate of 2e\+09 Hz.*--unit"):
        read(path)


def write_tdms(path, signal, segments):
    with TdmsWriter(path) as writer:
        for n, part in enumerate(np.split(signal, segments, axis=1)):
            properties = {"wf_increment": 1 / 2000, "unit_string": "g", "wf_start_time": START + n}
            writer.write_segment(
                [
                    ChannelObject("rig", name, values, properties)
                    for name, values in zip("xy", part, strict=True)
                ]
            )


@pytest.mark.parametrize(
    "tail", [b"", bytes(5000), b"TDSm\x0e\0\0\0"], ids=["cut", "zeros", "half a header"]
)
def test_tdms_whole_and_after_a_crash(tmp_path, read, signal, tail):
    write_tdms(path := tmp_path / "a.tdms", signal, 3)
    found = read(path)
    np.testing.assert_equal(found.samples_g, signal)
    assert (found.recording.channel_names, found.recording.start_ms, found.notes) == (
        ("x", "y"),
        START_MS,
        "",
    )
    data = path.read_bytes()
    path.write_bytes(data[: data.rindex(b"TDSm") if tail else -9001] + tail)
    found = read(path)
    assert "cut off" in found.notes
    assert_start_of(signal, found, 4000)


def test_tdms_with_long_chunks_is_read_in_parts(tmp_path, read, signal):
    signal = np.tile(signal, 100).astype(np.float32)
    write_tdms(path := tmp_path / "a.tdms", signal, 2)
    np.testing.assert_equal(read(path).samples_g, signal)
    cut(path, 0.9)
    assert_start_of(signal, read(path), 300_000)


def test_tdms_with_a_time_channel(tmp_path, read, signal):
    times_s = np.arange(6000) / 2000 + 2 * (np.arange(6000) >= 4000)
    with TdmsWriter(path := tmp_path / "a.tdms") as writer:
        writer.write_segment(
            [ChannelObject("g", "Time", times_s), ChannelObject("g", "x_g", signal[0])]
        )
    found = read(path)
    assert (found.recording.rate_hz, found.gaps) == (2000, [(4000, 4)])


def test_mat_structs_matrices_and_time(tmp_path, read, signal):
    path = tmp_path / "a.mat"
    scipy.io.savemat(
        path,
        {
            "run": {
                "de": {"x": signal[0], "Fs": 2000, "units": "m/s^2"},
                "fe": {"x": signal[1], "Fs": 500, "units": "g"},
            }
        },
    )
    found = read(path, channels=("run.fe.x",))
    assert found.recording.rate_hz == 500
    np.testing.assert_equal(found.samples_g, signal[1:])
    with pytest.raises(InputError, match="mixes sample rates"):
        read(path)
    with pytest.raises(InputError, match="several channels like 'x'"):
        read(path, channels=("x",))
    for variables in (
        {"t": np.arange(6000) / 2000, "acc": signal},
        {"data": np.c_[np.arange(6000) / 2000, signal.T]},
    ):
        scipy.io.savemat(path, variables, do_compression=True)
        found = read(path, unit="g")
        assert found.recording.rate_hz == 2000
        np.testing.assert_equal(found.samples_g, signal)


def test_mat_73(tmp_path, read, signal):
    with h5py.File(path := tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["bearing/x"], file["bearing/sr"] = signal[:1], [[2000.0]]
        file["bearing/unit"] = np.array([[ord("g")]], "u2")
        file["bearing/unit"].attrs["MATLAB_class"] = np.bytes_("char")
        file["elsewhere"] = h5py.ExternalLink("other.mat", "/x")
        file["bearing/loop"] = h5py.SoftLink("/bearing")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    found = read(path)
    assert (found.recording.channel_names, found.recording.rate_hz) == (("bearing.x",), 2000)
    np.testing.assert_equal(found.samples_g, signal[:1])


def test_a_mat_file_that_would_crash_scipy_is_refused(tmp_path, read, signal):
    scipy.io.savemat(path := tmp_path / "a.mat", {"x": signal[0]})
    tag = struct.pack("<II", 9, 48_000)
    path.write_bytes(path.read_bytes().replace(tag, struct.pack("<II", 900, 48_000)))
    with pytest.raises(InputError, match="damaged"):
        read(path)


def test_absurd_sizes_are_refused_before_they_are_loaded(tmp_path, read):
    packed = zlib.compress(struct.pack("<II", 14, 4_000_000_000) + bytes(100))
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"
    (path := tmp_path / "a.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    with pytest.raises(InputError, match=r"4,000 MB.*-v7\.3"):
        read(path)
    with h5py.File(path, "w") as file:
        file.create_dataset("x", (10**13,), "f8", chunks=(1000,))
    with pytest.raises(InputError, match="claims 10,000,000,000,000 values"):
        read(path)


@pytest.mark.parametrize(
    "arrange", [np.copy, np.transpose, lambda a: a.T.copy(), lambda a: a.astype(">f4")]
)
def test_npy_in_any_layout(tmp_path, read, signal, arrange):
    np.save(path := tmp_path / "a.npy", arrange(signal))
    np.testing.assert_allclose(read(path, rate_hz=2000, unit="g").samples_g, signal, atol=1e-6)


def test_npy_cut_off(tmp_path, read, signal):
    np.save(path := tmp_path / "a.npy", signal.T.copy())
    cut(path, 0.7)
    assert_start_of(signal, read(path, rate_hz=2000, unit="g"), 4000)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


def test_pickles_are_never_loaded(tmp_path, read, signal):
    np.save(path := tmp_path / "a.npy", np.array([Trap()]))
    with pytest.raises(InputError, match="pickled"):
        read(path)
    np.savez(path := tmp_path / "a.npz", x_g=signal[0], fs=2000, extra=np.array([Trap()]))
    assert read(path).recording.channel_names == ("x_g",)
    path = write_lvm(tmp_path, signal, [0])
    path.with_suffix(".lvm.pkl").write_bytes(pickle.dumps(Trap()))
    assert read(path).recording.channel_names == ("x", "y")


def test_a_capture_needs_no_options(tmp_path, read, signal):
    np.savez(
        path := tmp_path / "capture.npz", accel_g=signal.astype("f4"), sample_rate_hz=2000.0,
        channel_names=["drive end", "temp"], start_time="2026-03-01T00:00:00.000+00:00",
        shaft_rpm=1465.0, range_g=50.0,
    )  # fmt: skip
    found = read(path).recording
    assert (found.channel_names, found.rate_hz, found.start_ms) == (
        ("drive end", "temp"),
        2000,
        START_MS,
    )
    assert (found.shaft_rpm, found.ranges_g, found.duration_s) == (1465, (50, 50), 3)


@pytest.mark.parametrize("binary", [0, 1])
def test_uff(tmp_path, read, signal, binary):
    records = [
        pyuff.prepare_58(
            binary=binary, func_type=1, rsp_node=node, rsp_dir=3, ref_node=0, ref_dir=0,
            data=values, x=np.arange(6000) / 25_600, abscissa_spacing=1, abscissa_spec_data_type=17,
            ordinate_spec_data_type=12, orddenom_spec_data_type=0, ordinate_axis_units_lab="g",
        )
        for node, values in enumerate(signal, 1)
    ]  # fmt: skip
    pyuff.UFF(str(path := tmp_path / "a.unv")).write_sets(records, "add")
    found = read(path)
    assert (found.recording.rate_hz, len(set(found.recording.channel_names))) == (25_600, 2)
    np.testing.assert_allclose(found.samples_g, signal, atol=1e-6)
    cut(path, 0.8)
    found = read(path)
    assert (len(found.samples_g), "cut off" in found.notes) == (1, True)


def write_lvm(folder, signal, starts_s, x_columns="No", separator="\t"):
    lines = [
        "LabVIEW Measurement|",
        f"Separator|{'Comma' if separator == ',' else 'Tab'}",
        f"X_Columns|{x_columns}",
        "***End_of_Header***|",
    ]
    spread = "||" if x_columns == "Multi" else "|"
    for start_s, part in zip(starts_s, np.split(signal, len(starts_s), axis=1), strict=True):
        fields = {
            "Date": "2026/03/01",
            "Time": f"10:00:{start_s:02}",
            "Y_Unit_Label": "g",
            "X0": "0",
            "Delta_X": "0.000500",
        }
        lines += [
            "|",
            "Channels|2|" + spread,
            *(f"{key}|{value}{spread}{value}|" for key, value in fields.items()),
        ]
        lines += [
            "***End_of_Header***|||",
            f"X_Value|x|{'X_Value|' * (x_columns == 'Multi')}y|Comment",
        ]
        for n, (x, y) in enumerate(part.T):
            time = "" if x_columns == "No" else f"{n / 2000:.6f}"
            lines.append(f"{time}|{x}|{f'{time}|' * (x_columns == 'Multi')}{y}")
    (path := folder / "a.lvm").write_text("\n".join(lines).replace("|", separator) + "\n")
    return path


@pytest.mark.parametrize(("x_columns", "separator"), [("No", "\t"), ("One", ","), ("Multi", "\t")])
def test_lvm_segments_and_the_gap_between_them(tmp_path, read, signal, x_columns, separator):
    path = write_lvm(tmp_path, signal, [0, 1, 7], x_columns, separator)
    found = read(path)
    assert (found.recording.rate_hz, found.gaps) == (2000, [(4000, 7)])
    np.testing.assert_equal(found.samples_g, signal)
    lines = path.read_text().split("\n")
    lines[2999] += "x"
    path.write_text("\n".join(lines))
    with pytest.raises(InputError, match="line 3000 "):
        read(path)


@pytest.mark.parametrize(
    "options",
    [
        {"rate_hz": 0},
        {"rate_hz": np.nan},
        {"unit": "Pa"},
        {"sensitivity_mv_per_g": -1},
        {"scale": np.inf},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(InputError, match="^--" + next(iter(options)).split("_")[0]):
        ReadOptions(**options)
