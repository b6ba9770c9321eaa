"""Files put together from their formats' specifications."""

import json
import struct

import numpy as np


def ome_zarr_image(group, data, axes, scale, translation=None, whole=None):
    """Version 0.4, in micrometres. `whole` is the transforms of the whole multiscale."""
    group.create_array("0", data=data)
    kinds = {"t": {"type": "time"}, "c": {"type": "channel"}}
    named = [{"name": name, **kinds.get(name, {"type": "space", "unit": "micrometer"})} for name in axes]
    steps = [{"type": "scale", "scale": list(scale)}]
    steps += [{"type": "translation", "translation": list(translation)}] if translation else []
    multiscale = {"version": "0.4", "axes": named, "datasets": [{"path": "0", "coordinateTransformations": steps}]}
    group.attrs["multiscales"] = [multiscale | ({"coordinateTransformations": whole} if whole else {})]


def lif(path, series, seconds=None):
    """`series` maps names to uint16 ZCYX arrays, of voxels 2 x 0.5 x 0.25 µm; TCYX, with `seconds` for each plane."""
    first, stamps = 3, ""
    if seconds is not None:
        ticks = " ".join(f"{132 * 10**15 + round(each * 10**7):x}" for each in seconds)
        first, stamps = 4, f'<TimeStampList NumberOfTimeStamps="{len(seconds)}">{ticks}</TimeStampList>'
    elements, blocks = "", b""
    for number, (name, data) in enumerate(series.items()):
        channels = "".join(
            f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" NameOfMeasuredQuantity="" Min="0" '
            f'Max="65535" Unit="" LUTName="{table}" IsLUTInverted="0" BytesInc="{index * data.strides[1]}" BitInc="0"/>'
            for index, table in enumerate(("Blue", "Green", "Red")[: data.shape[1]])
        )
        dimensions = "".join(
            f'<DimensionDescription DimID="{code}" NumberOfElements="{data.shape[axis]}" Origin="0" '
            f'Length="{step * (data.shape[axis] - 1)}" Unit="m" BytesInc="{data.strides[axis]}" BitInc="0"/>'
            for code, axis, step in ((1, 3, 0.25e-6), (2, 2, 0.5e-6), (first, 0, 2e-6))
        )
        elements += (
            f'<Element Name="{name}" UniqueID="{number}"><Data><Image><ImageDescription><Channels>{channels}</Channels>'
            f"<Dimensions>{dimensions}</Dimensions></ImageDescription>{stamps}</Image></Data>"
            f'<Memory Size="{data.nbytes}" MemoryBlockID="MemBlock_{number}"/><Children/></Element>'
        )
        label = f"MemBlock_{number}".encode("utf-16-le")
        blocks += struct.pack("<IIBQBI", 0x70, 14 + len(label), 0x2A, data.nbytes, 0x2A, len(label) // 2)
        blocks += label + data.tobytes()
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Data><Experiment/></Data>'
        f"<Children>{elements}</Children></Element></LMSDataContainerHeader>"
    ).encode("utf-16-le")
    path.write_bytes(struct.pack("<IIBI", 0x70, len(xml) + 5, 0x2A, len(xml) // 2) + xml + blocks)


def nd2(path, frames, loop=None, times=None):
    """`frames` are uint8 as stored, with axes TYXS. `loop` is a type and its parameters; `times` are in ms."""

    def encoded(key, value):
        name = f"{key}\0".encode("utf-16-le")
        if not isinstance(value, dict):
            code, layout = (6, "d") if isinstance(value, float) else (3, "I")
            return struct.pack("<BB", code, len(name) // 2) + name + struct.pack(f"<{layout}", value)
        inner = b"".join(map(encoded, value, value.values()))
        head = struct.pack("<BB", 11, len(name) // 2) + name
        return head + struct.pack("<IQ", len(value), len(head) + 12 + len(inner)) + inner + bytes(8 * len(value))

    count, height, width, samples = frames.shape
    sizes = {"uiWidth": width, "uiWidthBytes": width * samples, "uiHeight": height, "uiSequenceCount": count}
    sizes |= {"uiComp": samples, "uiVirtualComponents": samples, "uiTileWidth": width, "uiTileHeight": height}
    sizes |= {"uiBpcInMemory": 8, "uiBpcSignificant": 8, "eCompression": 2, "dCompressionParam": 0.0, "ePixelType": 1}
    plane = {"uiCompCount": samples, "uiModalityMask": 1, "pFluorescentProbe": {"m_uiColor": 0}}
    picture = {"sPicturePlanes": {"uiCount": 1, "uiCompCount": samples, "sPlaneNew": {"a0": plane}}}
    parts = {
        "ND2 FILE SIGNATURE CHUNK NAME01!": b"Ver3.0".ljust(64, b"\0"),
        "ImageAttributesLV!": encoded("SLxImageAttributes", sizes),
        "ImageMetadataSeqLV|0!": encoded("SLxPictureMetadata", picture | {"dCalibration": 0.5, "bCalibrated": 1}),
        **{f"ImageDataSeq|{index}!": bytes(8) + frame.tobytes() for index, frame in enumerate(frames)},
    }
    if loop:
        parts["ImageMetadataLV!"] = encoded("SLxExperiment", {"eType": loop[0], "uLoopPars": loop[1]})
    if times is not None:
        parts["CustomData|AcqTimesCache!"] = np.array(times, "<f8").tobytes()
    with path.open("wb") as file:

        def add(name, data):
            name = name.encode().ljust(4072 * name.startswith("ImageData"), b"\0")
            file.write(struct.pack("<IIQ", 0x0ABECEDA, len(name), len(data)) + name + data)

        entries = []
        for name, data in parts.items():
            entries.append(name.encode() + struct.pack("<QQ", file.tell(), len(data)))
            add(name, data)
        end = b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", file.tell())
        add("ND2 FILEMAP SIGNATURE NAME 0001!", b"".join(entries[1:]) + end)


def add_czi_time_stamps(path, seconds):
    """Append an attachment and its directory, and point the file's header to that."""

    def segment(name, body):
        body = body.ljust(-(-len(body) // 32) * 32, b"\0")
        return struct.pack("<16sqq", name, len(body), len(body)) + body

    raw = bytearray(path.read_bytes())
    data = struct.pack(f"<ii{len(seconds)}d", 8 + 8 * len(seconds), len(seconds), *seconds)
    entry = struct.pack("<2s10xqi16x8s80s", b"A1", len(raw), 0, b"CZTIMS", b"TimeStamps")
    raw += segment(b"ZISRAWATTACH", struct.pack("<q8x", len(data)) + entry + bytes(112) + data)
    struct.pack_into("<q", raw, 104, len(raw))
    path.write_bytes(raw + segment(b"ZISRAWATTDIR", struct.pack("<i252x", 1) + entry))


def micromanager(path, frames, milliseconds):
    """One channel and position of uint8 `frames`, planned a second apart."""
    summary = json.dumps({"MicroManagerVersion": "2.0", "Frames": len(frames), "Interval_ms": 1000}).encode()
    raw = bytearray(40) + summary.ljust(200)
    entries = b""
    for index, (frame, elapsed) in enumerate(zip(frames, milliseconds, strict=True)):
        start, note = len(raw), json.dumps({"ElapsedTime-ms": elapsed}).encode().ljust(40)
        end = start + 162 + frame.size + len(note)
        numbers = {256: frame.shape[1], 257: len(frame), 258: 8, 259: 1, 262: 1, 273: start + 162, 279: frame.size}
        tags = [struct.pack("<HHII", code, 4, 1, value) for code, value in numbers.items()]
        tags.append(struct.pack("<HHII", 51123, 2, len(note), end - len(note)))
        directory = struct.pack("<H", len(tags)) + b"".join(tags) + struct.pack("<I", end * (index + 1 < len(frames)))
        raw += directory.ljust(162, b"\0") + frame.tobytes() + note
        entries += struct.pack("<5I", 0, 0, index, 0, start)
    marks = 54773648, len(raw), 483765892, 0, 99384722, 0, 2355492, len(summary)
    raw[:40] = struct.pack("<2sHI8I", b"II", 42, 240, *marks)
    path.write_bytes(raw + struct.pack("<II", 3453623, len(frames)) + entries + bytes(200))


def imaris(path, data, **storage):
    """`data` is TCZYX, in voxels of 2 x 0.5 x 0.25 µm from (10, 20, 30), a frame every 90.5 s."""
    import h5py

    def note(group, **texts):
        group.attrs.update({key: np.array(list(str(text)), "S1") for key, text in texts.items()})

    with h5py.File(path, "w") as file:
        file["Thumbnail/Data"] = np.zeros((16, 64), np.uint8)
        for level, t, c in np.ndindex(2, *data.shape[:2]):
            volume = data[t, c, :, :: level + 1, :: level + 1]
            group = file.create_group(f"DataSet/ResolutionLevel {level}/TimePoint {t}/Channel {c}")
            note(group, **{f"ImageSize{name}": size for name, size in zip("ZYX", volume.shape, strict=True)})
            padded = np.pad(volume, [(0, -size % 8) for size in volume.shape])
            group.create_dataset("Data", data=padded, chunks=(8, 8, 8), **storage)
            note(file.require_group(f"DataSetInfo/Channel {c}"), Name=f"dye {c}")
            moment = np.datetime64("2020-12-31T23:59:00.000") + 90_500 * t
            note(file.require_group("DataSetInfo/TimeInfo"), **{f"TimePoint{t + 1}": str(moment).replace("T", " ")})
        for axis, (low, step) in enumerate([(30, 0.25), (20, 0.5), (10, 2)]):
            ends = {f"ExtMin{axis}": low, f"ExtMax{axis}": low + step * data.shape[-1 - axis]}
            note(file.require_group("DataSetInfo/Image"), Unit="um", **ends)
