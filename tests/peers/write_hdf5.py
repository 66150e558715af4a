"""Has h5py and netCDF4 write seeded files into a folder, each beside an .npz of what they read back from it."""

import sys
import warnings
from pathlib import Path

import h5py
import netCDF4
import numpy as np

INTEGERS = ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"]
FILTERS = [
    {},
    {"compression": "gzip"},
    {"compression": "gzip", "shuffle": True, "fletcher32": True},
    {"compression": "lzf"},
    {"fletcher32": True},
    {"scaleoffset": 0},
]


def pick(random, choices):
    return choices[random.integers(len(choices))]


def values_of(random, shape, kind):
    kind = np.dtype(kind)
    if kind.kind in "iu":
        limits = np.iinfo(kind)
        return random.integers(max(limits.min, -(2**40)), min(limits.max, 2**40), shape).astype(kind)
    values = random.normal(size=shape)
    return (values + 1j * random.normal(size=shape) if kind.kind == "c" else values).astype(kind)


def shape_of(random, is_large):
    return (41, 330, 331) if is_large else (random.integers(20, 40), *random.integers(4, 9, random.integers(1, 4)))


def low_level(file, random, shape):
    """What the high-level interface cannot ask for: compact or early storage, and integers with spare bits."""
    settings, kind = h5py.h5p.create(h5py.h5p.DATASET_CREATE), pick(random, [h5py.h5t.STD_I32LE, h5py.h5t.STD_I64BE])
    kind, largest, style = kind.copy(), shape, random.integers(4)
    kind.set_precision(4 * kind.get_size() + int(random.integers(8)))
    kind.set_offset(int(random.integers(0, 8)))
    if style == 0 and np.prod(shape) < 4000:
        settings.set_layout(h5py.h5d.COMPACT)
    elif style > 1:
        settings.set_chunk(tuple(int(random.integers(1, extent)) for extent in shape))
        settings.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        largest = tuple(extent + int(random.integers(6)) for extent in shape)
        if style == 3:
            settings.set_filter(h5py.h5z.FILTER_NBIT)
    h5py.h5d.create(file.id, b"x", kind, h5py.h5s.create_simple(shape, largest), settings)
    file["x"][...] = random.integers(-250, 250, shape)


def high_level(file, random, shape, is_large):
    kind = pick(random, "<>") + pick(random, [*INTEGERS, "f2", "f4", "f8", "f8", "c8", "c16"])
    settings = {"fillvalue": np.dtype(kind).type(7)} if random.random() < 0.5 else {}
    if is_large or random.random() < 0.85:
        settings |= pick(random, FILTERS[: -1 if np.dtype(kind).kind in "fc" else None])
        least = 15 if is_large else 1
        settings["chunks"] = tuple(int(random.integers(least, extent + 1)) for extent in shape)
        room = [0, 0, 1, 5, 40] + [None] * (2 * int(random.random() < 0.5))
        rooms = [pick(random, room) for _ in shape]
        settings["maxshape"] = tuple(
            None if more is None else own + more for own, more in zip(shape, rooms, strict=True)
        )
    written = slice(0, shape[0] - int(random.integers(2)) * 9)
    file.create_dataset("x", shape, kind, **settings)[written] = values_of(random, shape, kind)[written]


def write_hdf5(path, random, is_large):
    shape = tuple(map(int, shape_of(random, is_large)))
    settings = {
        "libver": pick(random, ["earliest", ("v108", "v108"), ("v110", "v110"), "latest", "latest"]),
        "userblock_size": pick(random, [0, 0, 512, 8192, 65536]),
        "track_order": bool(random.integers(2)),
    }
    is_linked = random.random() < 0.1
    with h5py.File(path.with_suffix(".part") if is_linked else path, "w", **settings) as file:
        if not is_large and random.random() < 0.2:
            low_level(file, random, shape)
        else:
            high_level(file, random, shape, is_large)
    with h5py.File(path, "a", libver=settings["libver"]) as file:
        file["t"] = np.arange(shape[0]) / 4
        if is_linked:
            file["x"] = h5py.ExternalLink(path.with_suffix(".part").name, "/x")
        for index in range(pick(random, [0, 0, 30])):
            file[f"setting_{chr(97 + index % 26) * (1 + index // 26)}"] = index
        if random.random() < 0.1 and settings["libver"] != ("v108", "v108"):
            layout = h5py.VirtualLayout(shape[:1], "f8")
            layout[:] = h5py.VirtualSource(file["t"])
            file.create_virtual_dataset("virtual", layout)
    with h5py.File(path) as file:
        values = file["x"][...]
        return file["t"][...], values.astype(complex if values.dtype.kind == "c" else float)


def write_netcdf(path, random, is_large):
    shape, kind = shape_of(random, is_large), pick(random, [*INTEGERS, "f4", "f8", "i2"])
    with netCDF4.Dataset(path, "w") as file:
        axes = ["time", "z", "y", "x_axis"][: len(shape)]
        for axis, extent in zip(axes, shape, strict=True):
            file.createDimension(axis, None if random.random() < (0.7 if axis == "time" else 0.1) else extent)
        file.createVariable("time", "f8", ["time"])[:] = np.arange(shape[0]) / 4
        settings = {"zlib": bool(random.integers(2)), "fletcher32": random.random() < 0.2}
        variable = file.createVariable("x", kind, axes, fill_value=pick(random, [None, None, 5, False]), **settings)
        variable.set_auto_maskandscale(False)
        values = values_of(random, shape, kind)
        marks = [5, 6, netCDF4.default_fillvals[kind]]
        for mark in marks:
            values.flat[random.integers(values.size, size=3)] = mark
        lowest, highest = np.quantile(values.astype(float), [0.02, 0.98]).astype(kind)
        attributes = [
            {"missing_value": np.array([6], kind)},
            {"scale_factor": 0.25, "add_offset": -3.0},
            pick(random, [{"valid_range": np.array([lowest, highest])}, {"valid_min": lowest}, {"valid_max": highest}]),
        ]
        if kind in ("i1", "i2", "i4") and random.random() < 0.3:
            attributes[2] = {"_Unsigned": "true"}
        for own in attributes:
            variable.setncatts(own if random.random() < 0.4 else {})
        # netCDF4 fills what was never written only if there is a fill value, and at most one unlimited axis.
        is_filled = variable.get_fill_value() is not None and sum(own.isunlimited() for own in variable.get_dims()) < 2
        rows = shape[0] - (3 if is_filled and random.random() < 0.4 else 0)
        variable[:rows] = values[:rows]
    with netCDF4.Dataset(path) as file:
        return file["time"][:].data, np.ma.filled(file["x"][...].astype(float), np.nan)


warnings.simplefilter("ignore")
for seed in range(600):
    writer, kind = (write_netcdf, "nc") if seed % 3 == 0 else (write_hdf5, "h5")
    path = Path(sys.argv[1]) / f"{seed}.{kind}"
    times, states = writer(path, np.random.default_rng(seed), is_large=seed < 7)
    np.savez(path.with_suffix(".npz"), t=times, x=states)
