"""Has netCDF4, h5py, openpyxl and pyarrow write files whose conventions say what their numbers mean, into a folder."""

import datetime
import sys
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import openpyxl
import pyarrow
import pyarrow.parquet

folder = Path(sys.argv[1])
STATES = np.exp(-0.1 * np.arange(8))[:, None] * np.cos(np.arange(8)[:, None] + np.arange(3))


def netcdf(name, variables):
    (folder / name).parent.mkdir(exist_ok=True)
    with netCDF4.Dataset(folder / name, "w") as file:
        for label, (axes, values, attributes) in variables.items():
            for axis, extent in zip(axes, np.shape(values), strict=True):
                if axis not in file.dimensions:
                    file.createDimension(axis, extent)
            variable = file.createVariable(label, "f8", axes)
            variable[...] = values
            variable.setncatts(attributes)


def run(axis, times, units):
    return {axis: ([axis], times, {"units": units}), "u": ([axis, "x"], STATES, {})}


def workbook(name, rows, change=lambda book: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book)
    book.save(folder / name)


def hide_a_copy(book):
    book.copy_worksheet(book.active).sheet_state = "veryHidden"
    book.active.merge_cells("B1:C1")


def show_as_clock(book):
    for (cell,) in book.active["A2:A9"]:
        cell.number_format = "h:mm:ss"


hours = 6.0 * np.arange(8)
netcdf("hours.nc", run("time", hours, "hours since 2020-01-01"))
netcdf("days.nc", run("time", hours / 24, "days since 1999-12-31"))
netcdf("simulated.nc", run("sim_time", hours, "1"))
netcdf(
    "era.nc", run("valid_time", hours, "hours since 1970-01-01") | {"t": (["valid_time"], 280 + hours, {"units": "K"})}
)
members = {
    "number": (["number"], [0, 1], {"standard_name": "realization"}),
    "u": (["number", "time", "x"], [STATES] * 2, {}),
}
netcdf("ensemble.nc", run("time", hours, "h") | members)
for step, state in enumerate(STATES):
    units = f"minutes since {datetime.datetime(2020, 2, 28) + datetime.timedelta(hours=6 * step)}"
    own = {"units": "hours since 2020-02-28" if step == 0 else units}
    netcdf(f"snapshots/at_{step}.nc", {"time": ([], 0, own), "u": (["x"], state, {})})

with h5py.File(folder / "dedalus.h5", "w") as file:
    file["scales/sim_time"], file["scales/wall_time"], file["tasks/u"] = hours, hours**2, STATES
    file["scales/sim_time"].make_scale("sim_time")
    file["tasks/u"].dims[0].attach_scale(file["scales/sim_time"])
with h5py.File(folder / "dangling.h5", "w") as file:
    file["t"], file["forcing"], file["u"] = hours, STATES, h5py.ExternalLink("absent.h5", "/u")

midnight = datetime.datetime(2024, 1, 1)
header = ["time", "a", "b", "c"]
workbook(
    "fast.xlsx",
    [header] + [[midnight + datetime.timedelta(milliseconds=2.5 * step), *state] for step, state in enumerate(STATES)],
)
workbook(
    "night.xlsx", [header] + [[time / 24, *state] for time, state in zip(hours, STATES, strict=True)], show_as_clock
)
workbook("merged.xlsx", [["time", "probe", None, "c"], [None, "x", "y"], *np.c_[hours, STATES].tolist()], hide_a_copy)

table = pyarrow.table({"t": hours, "a": STATES[:, 0], "b": STATES[:, 1], "c": STATES[:, 2]})
settings = {"compression": "none", "use_dictionary": False, "write_page_checksum": True, "write_statistics": False}
pyarrow.parquet.write_table(table, folder / "sound.parquet", **settings)
sound = (folder / "sound.parquet").read_bytes()
(folder / "spoiled.parquet").write_bytes(sound.replace(STATES[3, 1].tobytes(), np.float64(7).tobytes()))
np.savez(folder / "expected.npz", t=hours, x=STATES)
