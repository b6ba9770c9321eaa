"""Files put together from their formats' specifications."""

import struct


def ome_zarr_image(group, data, axes, scale, translation=None, whole=None):
    """Version 0.4, in micrometres. `whole` is the transforms of the whole multiscale."""
    group.create_array("0", data=data)
    kinds = {"t": {"type": "time"}, "c": {"type": "channel"}}
    named = [{"name": name, **kinds.get(name, {"type": "space", "unit": "micrometer"})} for name in axes]
    steps = [{"type": "scale", "scale": list(scale)}]
    steps += [{"type": "translation", "translation": list(translation)}] if translation else []
    multiscale = {"version": "0.4", "axes": named, "datasets": [{"path": "0", "coordinateTransformations": steps}]}
    group.attrs["multiscales"] = [multiscale | ({"coordinateTransformations": whole} if whole else {})]


def lif(path, series):
    """`series` maps names to uint16 ZCYX arrays, of voxels 2 x 0.5 x 0.25 µm."""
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
            for code, axis, step in ((1, 3, 0.25e-6), (2, 2, 0.5e-6), (3, 0, 2e-6))
        )
        elements += (
            f'<Element Name="{name}" UniqueID="{number}"><Data><Image><ImageDescription><Channels>{channels}</Channels>'
            f"<Dimensions>{dimensions}</Dimensions></ImageDescription></Image></Data>"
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
