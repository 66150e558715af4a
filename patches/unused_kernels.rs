//! Stands in for the kernels with which faer multiplies small matrices of f32 and of complex numbers.
//!
//! This workspace uses faer in f64 alone, but nano-gemm has no feature that leaves the other types out, and
//! their thousands of kernels are slow to compile. These tables have the names that it imports, and no kernels.

use nano_gemm_core::MicroKernelData;

fn absent<T>(_: &MicroKernelData<T>, _: *mut T, _: *const T, _: *const T) {
    unimplemented!("faer is built for f64 alone: remove [patch.crates-io] from Cargo.toml to use another type")
}

/// A module for one type of number, with a table for each width of vector.
macro_rules! tables {
    ($name:ident, $number:ty, [$($width:ident),*]) => {
        pub mod $name {
            $(pub mod $width {
                pub const MR_DIV_N: usize = 1;
                pub const NR: usize = 1;
                pub const N: usize = 1;
                pub static MASKS: [(); N] = [()];
                pub static MICROKERNELS: [[[nano_gemm_core::MicroKernel<$number>; NR]; MR_DIV_N]; 17] =
                    [[[crate::absent]]; 17];
            })*
        }
    };
}

pub mod x86 {
    tables!(f32, f32, [f32x1, f32x2, f32x4, avx, avx512]);
    tables!(c32, num_complex::Complex32, [c32x1, c32x2, avx, avx512]);
    tables!(c64, num_complex::Complex64, [c64x1, avx, avx512]);
}

pub mod aarch64 {
    tables!(f32, f32, [neon]);
    tables!(c32, num_complex::Complex32, [neon]);
    tables!(c64, num_complex::Complex64, [neon]);
}
