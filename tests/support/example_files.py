"""Small files in each instrument's layout, written for these tests. All hold the same few numbers."""

import gzip
import hashlib
import io
import json
import tarfile
import wave

import numpy as np

FREQUENCY_HZ = [150_000, 154_500, 159_000, 163_500]
LEVEL = [41.5, 47.25, -3.5, 40.0]
LOWER = [31.5, 37.25, -13.5, 30.0]
VOLTS = [0.5, -0.25, 0.125, 0.0, -0.5, 0.25]  # at 1 MSa/s, from -2 µs


def rows(pattern):
    points = zip(FREQUENCY_HZ, LEVEL, LOWER, strict=True)
    return "".join(pattern.format(hz=f, mhz=f / 1e6, level=a, lower=b) + "\n" for f, a, b in points)


def sample_rows(pattern, first=0):
    return "".join(
        pattern.format(n=n, s=(n - 2) * 1e-6, us=n - 2, v=v, mv=v * 1000) + "\n"
        for n, v in list(enumerate(VOLTS))[first:]
    )


def workbook(**sheets):
    import openpyxl

    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for row in table:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def archive(members):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w", format=tarfile.USTAR_FORMAT) as tar:
        for name, data in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            tar.addfile(member, io.BytesIO(data))
    return content.getvalue()


def iq_tar(data, *, samples, kind="complex", data_type="float32", scaling=1, channels=1):
    xml = f"""<?xml version="1.0" encoding="UTF-8"?><RS_IQ_TAR_FileFormat fileFormatVersion="2">
<Samples>{samples}</Samples><Clock unit="Hz">1e6</Clock><Format>{kind}</Format>
<DataType>{data_type}</DataType><ScalingFactor unit="V">{scaling}</ScalingFactor>
<NumberOfChannels>{channels}</NumberOfChannels><DataFilename>iq.bin</DataFilename>
<UserData><SpectrumAnalyzer><CenterFrequency unit="Hz">1e8</CenterFrequency></SpectrumAnalyzer></UserData>
</RS_IQ_TAR_FileFormat>"""
    return archive({"iq.bin": data, "iq.xml": xml.encode()})


def sigmf_meta(data, datatype, **general):
    general |= {"core:datatype": datatype, "core:sample_rate": 1e6}
    general["core:sha512"] = hashlib.sha512(data).hexdigest()
    return json.dumps({"global": general, "captures": [{"core:sample_start": 0}]}).encode()


def wav(frames, width, channels=1):
    content = io.BytesIO()
    with wave.open(content, "wb") as writer:
        writer.setparams((channels, width, 1_000_000, 0, "NONE", ""))
        writer.writeframes(frames)
    return content.getvalue()


def npy(array):
    content = io.BytesIO()
    np.save(content, array)
    return content.getvalue()


RS_RECEIVER = (
    "Type;ESR-7;\nMode;Receiver;\nStart;150000.0;Hz\nStop;163500.0;Hz\nx-Unit;Hz;\ny-Unit;dBµV;\n"
    "Transducer;;;\nScan 1:\nStart;150000.0;Hz\nStop;163500.0;Hz\nStep;4500.0;Hz\nRBW;9000.0;Hz\n"
    "TRACE 1:\nTrace Mode;CLR/WRITE;\nDetector;MAX PEAK;\nValues;4;\n"
    + rows("{hz:.1f};{level};")
    + "TRACE 2:\nTrace Mode;BLANK;\nTRACE 3:\nTrace Mode;CLR/WRITE;\nDetector;CISPR AV;\nValues;4;\n"
    + rows("{hz:.1f};{lower};")
)
_RS_ANALYSER = (
    "Type;FSV-7;\nMode;ANALYZER;\nCenter Freq;156750;Hz\nFreq Offset;0;Hz\nSpan;13500;Hz\nStart;150000;Hz\n"
    "Ref Level;-30;dBm\nRBW;9000;Hz\nVBW;30000;Hz\nTrace Mode;MAXHOLD;\nDetector;AUTOPEAK;\nTrace 1:;;\n"
    "x-Unit;Hz;\ny-Unit;dBm;\nValues;4;\n" + rows("{hz};{level};{lower}")
)
_X_SERIES = "Swept SA\nA.25.08,N9010B\n503 EMC,01\nNumber of Points,4\nStart Frequency,150000\nRBW,9000\n"
_HANDHELD = "Y Axis Unit,dBuV\nNumber of Points,4\nRBW,+9.0e+03,MAN\nX Axis Units,Hz\n"
_TEK = "[Global Parameters]\nReference Level,0,dBm\n,20000000,Hz\n"
_N9340 = (
    "System Parameter:,Default Unit:dBm/Hz/s\nVBW,30000.0,AUTO,RBW,9000.0,MAN\nTrace Data:(Unit:dBuV)\n"
    "Frequency(Hz),Trace1(VIEW),\n" + rows("{hz:.6f},{level},")
)

# name -> (content, unit, detector of each trace, bandwidth)
TRACES = {
    "R&S receiver": (RS_RECEIVER.replace("\n", "\r\n").encode("latin-1"), "dBuV", ["peak", "av"], 9e3),
    "R&S gzipped": (gzip.compress(RS_RECEIVER.encode(), mtime=0), "dBuV", ["peak", "av"], 9e3),
    "R&S decimal comma": (RS_RECEIVER.replace(".", ","), "dBuV", ["peak", "av"], 9e3),
    "R&S with final results": (
        RS_RECEIVER + "TRACE 1 FINAL:\nFinal Detector;QUASI PEAK;\nValues;2;\n"
        "1;154500.0;45.1;-20.6;N;GND\n1;163500.0;38.0;-27.3;L1;GND\n",
        *("dBuV", ["peak", "av"], 9e3),
    ),
    "R&S older receiver": (
        RS_RECEIVER.replace("Detector", "Scan Detector").replace(
            "Transducer", "Detector;QUASI PEAK;\nTransducer"
        ),
        *("dBuV", ["peak", "av"], 9e3),
    ),
    "R&S with a marker window": (
        _RS_ANALYSER + "Window;2 Marker Table;\nValues;1;\nM1;1;154500;47.25;\n",
        *("dBm", ["peak", None], 9e3),
    ),
    "R&S auto peak": (_RS_ANALYSER, "dBm", ["peak", None], 9e3),
    "R&S handheld": (
        "Name;Sweep;;\nInstrument;FSH8 - 100001/008;;\nRef Level;-20,0;dBm;\nRBW;9000;Hz;\n"
        "Trace Mode;Max Hold;;\nTrace Detector;Max Peak;;\nMarker 1;154500;Hz;\n\n"
        "Freq. [Hz];Magnitude [dBµV];\n" + rows("{hz};{level};").replace(".", ","),
        *("dBuV", ["peak"], 9e3),
    ),
    "R&S handheld, side by side": (
        "Instrument,FPC1500,,,Instrument,FPC1500,\nRBW,9000,Hz,,RBW,9000,Hz\n"
        "Trace Detector,Quasi-Peak,,,Trace Detector,RMS,\n\n"
        "Frequency [Hz],Magnitude [dBuV],,,Frequency [Hz],Magnitude [dBuV]\n"
        + rows("{hz},{level},,,{hz},{lower}"),
        *("dBuV", ["qp", None], 9e3),
    ),
    "X-series, one trace": (
        f"Trace\n{_X_SERIES}Trace Type,Maxhold\nDetector,Quasi Peak\nTrace Math,Off\nTrace Name,Trace2\n"
        "X Axis Units,Hz\nY Axis Units,dBuV/m\nDATA\n" + rows("{hz},{level}"),
        *("dBuV/m", ["qp"], 9e3),
    ),
    "X-series, all traces": (
        f"AllTrace\n{_X_SERIES}Detector,Peak,Normal,EMI Average\nTrace Name,Trace1,Trace2,Trace3\n"
        "X Axis Units,Hz\nY Axis Units,dBuV\nDATA\n" + rows("{hz},{level},-893.0103,{lower}"),
        *("dBuV", ["peak", "av"], 9e3),
    ),
    "N9340 with NUL bytes": (_N9340.replace(",", "\0,").replace("\n", "\0\r\n"), "dBuV", [None], 9e3),
    "N934xC with a block header": (
        f"#3412Machine Module,N9342C,CN1\n{_HANDHELD}Marker Information\nMarker1,+1.545e+05,47.25\n"
        "Trace Name,Trace1,\nTrace Detector,Pos Peak,\nTrace Data\n" + rows("{hz:+.9e},{level:+.9e},"),
        *("dBuV", ["peak"], 9e3),
    ),
    "Siglent": (
        f"Machine Module,SSA3021X\n{_HANDHELD}Trace Name,Trace A,,Trace B\n"
        "Trace Detector,Positive Peak,,Quasi-Peak\nTrace Data\n" + rows("{hz},{level},,{hz},{lower}"),
        *("dBuV", ["peak", "qp"], 9e3),
    ),
    "ESA": (
        " 01/02/20   12:00:00,A:\\TRACE001.CSV\nResolution Bandwidth:    ,9000,Hz\n"
        "Reference Level:         ,7.3e+01,   \nNum Points:              ,0004\n\n,Trace 1,Trace 2\n"
        "Hz,   ,   \n" + rows("{hz:.3f}, {level:.5e}, -2.14748e+03"),
        *(None, [None], 9e3),
    ),
    "FieldFox": (
        "! FILETYPE CSV\n! VERSION 1.0,1\n! DATA Freq,SA Max Hold,SA Average\n! FREQ UNIT MHz\n"
        "! DATA UNIT dBm\nBEGIN\n" + rows("{mhz},{level},{lower}") + "END\n",
        *("dBm", [None, None], None),
    ),
    "Tektronix spectrum": (
        f"Spectrum,1/2/2020\n{_TEK}[Marker M0]\nFrequency,0.15,,MHz\nTrace 1,41.5,,dBuVPerMeter\n"
        "[Parameters]\nResolution Bandwidth,9000,Hz\n[Trace Parameters]\nTrace 1\nDetection,PlusPeak,\n"
        "[Trace Parameters]\nTrace 2\nDetection,CISPRAvg,\n[Traces]\n"
        "[Trace]\nTrace 1,,dBuVPerMeter,-1,-1\nNumberPoints,4\nXStart,150000,Hz\nXStop,163500,Hz\n"
        + rows("{level},{hz}")
        + "[Trace]\nTrace 2,,dBuVPerMeter,-1,-1\nNumberPoints,4\nXStart,150000,Hz\nXStop,163500,Hz\n"
        + rows("{lower},{hz}"),
        *("dBuV/m", ["peak", "av"], 9e3),
    ),
    "Tektronix EMC": (
        f"EMC-EMI 1,1/2/2020\n{_TEK}Enabled,,true,,\nStart Frequency,,150000,Hz,\n"
        "Stop Frequency,,163500,Hz,\nRBW,,9000,Hz,\nscandetector1 Enabled,true,\nDetector Type,CISPRPeak,\n"
        "spotdetector1 Enabled,true,\nDetector Type,QuasiPeak,\n[Results]\n,Range,Freq Abs,,Ampl,,Spot\n"
        "1,B,154500,Hz,47.25,dBuV,--,dBuV\n2,B,150000,Hz,41.5,dBuV,--,dBuV\n"
        "[Traces]\n[Trace]\nScan1 ,,dBuV,-1,1\nNumberPoints,4\nXUnits,Hz\n" + rows("{hz},{level}"),
        *("dBuV", ["peak"], 9e3),
    ),
    "Rigol DSA": ("Trace1,\nFreq,,Amp,,\n" + rows("{hz:20},Hz,{level:20}, dBm,"), "dBm", [None], None),
    "receiver report": (
        (
            "  *** Header Text ***\nTemperature   : --- °C\nModel   :\n\r\n\nFrequency \t Peak\t  QPeak\n"
            " [MHz] \t [dBµV]\t [dBµV]\n\n" + rows(" {mhz}  \t   {level}\t   {lower}")
        )
        .replace("\n", "\r\n")
        .encode("latin-1"),
        *("dBuV", ["peak", "qp"], None),
    ),
    "markers first": (
        "RBW: 9 kHz\nDetector: Peak\nMarker Table\nNo,Frequency (MHz),Level (dBuV)\n1,0.1545,47.25\n"
        "2,0.15,41.5\n\nFrequency (MHz),Level (dBuV)\n" + rows("{mhz},{level}"),
        *("dBuV", ["peak"], 9e3),
    ),
    "Korean Excel": (
        (
            "전도성 방해 측정\n\n번호,주파수(㎒),준첨두값(㏈㎶),허용기준(dBμV),여유(dB),평균값(dBμV)\n"
            + rows("1,{mhz},{level},66,9,{lower}")
        ).encode("cp949"),
        *("dBuV", ["qp", "av"], None),
    ),
    "spaces": (
        "# Frequency (MHz)  Max Peak (dBuV/m)\n" + rows("  {mhz}    {level}"),
        *("dBuV/m", ["peak"], None),
    ),
    "a block for each detector": (
        "Peak\nHz,dBuV\n" + rows("{hz},{level}") + "\nAverage\nHz,dBuV\n" + rows("{hz},{lower}"),
        *("dBuV", ["peak", "av"], None),
    ),
    "a column of detectors": (
        "Frequency (Hz),Level (dBuV),Detector\n" + rows("{hz},{level},QP\n{hz},{lower},AV"),
        *("dBuV", ["qp", "av"], None),
    ),
    "detectors as remarks": (
        "Freq (Hz),Level (dBuV),Over (dB),Remark\n" + rows("{hz},{level},-9,QP\n{hz},{lower},-9,Average"),
        *("dBuV", ["qp", "av"], None),
    ),
    "detectors in merged cells": (
        "Frequency,QP,,AV,\n,Level,Limit,Level,Limit\nMHz,dBuV,dBuV,dBuV,dBuV\n"
        + rows("{mhz},{level},66,{lower},56"),
        *("dBuV", ["qp", "av"], None),
    ),
    "pandas": (
        ",frequency_hz,peak_dbuv\n"
        + "".join(f"{n},{row}\n" for n, row in enumerate(rows("{hz},{level}").splitlines())),
        *("dBuV", ["peak"], None),
    ),
    "level first": ("qp_dbuv;freq_hz\n" + rows("{level};{hz}"), "dBuV", ["qp"], None),
    "bare, level first": (rows("{level},{hz}"), None, [None], None),
    "XLSX": (
        workbook(
            Cover=[["Report 7"]],
            Line=[["Mains"], [], [None, "Frequency [MHz]", "Peak [dBµV]"]]
            + [[None, f / 1e6, level] for f, level in zip(FREQUENCY_HZ, LEVEL, strict=True)],
        ),
        *("dBuV", ["peak"], None),
    ),
}

# name -> (content, unit, what is added at 1 MHz and at 100 MHz, interpolation)
CORRECTIONS = {
    "loss": ("Frequency (MHz),Cable loss (dB)\n1,0.5\n100,2\n", "dB", [0.5, 2], "linear"),
    "negative loss": ("Insertion loss\nMHz;dB\n1;-0,5\n100;-2\n", "dB", [0.5, 2], "linear"),
    "gain": ("Freq [MHz]\tGain [dB]\n100\t28\n1\t30\n", "dB", [-30, -28], "linear"),
    "Korean": ("주파수(MHz),안테나 인자(dB)\n1,12\n100,-1\n".encode("cp949"), "dB/m", [12, -1], "linear"),
    "certificate": (
        "Frequency (MHz),Gain (dBi),AF (dB/m),Uncertainty (dB)\n1,-40,12,1\n100,2,9,1\n",
        *("dB/m", [12, 9], "linear"),
    ),
    "units in cells": ("Frequency,Loss\n1 000 kHz,0.5 dB\n0.1 GHz,2 dB\n", "dB", [0.5, 2], "linear"),
    "current probe": ("f/MHz,Zt (dBΩ)\n1,-6\n100,14\n", "dBS", [6, -14], "linear"),
    "Keysight": (
        "Amplitude Correction,\nPreamp and loop,\n,\nA.14.06,N9010B\nFrequency Unit,MHz\n"
        "Antenna Unit,dBuA/m\nFrequency Interpolation,Logarithmic\nDATA,\n1,-31.5\n100,-30\n",
        *("dBS/m", [-31.5, -30], "log"),
    ),
    "R&S": (
        "sep=;\nType;RS_TransducerFactor;\nFileFormatVersion;1.00;\nName;Bicone\nXAxisScaling;LOG\n"
        "YAxisUnit;LEVEL_DBUV_M\nYAxisScaleMode;ABSOLUTE\nNoOfPoints;2\n1000000;12.000000\n100000000;9.000000\n",
        *("dB/m", [12, 9], "log"),
    ),
    "mpylab": ("# horn\nFUNIT: MHz\nUNIT: dB/m\n1.0 12 11 13\n100.0 9 8 10\n", "dB/m", [12, 9], "linear"),
    "mpylab path": (
        "FUNIT: Hz\nUNIT: dB\n1e6 [-0.7, 1] [-0.5, 2] [-0.3, 3]\n1e8 [-2.2, 1] [-2, 2] [-1.8, 3]\n",
        *("dB", [0.5, 2], "linear"),
    ),
    "Touchstone": (
        "! cable\n# MHz S MA R 50\n1 0.01 0 0.1 90 0.5 0 0.01 0\n100 0.01 0 0.01 -90 0.5 0 0.01 0\n",
        *("dB", [20, 40], "linear"),
    ),
    "R&S network analyser": (
        "# Version 1.00\n#\nfreq[Hz];Trc1_S21[dB];Trc2_S21[°];\n1E+006;-0.5;10;\n1E+008;-2;20;\n",
        *("dB", [0.5, 2], "linear"),
    ),
}

_FLOATS = np.array(VOLTS, "<f4").tobytes()
_COUNTS = (np.array(VOLTS) * 2**15).astype("<i2").tobytes()

# name -> (content, name of the first channel, sample rate)
CAPTURES = {
    "bare column": (sample_rows("{v}"), "CH1", None),
    "bare column, decimal comma": (sample_rows("{v:.7f}").replace(".", ","), "CH1", None),
    "Siglent": ("Source,CH2\nSecond,Volt\n" + sample_rows("{s: .11f},{v}"), "CH2", 1e6),
    "Siglent with settings": (
        "Record Length,Analog:6\nSample Interval,CH3:0.000001\nVertical Units,CH3:V\nSource,CH3\n"
        "Second,Value\n" + sample_rows("{s:.8f},{v}"),
        *("CH3", 1e6),
    ),
    "Siglent, beside": (
        "Record Length,6,,Source,CH2\nSample Interval,CH2:0.000001,,Second,Volt\nVertical Unit,CH2:V,,-0.000002,0.5\n"
        + sample_rows(",,,{s:.6f},{v}", first=1),
        *("CH2", 1e6),
    ),
    "Rigol sequence": (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-2.0e-06,1.0e-06\n" + sample_rows("{n},{v:e},1,"),
        *("CH1", 1e6),
    ),
    "Rigol seconds": ("X,CH1,\nSecond,Volt,\n" + sample_rows("{s:.7e},{v:e},"), "CH1", 1e6),
    "Rigol without time": ("CH1(V),t0 = -2e-06s, tInc = 1e-06,\n" + sample_rows("{v:e},,"), "CH1", 1e6),
    "Rigol time": ("Time(s),CH1V\n" + sample_rows("{s:e},{v:e}"), "CH1", 1e6),
    "Keysight": ("x-axis,1,2\nsecond,Volt,Volt\n-3E-06,,\n" + sample_rows("{s:+E},{v:+E},+0E0"), "CH1", 1e6),
    "R&S": ("in s,C1 in V\n" + sample_rows("{s:E},{v:E}"), "C1", 1e6),
    "Tektronix, beside": (
        "Record Length,6.0e+00,,-0.000002,0.5,\nSample Interval,1.0e-06,,-0.000001,-0.25,\n"
        "Source,CH2,,0.000000,0.125,\n" + sample_rows(",,,{s:.6f},{v},", first=3),
        *("CH2", 1e6),
    ),
    "Tektronix, above": (
        "Model,MDO3024\nFirmware Version,1.26\n\nWaveform Type,ANALOG\nHorizontal Units,s\n"
        "Sample Interval,1e-06\nRecord Length,6\nVertical Units,V\n,\nLabel,\nTIME,CH4\n"
        + sample_rows("{s:e},{v}"),
        *("CH4", 1e6),
    ),
    "LeCroy": (
        "LECROYHDO4104 1 Waveform\nSegments 1 SegmentSize 6\nSegment TrigTime TimeSinceSegment1\n"
        "#1 02-Jan-2020 10:00:00 0\nTime Ampl\n" + sample_rows("{s:e} {v}"),
        *("Ampl", 1e6),
    ),
    "scaled columns": (
        "Time;Channel A\n(us);(mV)\n\n" + sample_rows("{us:.2f};{mv:.1f}").replace(".", ","),
        *("Channel A", 1e6),
    ),
    "UTF-16": (("시간(s)\t전압(V)\n" + sample_rows("{s}\t{v}")).encode("utf-16"), "전압", 1e6),
    "XLSX": (workbook(Scope=[["Time", "V1"], *[[n * 1e-6, v] for n, v in enumerate(VOLTS)]]), "V1", 1e6),
    "NumPy": (npy(np.array(VOLTS, ">f8")), "CH1", None),
    "NumPy, gzipped": (gzip.compress(npy(np.array([VOLTS, VOLTS[::-1]])), mtime=0), "CH1", None),
    "WAV": (wav(_COUNTS, 2), "CH1", 1e6),
    "WAV, 24 bits": (
        wav(b"".join(int(v * 2**23).to_bytes(3, "little", signed=True) for v in VOLTS), 3),
        *("CH1", 1e6),
    ),
    "iq.tar": (iq_tar(_COUNTS, samples=6, kind="real", data_type="int16", scaling=2**-15), "CH1", 1e6),
    "SigMF archive": (
        archive({"a/a.sigmf-data": _FLOATS, "a/a.sigmf-meta": sigmf_meta(_FLOATS, "rf32_le")}),
        *("CH1", 1e6),
    ),
}

TOML = """format = 1
name = "시험소"

[[steps]]
start = "150 kHz"
detector = "qp"

[[steps]]
start = "30 MHz"
dwell_time = "1 s"
cable = { file = "cable.csv", kind = "loss" }
"""


def as_bytes(content):
    return content if isinstance(content, bytes) else content.encode()


def save(folder, content, name="example"):
    """Without a suffix by default, since the content alone must tell the format."""
    (folder / name).write_bytes(as_bytes(content))
    return folder / name
