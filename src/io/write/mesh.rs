//! A trajectory on the mesh that its data were read from, as a series that ParaView opens.

use std::path::{Path, PathBuf};

use super::atomic::write_atomically;
use crate::data::Trajectory;
use crate::error::{Error, Result};
use crate::io::format::file_name;
use crate::io::format::vtk::{Mesh, Parts, write_series};

/// The folder beside a list that holds its snapshots. It is named so that it is never taken for a solver's own.
fn folder_of(list: &Path) -> PathBuf {
    list.with_file_name(format!("{}_steps", file_name(&list.with_extension(""))))
}

/// The files that are already where the snapshots of a list would go.
#[cfg(feature = "cli")]
pub(crate) fn files_beside(list: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder_of(list)).into_iter().flatten().flatten();
    entries.filter(|_| crate::io::format::extension(list) == "pvd").map(|entry| entry.path()).collect()
}

/// The list is written last, so that it never names a file that is not there.
pub(super) fn write(runs: &[Trajectory], list: &Path) -> Result<()> {
    let [run] = runs else {
        return Err(Error::settings("a .pvd file cannot hold several runs", "Give a folder, or end the name in .npz"));
    };
    let presentation = &run.presentation;
    if presentation.mesh.is_empty() {
        return Err(Error::settings(
            "the data have no VTK mesh to write on",
            "Give a first state in a VTK file, or end the name in .npz",
        ));
    }
    let mesh = Mesh::open(&presentation.mesh, Parts::All)?;
    let fields =
        presentation.fields.iter().map(|field| mesh.field(&field.name, field.width())).collect::<Result<Vec<_>>>()?;
    let folder = folder_of(list);
    std::fs::create_dir_all(&folder).map_err(|cause| Error::writing(&folder, cause))?;
    let mut names = Vec::new();
    for (row, &time) in run.times().iter().enumerate() {
        let name = format!("{}/step_{row:06}.{}", file_name(&folder), mesh.extension());
        let state = run.slice(row..row + 1).unmasked_states()?.flatten().to_vec();
        write_atomically(&list.with_file_name(&name), |file| mesh.write(file, time, &fields, &state))?;
        names.push(name);
    }
    write_atomically(list, |file| write_series(file, run.times(), &names))
}
