//! Datasets with room to grow by a fixed amount. Their chunks are numbered over the largest shape that they may take,
//! and the decoder numbers them over the present one, so these are put together here.

use std::collections::BTreeMap;
use std::ops::Range;

use hdf5_reader::chunk_index::{ChunkEntry, collect_implicit_chunk_entries};
use hdf5_reader::filters::apply_pipeline_with_limit;
use hdf5_reader::fixed_array::collect_fixed_array_chunk_entries_storage;
use hdf5_reader::messages::HdfMessage;
use hdf5_reader::messages::filter_pipeline::FilterDescription;
use hdf5_reader::messages::layout::{ChunkIndexing, DataLayout};
use hdf5_reader::{Dataset, Hdf5File};
use ndarray::{ArrayD, ArrayViewD, Dimension};

use super::{failure, filters};
use crate::data::check_size;
use crate::data::numbers::{count, extents, overlap};
use crate::error::{Error, Result};

pub(super) struct FixedChunks {
    file: Hdf5File,
    /// The shape of a chunk, with a last axis for the bytes of an entry.
    shape: Vec<usize>,
    /// Each chunk that was written, by its place in their grid.
    entries: BTreeMap<Vec<usize>, ChunkEntry>,
    filters: Vec<FilterDescription>,
    /// The bytes of an entry that was not.
    fill: Vec<u8>,
}

impl FixedChunks {
    /// `None` for a dataset that the decoder reads rightly.
    pub fn of(file: &Hdf5File, dataset: &Dataset) -> Result<Option<Self>> {
        let Some(largest) = dataset.max_dims().filter(|largest| *largest != dataset.shape()) else { return Ok(None) };
        let (mut layout, mut filters) = (None, Vec::new());
        let header = file.get_or_parse_header(dataset.address()).map_err(failure)?;
        for message in &header.messages {
            match message {
                HdfMessage::DataLayout(message) => layout = Some(&message.layout),
                HdfMessage::FilterPipeline(pipeline) => filters.clone_from(&pipeline.filters),
                _ => {}
            }
        }
        let (Some(DataLayout::Chunked { address, chunk_indexing: Some(index), .. }), Some(dims)) =
            (layout, &dataset.chunks())
        else {
            return Ok(None);
        };
        let (size, sizes) = (dataset.raw_element_size().map_err(failure)?, file.superblock());
        let entries = match index {
            _ if hdf5_reader::io::Cursor::is_undefined_offset(*address, sizes.offset_size) => return Ok(None),
            ChunkIndexing::Implicit => {
                collect_implicit_chunk_entries(*address, largest, dims, size, None, file.storage().len())
            }
            ChunkIndexing::FixedArray { .. } => collect_fixed_array_chunk_entries_storage(
                file.storage(),
                *address,
                sizes.offset_size,
                sizes.length_size,
                largest,
                dims,
                None,
            ),
            _ => return Ok(None),
        };
        let shape: Vec<usize> = dims.iter().map(|&extent| extent as usize).chain([size]).collect();
        check_size(count(&shape) / 8, 1)?;
        let place = |entry: &ChunkEntry| {
            entry.offsets.iter().zip(&shape).map(|(&first, extent)| first as usize / extent).collect()
        };
        let entries = entries.map_err(failure)?.into_iter().map(|entry| (place(&entry), entry)).collect();
        let fill = dataset.fill_value().and_then(|fill| fill.value.clone()).filter(|bytes| bytes.len() == size);
        Ok(Some(Self { file: file.clone(), shape, entries, filters, fill: fill.unwrap_or(vec![0; size]) }))
    }

    fn unpacked(&self, entry: &ChunkEntry) -> Result<Vec<u8>> {
        let length = count(&self.shape);
        let stored =
            self.file.storage().read_range(entry.address, if entry.size > 0 { entry.size as usize } else { length });
        let (stored, limit) = (stored.map_err(failure)?, Some(length + 1));
        apply_pipeline_with_limit(
            stored.as_ref(),
            &self.filters,
            entry.filter_mask,
            self.fill.len(),
            Some(&filters()),
            limit,
        )
        .map_err(failure)
    }

    /// The bytes of the entries in a block, with the last index running fastest.
    pub fn read(&self, block: &[Range<usize>]) -> Result<Vec<u8>> {
        let block: Vec<Range<usize>> = block.iter().cloned().chain(std::iter::once(0..self.fill.len())).collect();
        let mut bytes =
            ArrayD::from_shape_vec(extents(&block), self.fill.repeat(count(&extents(&block)) / self.fill.len()))
                .map_err(Error::damaged)?;
        let touched: Vec<Range<usize>> = block
            .iter()
            .zip(&self.shape)
            .map(|(range, &extent)| range.start / extent..range.end.div_ceil(extent))
            .collect();
        for steps in ndarray::indices(extents(&touched)) {
            let place: Vec<usize> =
                steps.slice().iter().zip(&touched).map(|(step, range)| range.start + step).collect();
            let Some(entry) = self.entries.get(&place[..place.len() - 1]) else { continue };
            let own = |axis: usize| place[axis] * self.shape[axis]..(place[axis] + 1) * self.shape[axis];
            let unpacked = self.unpacked(entry)?;
            let chunk = ArrayViewD::from_shape(&self.shape[..], &unpacked).map_err(Error::damaged)?;
            bytes
                .slice_each_axis_mut(|axis| overlap(&own(axis.axis.index()), &block[axis.axis.index()]).into())
                .assign(
                    &chunk.slice_each_axis(|axis| overlap(&block[axis.axis.index()], &own(axis.axis.index())).into()),
                );
        }
        Ok(bytes.into_raw_vec_and_offset().0)
    }
}
