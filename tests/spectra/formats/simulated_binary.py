"""Simulated binary files, laid out as the measured ones and the formats' descriptions are."""

import io
import struct

import h5py
import numpy as np
import scipy.io

from tests.spectra.formats.simulated import OTHER, X, Y


def floats(values, order="<"):
    return np.asarray(values, dtype=order + "f4").tobytes()


def spc(version, rows=(Y,), exponent=-128, short=False, y_kind=0, comment=b"", log=b""):
    """Over 150 to 3,000 cm-1. Version K is new, L big-endian and M old. Subfiles are 2 s apart."""
    order, flags = ">" if version == "L" else "<", short | 4 * (len(rows) > 1)
    body = b""
    for at, y in enumerate(rows):
        values = floats(y, order)
        if exponent != -128:
            whole = np.round(np.ldexp(y, (16 if short else 32) - exponent)).astype(order + ("i2" if short else "i4"))
            values = (whole.view("<u2").reshape(-1, 2)[:, ::-1] if version == "M" and not short else whole).tobytes()
        body += struct.pack(order + "xbHff20x", exponent, at, 2 * at, 2 * at + 2) + values
    if version == "M":
        return (
            struct.pack("<Bch3fBBH44x160s", flags, b"M", exponent, len(Y), 150, 3000, 1, y_kind, 4 << 12, comment)
            + body
        )
    fields = flags, version.encode(), exponent, len(Y), 150, 3000, len(rows), 1, y_kind, 4, comment
    head = struct.pack(order + "BcxbIddI3B57x160sI260x", *fields, 512 + len(body) if log else 0)
    return head + body + (struct.pack(order + "8xI52x", 64) + log if log else b"")


def _omnic_axis():
    return struct.pack("<4xIB3xB3xff72xf40x", len(Y), 32, 31, 3000, 150, 1e7 / 780)


def omnic_group(titles):
    """Raman spectra from 3,000 down to 150 cm-1, 30 s apart; the second is `OTHER`."""
    blocks = []
    for at, title in enumerate(titles):
        label = struct.pack("<256sI4x", title, 3_800_000_000 + 30 * at)
        blocks += [(2, _omnic_axis()), (3, floats((OTHER if at == 1 else Y)[::-1])), (107, label)]
    starts = 304 + 16 * len(blocks) + np.cumsum([0, *(len(block) for _, block in blocks)])
    entries = (struct.pack("<HII6x", kind, at, len(block)) for (kind, block), at in zip(blocks, starts, strict=False))
    return struct.pack("<294sH8x", b"Spectral Data File", len(blocks)) + b"".join([*entries, *(b for _, b in blocks)])


def omnic_series():
    """`Y` and `OTHER`, stored from low to high under a header that runs from high to low."""
    header = _omnic_axis() + bytes(12) + b"\2\0\0\0\x18".ljust(44, b"\0")
    series = header.ljust(938, b"\0") + struct.pack("<64sff16xI", b"curing", 0.5, 1.5, 2)
    rows = b"".join(bytes(100) + floats(y) for y in (Y, OTHER))
    return b"Spectral Exte File".ljust(304, b"\0") + series + header + header + rows


def labspec6(flags=0):
    """A map of 2 × 3 spectra, `Y` plus their number. Its last axis shares the array of its unit with the one before."""
    stored = {}

    def entry(key, value):
        if isinstance(value, float):
            return struct.pack("<I4xI4xd", 5, key, value), b""
        if isinstance(value, list):
            children = [entry(*child) for child in value]
            kind, length, content = 9, len(value), b"".join([*(c[0] for c in children), *(c[1] for c in children)])
        elif isinstance(value, str):
            kind, length, content = 8, len(value) + 1, (value + "\0").encode("utf-16-le")
        else:
            kind, length, content = 6, len(value), floats(value)
        shared = content in stored
        address = stored.setdefault(content, len(stored) + 1)
        record = struct.pack("<I4xI4xII", 0x1000 | kind, key, address, length)
        return record, b"" if shared or key == 0x786D6574 else content

    def axis(kind, unit, values):
        return 0, [(0x6D707974, kind), (0x7C696E75, unit), (0x7D6CD4DB, np.ravel(values))]

    axes = [axis("Intens", "Cnt", [Y + k for k in range(6)]), axis("Spectr", "1/cm", X)]
    axes += [axis("XA", "µm", [-2, 2]), axis("YA", "µm", [0, 5, 10])]
    laser = [(0x6D6D616E, "Laser (nm)"), (0x7D6C61DB, "633"), (0x8736F70, 632.8)]
    root = [(0x6C7469D9, "quartz"), (0x7A74D9D6, [(0x7B697861, axes)]), (0x786D6574, [(1, 1.0)])]
    return struct.pack("<12sI60x", b"LabSpec6", flags) + b"".join(entry(0, [*root, (0x6C62D4D9, [(1, [(2, laser)])])]))


def labspec5(version=1, matrix=Y, scanned=(), spare=0):
    """The spectra in `matrix` and `spare` rows of zeros. Each of `scanned` is an axis's kind, dimension and values."""

    def texts(*items):
        return b"".join(bytes([len(item)]) + item.encode() for item in items)

    def counted(code, *items):
        return struct.pack(f"<H{len(items)}{code}", len(items), *items)

    shape = np.shape(matrix)
    listed = [("Spectr", len(shape) - 1, X), *scanned]
    stored = floats(matrix) + bytes(4 * len(X) * spare)
    matrix = struct.pack("<16xI", len(stored) // 4) + counted("I", *shape) + counted("B", *stored)
    count = struct.pack("<H", len(listed) + 1)
    axes = count + texts("Intens", *(axis[0] for axis in listed)) + count + texts("Cnt", "1/cm", *["um"] * len(scanned))
    axes += counted("B", 0, *[0] * len(listed)) + counted("I", len(shape), *(axis[1] for axis in listed))
    axes += counted("f", 0, 0, *[0, 0] * len(listed)) + counted("I", 0, *[77] * len(listed))
    axes += b"".join(counted("B", *floats(axis[2])) for axis in listed)
    table = texts("Table", "Acq", "Acq") + bytes(4) + b"\1\0" + texts("Laser") + b"\1\0" + texts("Value")
    table += counted("I", 0) + b"\1\0" + texts("532.1")
    return (
        struct.pack("<10sII", b"NGSNextGen", version, 1)
        + texts("DataMatrix", "Spectrum", "calcite")
        + matrix
        + axes
        + table
    )


SIF_SPECTROGRAPH_LINES = {65547: 0, 65548: 2, 65557: 2, 65558: 5, 65559: 9, 65564: 9, 65565: 15, 65566: 18, 65567: 18}


def sif(kind="Raman shift", binning=1, start=800, version=65558, tracks=1, model="999", text="", stamps="0\n"):
    """Two frames, 0.5 s apart, from `start` + 0.5 nm in steps of 0.5, under a laser of 785 nm."""
    columns = len(Y) * binning
    spectrograph = [
        f"0 {model}\n" if line == 8 else "0 " * 9 + "0\n" for line in range(SIF_SPECTROGRAPH_LINES[version])
    ]
    calibration = "65540 \2 \0 \1 \0 \1 \0\n" if version > 65558 else "65539 "
    head = (
        f"Andor Technology Multi-Channel File\n65538 1\n{version} 0 0 1 1500000000 -60 {'x' * 10}0 2 2 2 3 \0 0.5 "
        f"{'0 ' * 25}\nDU420\n{columns} 255 5\na.sif \n65538 {len(text)}\n{text}\n65538 {'x' * 8}0 0\n"
        f"{''.join(spectrograph)}{calibration}{start} 0.5 0 0\n0 1 0 0\n0 1 0 0\n785\n13\n13\n1\n"
        f"{len(kind)}\n{kind}6\nCounts12\nPixel number"
        f"65541 1 255 {columns} 1 2 {tracks} {2 * tracks * len(Y)} {tracks * len(Y)}\n"
        + f"65538 1 255 {columns} 1 255 {binning} 0\n" * tracks
        + f"         0\n         0\n{stamps}"
    )
    return head.encode() + floats([y + track for y in (Y, OTHER) for track in range(tracks)])


def saved(save, *arguments, **arrays):
    save(stream := io.BytesIO(), *arguments, **arrays)
    return stream.getvalue()


def mat(compressed=True, **variables):
    return saved(scipy.io.savemat, variables, do_compression=compressed)


def hdf5(content, **file_options):
    """`content` has datasets and links by path, and attributes as `path@name`."""
    with h5py.File(stream := io.BytesIO(), "w", **file_options) as file:
        for path, value in content.items():
            owner, _, attribute = path.partition("@")
            if attribute:
                file[owner or "/"].attrs[attribute] = value
            elif isinstance(value, dict):
                file.create_dataset(path, **value)
            else:
                file[path] = value
    return stream.getvalue()
