//! The two modules that nano-gemm imports from each crate of kernels. `unused_kernels.rs` has their contents.

pub mod aarch64 {}
pub mod x86 {}
