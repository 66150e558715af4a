//! Well-known formats that are not read, and the way to convert each.

use crate::error::Error;

const THROUGH_PARAVIEW: &str = "Open it in ParaView, and save all its time steps as .pvd";

struct Refused {
    name: &'static str,
    /// What such a file begins with, or for XML the element that it has near its beginning.
    marks: &'static [&'static [u8]],
    remedy: &'static str,
}

const REFUSED: [Refused; 11] = [
    Refused {
        name: "classic NetCDF, not NetCDF-4",
        marks: &[b"CDF\x01", b"CDF\x02", b"CDF\x05"],
        remedy: "Convert it with: nccopy -k nc4 old.nc new.nc",
    },
    Refused {
        name: "an old or encrypted Excel workbook",
        marks: &[b"\xd0\xcf\x11\xe0"],
        remedy: "Save it as .xlsx without a password, or as CSV",
    },
    Refused { name: "a binary Tecplot file", marks: &[b"#!TDV", b"#!SZPLT"], remedy: "Write it as ASCII" },
    Refused {
        name: "XDMF",
        marks: &[b"<Xdmf"],
        remedy: "Name the HDF5 file that holds its numbers, or open it in ParaView and save all its time steps as .pvd",
    },
    Refused {
        name: "TDMS, from LabVIEW",
        marks: &[b"TDSm", b"TDSh"],
        remedy: "Write it as .lvm, or convert it with npTDMS: TdmsFile.read(\"old.tdms\").as_dataframe(time_index=True).to_csv(\"new.csv\")",
    },
    Refused { name: "GRIB", marks: &[b"GRIB"], remedy: "Convert it with: cdo -f nc4 copy old.grib new.nc" },
    Refused {
        name: "an EnSight case",
        marks: &[b"FORMAT\ntype:", b"FORMAT\r\ntype:", b"C Binary"],
        remedy: THROUGH_PARAVIEW,
    },
    Refused { name: "a Gmsh file", marks: &[b"$MeshFormat"], remedy: "Export its views as .vtk" },
    Refused {
        name: "a Python pickle",
        marks: &[b"\x80\x03", b"\x80\x04", b"\x80\x05"],
        remedy: "Save its arrays with numpy.savez",
    },
    Refused { name: "an Arrow or Feather table", marks: &[b"ARROW1", b"FEA1"], remedy: "Save it as Parquet" },
    Refused {
        name: "an MDF measurement",
        marks: &[b"MDF     "],
        remedy: "Export it as CSV or Parquet, such as with asammdf",
    },
];

/// The error for a file that begins with these bytes, if it is of such a format.
pub(super) fn refusal(head: &[u8]) -> Option<Error> {
    let is_xml = head.trim_ascii_start().starts_with(b"<") || head.starts_with(b"\xef\xbb\xbf<");
    let has = |mark: &&[u8]| {
        head.starts_with(mark) || (is_xml && mark[0] == b'<' && head.windows(mark.len()).any(|own| own == *mark))
    };
    let format = REFUSED.iter().find(|format| format.marks.iter().any(has))?;
    Some(Error::format(format!("this is {}", format.name), format.remedy))
}
