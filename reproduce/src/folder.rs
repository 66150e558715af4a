//! The folders that a run writes to.

use std::path::Path;

use crate::Result;

pub(crate) fn create_folder(folder: &Path) -> Result<()> {
    Ok(std::fs::create_dir_all(folder)
        .map_err(|cause| format!("{}: cannot be created: {cause}. Choose another --out.", folder.display()))?)
}
