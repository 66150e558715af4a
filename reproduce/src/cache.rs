//! Finished stages on disk, keyed by their settings. An entry that fails its checksum is recomputed.

use std::collections::HashSet;
use std::fmt::Debug;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use ndarray::Array2;
use xxhash_rust::xxh3::xxh3_64;

use crate::Result;
use crate::folder::create_folder;

pub(crate) struct Cache {
    folder: PathBuf,
    /// With `--fresh`, the entries that this run has made, which are the only ones trusted.
    renewed: Option<Mutex<HashSet<PathBuf>>>,
}

/// Each array's shape and values as 64-bit words, then a checksum of them all.
fn encode(arrays: &[Array2<f64>]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for array in arrays {
        bytes.extend(array.shape().iter().flat_map(|&extent| (extent as u64).to_le_bytes()));
        array.iter().for_each(|value| bytes.extend(value.to_le_bytes()));
    }
    bytes.extend(xxh3_64(&bytes).to_le_bytes());
    bytes
}

fn decode(bytes: &[u8]) -> Option<Vec<Array2<f64>>> {
    let (body, checksum) = bytes.split_last_chunk::<8>()?;
    let mut words = Some(body.as_chunks::<8>().0).filter(|_| xxh3_64(body).to_le_bytes() == *checksum)?;
    let mut arrays = Vec::new();
    while let Some((shape, rest)) = words.split_first_chunk::<2>() {
        let shape = shape.map(|extent| u64::from_le_bytes(extent) as usize);
        let values;
        (values, words) = rest.split_at_checked(shape[0].checked_mul(shape[1])?)?;
        arrays.push(Array2::from_shape_vec(shape, values.iter().map(|word| f64::from_le_bytes(*word)).collect()).ok()?);
    }
    Some(arrays)
}

impl Cache {
    pub fn open(folder: PathBuf, fresh: bool) -> Result<Self> {
        create_folder(&folder)?;
        Ok(Self { folder, renewed: fresh.then(Mutex::default) })
    }

    /// Where an entry of a stage with these settings lies. With `--fresh`, the first call removes it.
    pub fn path(&self, stage: &str, settings: &impl Debug, extension: &str) -> PathBuf {
        let key = xxh3_64(format!("{} {settings:?}", env!("CARGO_PKG_VERSION")).as_bytes());
        let path = self.folder.join(format!("{stage}-{key:016x}.{extension}"));
        if self
            .renewed
            .as_ref()
            .is_some_and(|renewed| renewed.lock().unwrap_or_else(PoisonError::into_inner).insert(path.clone()))
        {
            discard(&path);
        }
        path
    }

    /// The arrays of a stage, read if they are there and whole, and otherwise computed and kept.
    pub fn arrays<const COUNT: usize>(
        &self,
        stage: &str,
        settings: &impl Debug,
        compute: impl FnOnce() -> Result<[Array2<f64>; COUNT]>,
    ) -> Result<[Array2<f64>; COUNT]> {
        let path = self.path(stage, settings, "bin");
        if let Ok(bytes) = std::fs::read(&path) {
            match decode(&bytes).and_then(|arrays| arrays.try_into().ok()) {
                Some(arrays) => return Ok(arrays),
                None => eprintln!("note: {} is damaged, and is computed again", path.display()),
            }
        }
        // One layout, so that later sums run in the same order whether or not the entry was read.
        let arrays = compute()?.map(|array| array.as_standard_layout().into_owned());
        std::fs::write(&path, encode(&arrays))
            .map_err(|cause| format!("{}: cannot be written: {cause}. Choose another --out.", path.display()))?;
        Ok(arrays)
    }
}

/// Removes an entry. If that fails, so will writing its replacement, which is reported.
pub(crate) fn discard(path: &Path) {
    let _ = std::fs::remove_file(path);
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use ndarray::array;

    use super::*;

    #[test]
    fn entries_are_reused_unless_damaged_stale_or_fresh() {
        let folder = tempfile::tempdir().unwrap();
        let computed = Cell::new(0);
        let get = |cache: &Cache, setting: u8| {
            let compute = || {
                computed.set(computed.get() + 1);
                Ok([array![[1.5, f64::INFINITY]]])
            };
            assert_eq!(cache.arrays("stage", &setting, compute).unwrap(), [array![[1.5, f64::INFINITY]]]);
            computed.get()
        };
        let cache = Cache::open(folder.path().into(), false).unwrap();
        assert_eq!([get(&cache, 1), get(&cache, 1), get(&cache, 2)], [1, 1, 2]);

        let path = cache.path("stage", &1u8, "bin");
        let mut bytes = std::fs::read(&path).unwrap();
        bytes[20] ^= 1;
        std::fs::write(&path, bytes).unwrap();
        assert_eq!([get(&cache, 1), get(&cache, 1)], [3, 3]);

        let fresh = Cache::open(folder.path().into(), true).unwrap();
        assert_eq!([get(&fresh, 1), get(&fresh, 1)], [4, 4]);
    }
}
