//! Sizes beyond which the library refuses at once, rather than run out of memory or patience.

/// The largest model. The quadratic term has rank³ entries.
pub const MAX_RANK: usize = 128;

/// The most values held in memory for one array (4 GiB). `.npy` and HDF5 snapshots are streamed instead.
pub const MAX_VALUES: usize = 1 << 29;

/// The most bytes taken from a pipe, or unpacked from a gzip file, a workbook, or the structs and
/// cells of a MATLAB file (1 GiB).
pub const MAX_UNPACKED_BYTES: usize = 1 << 30;

/// An HDF5 array of over [`MAX_VALUES`] may be at most this many times the size of its file.
pub const MAX_EXPANSION: usize = 100;

/// The most RK4 steps between two snapshots during training.
pub const MAX_SUBSTEPS: usize = 256;

/// The largest model that a stage of Levenberg–Marquardt takes. Its matrix has a quarter of rank⁶ entries.
pub const MAX_MARQUARDT_RANK: usize = 20;

/// The most POD modes that data are projected on before training.
pub const MAX_PREPROJECTION: usize = 1000;
