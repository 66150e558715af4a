"""`write FOLDER` has VTK and meshio write series, each beside an .npz of its fields.

`check FOLDER` has them read the forecast that was written of each, and compares it with the mesh and the fields.
"""

import sys
from itertools import product
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np
import vtk
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

TIMES = np.arange(30) / 10
NAMES = {"U": 3, "p é q": 1}


def meshes():
    image = vtk.vtkImageData()
    image.SetDimensions(4, 3, 2)
    image.SetOrigin(1, 2, 3)
    image.SetSpacing(0.5, 0.25, 2)
    rectilinear = vtk.vtkRectilinearGrid()
    rectilinear.SetDimensions(3, 4, 1)
    for axis, places in zip("XYZ", ([0.0, 1, 3], [0.0, 1, 2, 5], [0.0]), strict=True):
        getattr(rectilinear, f"Set{axis}Coordinates")(numpy_to_vtk(np.array(places), deep=True))
    filters = {
        "vts": vtk.vtkImageDataToPointSet(),
        "vtu": vtk.vtkDataSetTriangleFilter(),
        "vtp": vtk.vtkDataSetSurfaceFilter(),
    }
    for own in filters.values():
        own.SetInputData(image)
        own.Update()
    return {"vti": image, "vtr": rectilinear} | {kind: own.GetOutput() for kind, own in filters.items()}


def fields(mesh, time):
    """A damped rotation, with the vector at the points and the scalar in the cells."""
    counts = (mesh.GetNumberOfPoints(), mesh.GetNumberOfCells())
    waves = [
        np.exp(-0.2 * time) * np.cos(2 * time + np.arange(count * size))
        for count, size in zip(counts, NAMES.values(), strict=True)
    ]
    return waves[0].reshape(-1, 3), waves[1].astype("f4")


def xml_writer(kind, mode, compressor, header):
    def write(mesh, path):
        writer = getattr(vtk, f"vtkXML{mesh.GetClassName()[3:]}Writer")()
        writer.SetEncodeAppendedData(mode != "Raw")
        getattr(writer, f"SetDataModeTo{'Appended' if mode == 'Raw' else mode}")()
        getattr(writer, f"SetCompressorTypeTo{compressor}")()
        writer.SetHeaderType(header)
        writer.SetByteOrder(header == 64)
        writer.SetBlockSize(64)
        return run(writer, mesh, path.with_suffix(f".{kind}"))

    return write


def legacy_writer(version, is_binary):
    def write(mesh, path):
        writer = vtk.vtkDataSetWriter()
        writer.SetFileVersion(version)
        writer.SetFileType(2 if is_binary else 1)
        return run(writer, mesh, path.with_suffix(".vtk"))

    return write


def meshio_writer(kind, is_binary):
    def write(mesh, path):
        cells = vtk_to_numpy(mesh.GetCells().GetConnectivityArray()).reshape(-1, 4)
        vector, scalar = (vtk_to_numpy(data.GetArray(0)) for data in (mesh.GetPointData(), mesh.GetCellData()))
        own = meshio.Mesh(vtk_to_numpy(mesh.GetPoints().GetData()), [("tetra", cells)], {"U": vector}, {"p": [scalar]})
        own.write(path.with_suffix(f".{kind}"), binary=is_binary)
        return path.with_suffix(f".{kind}")

    return write


def run(writer, mesh, path):
    writer.SetInputData(mesh)
    writer.SetFileName(str(path))
    assert writer.Write()
    return path


def cases():
    for kind, mesh in meshes().items():
        styles = list(product(["Ascii", "Binary", "Appended", "Raw"], ["None", "ZLib", "LZ4"], [32, 64]))
        for style in styles if kind == "vtu" else styles[3::5]:
            yield f"{kind}-{'-'.join(map(str, style))}", mesh, xml_writer(kind, *style)
        for style in product([42, 51], [False, True]):
            yield f"{kind}-legacy-{'-'.join(map(str, style))}", mesh, legacy_writer(*style)
        for style in product(["vtu", "vtk"], [False, True]) if kind == "vtu" else []:
            yield f"meshio-{'-'.join(map(str, style))}", mesh, meshio_writer(*style)


def write(folder):
    for name, mesh, writer in cases():
        (folder / name).mkdir()
        entries, states = [], []
        for step, time in enumerate(TIMES):
            own = fields(mesh, time)
            for data, label, values in zip((mesh.GetPointData(), mesh.GetCellData()), NAMES, own, strict=True):
                array = numpy_to_vtk(values, deep=True)
                array.SetName(label)
                data.Initialize()
                (data.SetVectors if label == "U" else data.SetScalars)(array)
            entries.append(
                f'<DataSet timestep="{time}" file="{name}/{writer(mesh, folder / name / f"f_{step}").name}"/>'
            )
            states.append(np.concatenate([values.ravel() for values in own]))
        (folder / f"{name}.pvd").write_text(
            f'<VTKFile type="Collection"><Collection>{"".join(entries)}</Collection></VTKFile>'
        )
        np.savez(folder / f"{name}.npz", t=TIMES, x=np.array(states))


def geometry(mesh):
    cell = vtk.vtkIdList()
    cells = []
    for index in range(mesh.GetNumberOfCells()):
        mesh.GetCellPoints(index, cell)
        cells.append((mesh.GetCellType(index), [cell.GetId(corner) for corner in range(cell.GetNumberOfIds())]))
    return [mesh.GetPoint(index) for index in range(mesh.GetNumberOfPoints())], cells


def check(folder):
    for name, mesh, _ in cases():
        entries = ElementTree.parse(folder / "forecasts" / f"{name}.pvd").findall("Collection/DataSet")
        assert [float(entry.get("timestep")) for entry in entries] == list(TIMES), name
        path = folder / "forecasts" / entries[7].get("file")
        reader = vtk.vtkXMLGenericDataObjectReader()
        reader.SetFileName(str(path))
        reader.Update()
        found, (vector, scalar) = reader.GetOutput(), fields(mesh, TIMES[7])
        assert geometry(found) == geometry(mesh), name
        np.testing.assert_allclose(vtk_to_numpy(found.GetPointData().GetArray("U")), vector, atol=1e-3)
        label = "p" if name.startswith("meshio") else list(NAMES)[1]
        np.testing.assert_allclose(vtk_to_numpy(found.GetCellData().GetArray(label)), scalar, atol=1e-3)
        if path.suffix == ".vtu":
            np.testing.assert_allclose(meshio.read(path).cell_data[label][0], scalar, atol=1e-3)


{"write": write, "check": check}[sys.argv[1]](Path(sys.argv[2]))
