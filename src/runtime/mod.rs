//! What all else runs on: the device, vector instructions, dense algebra, progress, and the MPI ranks.

pub(crate) mod backend;
pub(crate) mod linalg;
pub(crate) mod monitor;
pub(crate) mod progress;
pub(crate) mod random;
pub(crate) mod simd;
pub(crate) mod small_product;
pub(crate) mod team;
pub(crate) mod tensors;
pub(crate) mod traffic;
