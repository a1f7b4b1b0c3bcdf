"""Writers of the formats that no library writes, from their published layouts.

Each takes `(channel, time)` microvolts at 100 Hz. `parts` has each part's first sample and its
seconds since the start, and `notes` each annotation's sample and text.
"""

import struct
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
from scipy.io import savemat

from eeg_data.reading.channels import ELECTRODES_19

START = datetime(2020, 1, 1, 23, 59, 50)
WHOLE = ((0, 0),)


def write_persyst(path, x, parts=WHOLE, notes=(), named=None, encoding="utf-8"):
    data = path.with_suffix(".DAT" if path.suffix.isupper() else ".dat")
    np.round(10 * x.T).astype("<i2").tofile(data)
    lines = [
        *("[FileInfo]", f"File={named or data.name}", "FileType=Interleaved", "SamplingRate=100"),
        *("HeaderLength=0", "Calibration=0.1", f"WaveformCount={len(x)}", "DataType=0"),
        *("[Patient]", "Sex=", "Hand=", "BirthDate=01/01/70"),
        *("TestDate=2020.01.01", "TestTime=23:59:50", "[ChannelMap]"),
        *(f"{name}-Ref={number}" for number, name in enumerate(ELECTRODES_19, 1)),
        "[SampleTimes]",
        *(f"{sample}={(86390 + seconds) % 86400}" for sample, seconds in parts),
        "[Comments]",
        *(f"{sample / 100},0,0,100,{text}" for sample, text in notes),
    ]
    path.write_bytes("\r\n".join(lines).encode(encoding))
    return path


def write_brainvision(
    path, x, parts=WHOLE, notes=(), names=ELECTRODES_19, reference="", unit="µV", encoding="utf-8"
):
    path.parent.mkdir(parents=True, exist_ok=True)
    x.T.astype("<f4").tofile(path.with_suffix(".eeg"))
    header = [
        *("Brain Vision Data Exchange Header File Version 1.0", "[Common Infos]", "Codepage=UTF-8"),
        *(f"DataFile={path.stem}.eeg", f"MarkerFile={path.stem}.vmrk", "DataFormat=BINARY"),
        *("DataOrientation=MULTIPLEXED", f"NumberOfChannels={len(x)}", "SamplingInterval=10000"),
        *("[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "[Channel Infos]"),
        *(f"Ch{number}={name},{reference},1,{unit}" for number, name in enumerate(names, 1)),
    ]
    path.write_text("\n".join(header), encoding="utf-8")
    dates = [(sample, START + timedelta(seconds=seconds)) for sample, seconds in parts]
    markers = [f"New Segment,,{sample + 1},1,0,{date:%Y%m%d%H%M%S%f}" for sample, date in dates]
    markers += [f"Comment,{text},{sample + 1},1,0" for sample, text in notes]
    lines = ["Brain Vision Data Exchange Marker File, Version 1.0", "[Marker Infos]"]
    lines += [f"Mk{number}={marker}" for number, marker in enumerate(markers, 1)]
    path.with_suffix(".vmrk").write_bytes("\n".join(lines).encode(encoding))
    return path


def write_eeglab(path, x, parts=WHOLE, notes=()):
    """A boundary lies halfway between two samples, counted from 1, and lasts what was cut out."""
    events = [(text, sample + 1.0, 0.0) for sample, text in notes]
    for (before, earlier), (sample, seconds) in pairwise(parts):
        events.append(("boundary", sample + 0.5, 100.0 * (seconds - earlier) - (sample - before)))
    fields = {"data": x.astype("f4"), "nbchan": len(x), "pnts": x.shape[1], "trials": 1}
    fields |= {"srate": 100.0, "xmin": 0.0, "xmax": (x.shape[1] - 1) / 100}
    fields["chanlocs"] = np.rec.fromarrays([ELECTRODES_19], names="labels")
    kinds = [("type", "O"), ("latency", float), ("duration", float)]
    savemat(path, fields | {"event": np.array(events, kinds)}, appendmat=False)
    return path


def write_nihon_kohden(path, x, parts=WHOLE, notes=(), encoding="utf-8"):
    version = b"EEG-1100A V01.00"
    inputs = "Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T3 T4 T5 T6 Fz Cz Pz"
    content = bytearray(0x17FE)
    content[:16] = content[0x81:0x91] = version
    struct.pack_into("<BI", content, 0x91, 1, 0x400)
    content[0x400 + 17] = len(parts)
    stops = [sample for sample, _ in parts[1:]] + [x.shape[1]]
    for number, ((first, seconds), stop) in enumerate(zip(parts, stops, strict=True)):
        struct.pack_into("<I", content, 0x400 + 18 + 20 * number, len(content))
        time = bytes.fromhex(f"{START + timedelta(seconds=seconds):%y%m%d%H%M%S}")
        content += struct.pack("<B19x6sHI6xB", 1, time, 100, (stop - first) // 10, len(x))
        content += b"".join(struct.pack("B9x", inputs.split().index(n)) for n in ELECTRODES_19)
        samples = np.vstack([x[:, first:stop], np.zeros(stop - first)])
        content += (np.round(samples.T * 65535 / 6399.902) + 0x8000).astype("<u2").tobytes()
    path.write_bytes(content)
    log = bytearray(0x414)
    log[:16] = log[0x401:0x411] = version
    struct.pack_into("<BI", log, 0x91, 1, 0x400)
    log[0x412] = len(notes)
    for sample, text in notes:
        log += struct.pack("20s25s", text.encode(encoding), f"{sample // 100:06d}".encode())
    path.with_suffix(".LOG").write_bytes(log)
    return path


def write_neuroscan(path, x, bits=16, counted=None):
    header = bytearray(900)
    header[:11] = b"Version 3.0"
    struct.pack_into("<H4xH", header, 370, len(x), 100)
    struct.pack_into("<i", header, 864, x.shape[1] if counted is None else counted)
    struct.pack_into("<i", header, 886, 900 + 75 * len(x) + bits // 8 * x.size)
    header[225:243] = b"01/01/20\0\00023:59:50"
    for number, name in enumerate(ELECTRODES_19[: len(x)]):
        header += struct.pack("<10s9x2f32xf8xf", name.encode(), number, number % 4, 20.48, 1)
    samples = np.round(10 * x.T).astype(f"<i{bits // 8}").tobytes()
    path.write_bytes(header + samples + struct.pack("<Bii", 2, 0, 0))
    return path


def write_egi_raw(path, x):
    header = struct.pack(
        ">i6hi5hih", 4, 2020, 1, 1, 12, 0, 0, 0, 100, len(x), 1, 0, 0, x.shape[1], 0
    )
    path.write_bytes(header + x.T.astype(">f4").tobytes())
    return path


def write_matlab_73(path, x):
    """An EEGLAB set in HDF5, as MATLAB stores it: transposed, with text as 16-bit codes."""
    import h5py

    def put(group, name, value, kind="double"):
        stored = group.create_dataset(name, data=np.atleast_2d(value).T)
        stored.attrs["MATLAB_class"] = np.bytes_(kind)
        return stored

    with h5py.File(path, "w", userblock_size=512) as file:
        sizes = {"nbchan": len(x), "pnts": x.shape[1], "trials": 1, "srate": 100, "xmin": 0}
        for name, value in sizes.items():
            put(file, name, float(value))
        put(file, "data", x.astype("f4"), "single")
        texts = file.create_group("#refs#")
        codes = {name: np.array(list(name.encode()), "u2") for name in ELECTRODES_19}
        labels = [[put(texts, name, each, "char").ref] for name, each in codes.items()]
        places = file.create_group("chanlocs")
        places.attrs["MATLAB_class"] = np.bytes_("struct")
        places.create_dataset("labels", data=labels, dtype=h5py.ref_dtype)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(116) + bytes(8) + b"\x00\x02IM")
    return path


def write_mff(path, x, start=None):
    import mffpy
    from mffpy.bin_writer import BinWriter

    writer = mffpy.Writer(str(path))
    writer.addxml("fileInfo", recordTime=start or START.astimezone())
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 128 1.0")
    samples = BinWriter(sampling_rate=100)
    samples.add_block(x.astype("f4"))
    writer.addbin(samples)
    writer.write()
    return path


def write_nedf(path, x):
    """Version 1.4: records of three accelerations, and five samples of 24 bits with a trigger."""
    names = "".join(f"<C{n}>{name}</C{n}>" for n, name in enumerate(ELECTRODES_19))
    header = (
        "<nedf><NEDFversion>1.4</NEDFversion><AccelerometerData>ON</AccelerometerData>"
        "<NumberOfChannelsOfAccelerometer>3</NumberOfChannelsOfAccelerometer><EEGSettings>"
        f"<TotalNumberOfChannels>{len(x)}</TotalNumberOfChannels><EEGUnits>nV</EEGUnits>"
        f"<EEGSamplingRate>100</EEGSamplingRate><EEGMontage>{names}</EEGMontage>"
        f"<NumberOfRecordsOfEEG>{x.shape[1]}</NumberOfRecordsOfEEG></EEGSettings></nedf>"
    )
    counts = np.round(x.T * 6 * 8388607 / 2.4e6).astype(">i4", order="C")
    samples = counts.view("u1").reshape(x.shape[1], -1, 4)[..., 1:].reshape(x.shape[1], -1)
    records = np.pad(samples, ((0, 0), (0, 4))).reshape(x.shape[1] // 5, -1)
    path.write_bytes(
        header.encode().ljust(10240, b"\0") + np.pad(records, ((0, 0), (6, 0))).tobytes()
    )
    return path


def write_curry(path, x):
    """Curry 8: floats in `.cdt`, and lists of labels and places in `.cdt.dpa`."""

    def listed(name, rows):
        return [f"{name} START", f"{name} END", f"{name} START_LIST", *rows, f"{name} END_LIST"]

    places = np.random.default_rng(0).normal(size=(len(x), 3))
    places *= 90 / np.linalg.norm(places, axis=1, keepdims=True)
    lines = [
        *("DATA_PARAMETERS START", f"NumSamples = {x.shape[1]}", f"NumChannels = {len(x)}"),
        *("NumTrials = 1", "SampleFreqHz = 100", "TriggerOffsetUsec = 0", "DataFormat = 6"),
        *("DataByteOrder = INTEL", "AmplifierInfo = none"),
        *("DataSampOrder = 0", "SampleTimeUsec = 10000", "DATA_PARAMETERS END"),
        *(
            f"Start{part} = 1"
            for part in ("Year", "Month", "Day", "Hour", "Min", "Sec", "Millisec")
        ),
        *("DEVICE_PARAMETERS START", "DataUnit = uV", f"NumChanThisGroup = {len(x)}"),
        "DEVICE_PARAMETERS END",
        *listed("LABELS", ELECTRODES_19),
        *listed("SENSORS", [" ".join(map(str, place)) for place in places]),
        *listed("IMPEDANCE_VALUES", [" ".join(["5"] * len(x))]),
    ]
    path.with_suffix(".cdt.dpa").write_text("\n".join(lines) + "\n")
    x.T.astype("<f4").tofile(path)
    return path


def write_ant(path, x, references=("ref",) * 19):
    """By the maker's own library."""
    from antio.libeep import pyeep

    channels = pyeep.create_channel_info()
    for name, reference in zip(ELECTRODES_19, references, strict=True):
        pyeep.add_channel(channels, name, reference, "uV")
    file = pyeep.write_cnt(str(path), 100, channels, 0)
    pyeep.add_samples(file, x.T.ravel().tolist(), len(x))
    pyeep.close(file)
    return path


def write_xdf(path, *streams):
    """Each stream is a name, a type, a rate, labels, time stamps and `(time, channel)` values."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, sfreq, labels, times, values) in enumerate(streams, 1):
        is_text = isinstance(values[0][0], str)
        described = "".join(
            f"<channel><label>{label}</label><unit>microvolts</unit></channel>" for label in labels
        )
        header = (
            f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{sfreq}</nominal_srate>"
            f"<channel_count>{len(values[0])}</channel_count>"
            f"<channel_format>{'string' if is_text else 'float32'}</channel_format>"
            f"<desc><channels>{described}</channels></desc></info>"
        )
        content += chunk(2, struct.pack("<I", number) + header.encode())
        for start in range(0, len(times), 100):
            rows = list(zip(times, values, strict=True))[start : start + 100]
            samples = struct.pack("<IBI", number, 4, len(rows))
            for time, row in rows:
                samples += struct.pack("<Bd", 8, time)
                if is_text:
                    samples += struct.pack("<BB", 1, len(row[0])) + row[0].encode()
                else:
                    samples += np.asarray(row, "<f4").tobytes()
            content += chunk(3, samples)
    path.write_bytes(content)
    return path
