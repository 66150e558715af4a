//! Writing HDF5 files.

use std::io::{self, Seek, Write};

use hdf5_writer::{ByteOrder, CompoundField, DatasetBuilder, Datatype, Hdf5Builder, Hdf5Writer, WriteOptions};

use crate::io::format::array::Dense;

/// Writes arrays by their paths. Complex ones are stored as h5py stores them.
pub(crate) fn write(file: impl Write + Seek, arrays: &[(String, &Dense)]) -> io::Result<()> {
    let double = Datatype::FloatingPoint { size: 8, byte_order: ByteOrder::LittleEndian };
    let part = |name: &str, byte_offset| CompoundField { name: name.to_owned(), byte_offset, datatype: double.clone() };
    let mut builder = Hdf5Builder::new();
    for (name, array) in arrays {
        let kind = match array.imaginary {
            Some(_) => Datatype::Compound { size: 16, fields: vec![part("r", 0), part("i", 8)] },
            None => double.clone(),
        };
        let shape: Vec<u64> = array.real.shape().iter().map(|&extent| extent as u64).collect();
        let bytes: Vec<u8> = array.interleaved().flat_map(f64::to_le_bytes).collect();
        builder = builder.dataset(DatasetBuilder::new(name, kind, shape).raw_data(bytes));
    }
    let plan = builder.into_plan().map_err(io::Error::other)?;
    Hdf5Writer::new(file, WriteOptions::default()).finish(plan).map(drop).map_err(io::Error::other)
}
