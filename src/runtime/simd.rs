//! Running code with vector instructions that are chosen at run time, in either precision.
//!
//! Only code that is inlined into pulp's entry point gets them. So the closure needs
//! `#[inline(always)]`, and must be inferred as `FnOnce`: for any other kind the compiler puts a
//! shim in between, and every vector operation becomes a function call.

use std::iter::Sum;
use std::ops::{AddAssign, Mul};

use pulp::bytemuck::{Pod, cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};

/// Runs `work` with the best instructions that the processor has.
#[inline(always)]
pub(crate) fn vectorized(work: impl FnOnce()) {
    pulp::Arch::new().dispatch(work);
}

/// f64 or f32.
pub(crate) trait Real: Pod + Send + Sync + AddAssign + Mul<Output = Self> + Sum + Into<f64> {
    const ZERO: Self;
    const ONE: Self;

    /// The nearest to this value.
    fn of(value: f64) -> Self;
}

/// The vectors of one instruction set in one precision.
pub(crate) trait Arithmetic: Copy + Send + Sync + 'static {
    type Number: Real;
    type Vector: Pod + Send + Sync;
    const LANES: usize = size_of::<Self::Vector>() / size_of::<Self::Number>();
    const REGISTERS: usize;

    /// Runs `work` with these instructions.
    fn vectorized(self, work: impl FnOnce());
    fn splat(self, value: Self::Number) -> Self::Vector;
    fn add(self, left: Self::Vector, right: Self::Vector) -> Self::Vector;
    fn mul(self, left: Self::Vector, right: Self::Vector) -> Self::Vector;
    fn mul_add(self, left: Self::Vector, right: Self::Vector, sum: Self::Vector) -> Self::Vector;
    fn sum_lanes(self, vector: Self::Vector) -> Self::Number;

    #[inline(always)]
    fn constant(self, value: f64) -> Self::Vector {
        self.splat(Real::of(value))
    }
}

macro_rules! precision {
    ($name:ident, $number:ty, $vector:ident, $splat:ident, $add:ident, $mul:ident, $mul_add:ident, $sum:ident) => {
        impl Real for $number {
            const ZERO: Self = 0.0;
            const ONE: Self = 1.0;

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as Self
            }
        }

        #[derive(Clone, Copy)]
        pub(crate) struct $name<S>(pub S);

        impl<S: Simd> Arithmetic for $name<S> {
            type Number = $number;
            type Vector = S::$vector;
            const REGISTERS: usize = S::REGISTER_COUNT;

            #[inline(always)]
            fn vectorized(self, work: impl FnOnce()) {
                self.0.vectorize(work);
            }

            #[inline(always)]
            fn splat(self, value: $number) -> S::$vector {
                self.0.$splat(value)
            }

            #[inline(always)]
            fn add(self, left: S::$vector, right: S::$vector) -> S::$vector {
                self.0.$add(left, right)
            }

            #[inline(always)]
            fn mul(self, left: S::$vector, right: S::$vector) -> S::$vector {
                self.0.$mul(left, right)
            }

            #[inline(always)]
            fn mul_add(self, left: S::$vector, right: S::$vector, sum: S::$vector) -> S::$vector {
                self.0.$mul_add(left, right, sum)
            }

            #[inline(always)]
            fn sum_lanes(self, vector: S::$vector) -> $number {
                self.0.$sum(vector)
            }
        }
    };
}

precision!(Double, f64, f64s, splat_f64s, add_f64s, mul_f64s, mul_add_e_f64s, reduce_sum_f64s);
precision!(Single, f32, f32s, splat_f32s, add_f32s, mul_f32s, mul_add_e_f32s, reduce_sum_f32s);

/// The whole vectors among these numbers, aligned or not.
#[inline(always)]
pub(crate) fn vectors<S: Arithmetic>(values: &[S::Number]) -> &[S::Vector] {
    cast_slice(&values[..values.len() / S::LANES * S::LANES])
}

#[inline(always)]
pub(crate) fn vectors_mut<S: Arithmetic>(values: &mut [S::Number]) -> &mut [S::Vector] {
    let whole = values.len() / S::LANES * S::LANES;
    cast_slice_mut(&mut values[..whole])
}

#[inline(always)]
pub(crate) fn scalars<S: Arithmetic>(values: &[S::Vector]) -> &[S::Number] {
    cast_slice(values)
}

#[inline(always)]
pub(crate) fn scalars_mut<S: Arithmetic>(values: &mut [S::Vector]) -> &mut [S::Number] {
    cast_slice_mut(values)
}

/// The vector that starts at the first of these numbers.
#[inline(always)]
pub(crate) fn load<S: Arithmetic>(values: &[S::Number]) -> S::Vector {
    vectors::<S>(&values[..S::LANES])[0]
}

/// The inner product of each of `rows` with each of `columns`, in one pass over them all.
#[inline(always)]
pub(crate) fn inner_products_with<S: Arithmetic, T: Copy + Into<S::Number>, const ROWS: usize, const COLUMNS: usize>(
    simd: S,
    rows: [&[T]; ROWS],
    columns: [&[S::Number]; COLUMNS],
) -> [[S::Number; COLUMNS]; ROWS] {
    /// With fewer sums under way than this, each multiply-add would wait for the one before.
    const CHAINS: usize = 4;
    let (parts, zero) = (CHAINS.div_ceil(ROWS * COLUMNS), simd.constant(0.0));
    let whole = columns[0].len() / S::LANES;
    let mut sums = [[[zero; COLUMNS]; ROWS]; CHAINS];
    for round in 0..whole / parts {
        for (part, sums) in sums[..parts].iter_mut().enumerate() {
            add_products(simd, rows, columns, (round * parts + part) * S::LANES, sums);
        }
    }
    for vector in whole / parts * parts..whole {
        add_products(simd, rows, columns, vector * S::LANES, &mut sums[0]);
    }
    let mut products = [[S::Number::ZERO; COLUMNS]; ROWS];
    for (row, products) in products.iter_mut().enumerate() {
        for (column, product) in products.iter_mut().enumerate() {
            let mut sum = sums[0][row][column];
            for part in &sums[1..parts] {
                sum = simd.add(sum, part[row][column]);
            }
            *product = simd.sum_lanes(sum);
            for (&left, &right) in rows[row][whole * S::LANES..].iter().zip(&columns[column][whole * S::LANES..]) {
                *product += left.into() * right;
            }
        }
    }
    products
}

/// Adds the products of the vectors that begin at `start`.
#[inline(always)]
fn add_products<S: Arithmetic, T: Copy + Into<S::Number>, const ROWS: usize, const COLUMNS: usize>(
    simd: S,
    rows: [&[T]; ROWS],
    columns: [&[S::Number]; COLUMNS],
    start: usize,
    sums: &mut [[S::Vector; COLUMNS]; ROWS],
) {
    for (sums, row) in sums.iter_mut().zip(&rows) {
        let mut wide = [simd.constant(0.0)];
        for (wide, &value) in scalars_mut::<S>(&mut wide).iter_mut().zip(&row[start..start + S::LANES]) {
            *wide = value.into();
        }
        for (sum, column) in sums.iter_mut().zip(&columns) {
            *sum = simd.mul_add(wide[0], load::<S>(&column[start..]), *sum);
        }
    }
}

/// The same in f64, with the best instructions that the processor has.
pub(crate) fn inner_products<T: Copy + Into<f64>, const ROWS: usize, const COLUMNS: usize>(
    rows: [&[T]; ROWS],
    columns: [&[f64]; COLUMNS],
) -> [[f64; COLUMNS]; ROWS] {
    pulp::Arch::new().dispatch(InnerProducts { rows, columns })
}

struct InnerProducts<'a, T, const ROWS: usize, const COLUMNS: usize> {
    rows: [&'a [T]; ROWS],
    columns: [&'a [f64]; COLUMNS],
}

impl<T: Copy + Into<f64>, const ROWS: usize, const COLUMNS: usize> WithSimd for InnerProducts<'_, T, ROWS, COLUMNS> {
    type Output = [[f64; COLUMNS]; ROWS];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        inner_products_with(Double(simd), self.rows, self.columns)
    }
}
