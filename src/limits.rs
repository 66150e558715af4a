//! Sizes beyond which the library refuses at once, rather than run out of memory or patience.

/// The largest model. The quadratic term has rank³ entries.
pub const MAX_RANK: usize = 128;

/// The largest model with a cubic term, which has rank⁴ entries.
pub const MAX_CUBIC_RANK: usize = 32;

/// The most parameters of a model, and the most inputs of a bilinear one. Its certificate is checked at each corner of their ranges.
pub const MAX_PARAMETERS: usize = 8;

/// The most states of data that are fitted with a history, or searched for wild readings.
pub const MAX_SENSORS: usize = 64;

/// The most values held in memory for one array (4 GiB). `.npy` and HDF5 snapshots are streamed instead.
pub const MAX_VALUES: usize = 1 << 29;

/// The most values of streamed data that are read into memory to fill their gaps, and of any data that are searched
/// for wild readings. A larger streamed run loses each snapshot that has a gap.
pub const MAX_MENDED_VALUES: usize = 1 << 24;

/// The most bytes taken from a pipe, or unpacked from a gzip file, a workbook, or the structs and
/// cells of a MATLAB file (1 GiB).
pub const MAX_UNPACKED_BYTES: usize = 1 << 30;

/// An HDF5 array of over [`MAX_VALUES`] may be at most this many times the size of its file.
pub const MAX_EXPANSION: usize = 100;

/// The most RK4 steps between two snapshots during training.
pub const MAX_SUBSTEPS: usize = 256;

/// The largest quadratic model that a stage of Levenberg–Marquardt takes; others may have as many
/// weights. Its matrix has a quarter of rank⁶ entries.
pub const MAX_MARQUARDT_RANK: usize = 20;

/// The most POD modes that data are projected on before training.
pub const MAX_PREPROJECTION: usize = 1000;
