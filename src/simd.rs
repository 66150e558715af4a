//! Running code with vector instructions that are chosen at run time.
//!
//! Only code that is inlined into pulp's entry point gets them. So the closure needs
//! `#[inline(always)]`, and must be inferred as `FnOnce`: for any other kind the compiler puts a
//! shim in between, and every vector operation becomes a function call.

use pulp::{Simd, WithSimd};

/// Runs `work` with the best instructions that the processor has.
#[inline(always)]
pub(crate) fn vectorized(work: impl FnOnce()) {
    pulp::Arch::new().dispatch(work);
}

/// Runs `work` with the instructions that `simd` stands for.
#[inline(always)]
pub(crate) fn vectorized_with(simd: impl Simd, work: impl FnOnce()) {
    simd.vectorize(work);
}

/// The inner product of each of `rows` with each of `columns`, in one pass over them all. The order
/// of the sums is the same for every instruction set.
pub(crate) fn inner_products<T: Copy + Into<f64>, const ROWS: usize, const COLUMNS: usize>(
    rows: [&[T]; ROWS],
    columns: [&[f64]; COLUMNS],
) -> [[f64; COLUMNS]; ROWS] {
    pulp::Arch::new().dispatch(InnerProducts { rows, columns })
}

/// Written with explicit vectors, because the compiler would vectorise across the products.
struct InnerProducts<'a, T, const ROWS: usize, const COLUMNS: usize> {
    rows: [&'a [T]; ROWS],
    columns: [&'a [f64]; COLUMNS],
}

impl<T: Copy + Into<f64>, const ROWS: usize, const COLUMNS: usize> WithSimd for InnerProducts<'_, T, ROWS, COLUMNS> {
    type Output = [[f64; COLUMNS]; ROWS];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        const WIDTH: usize = 16;
        let Self { rows, columns } = self;
        let whole = columns[0].len() / WIDTH * WIDTH;
        let mut lanes = [[[0.0; WIDTH]; COLUMNS]; ROWS];
        for start in (0..whole).step_by(WIDTH) {
            for (lanes, row) in lanes.iter_mut().zip(rows) {
                let mut wide = [0.0; WIDTH];
                wide.iter_mut().zip(&row[start..start + WIDTH]).for_each(|(wide, &value)| *wide = value.into());
                for (lanes, column) in lanes.iter_mut().zip(columns) {
                    let (left, right) = (S::as_simd_f64s(&wide).0, S::as_simd_f64s(&column[start..start + WIDTH]).0);
                    for (index, sum) in S::as_mut_simd_f64s(lanes).0.iter_mut().enumerate() {
                        *sum = simd.add_f64s(*sum, simd.mul_f64s(left[index], right[index]));
                    }
                }
            }
        }
        std::array::from_fn(|row| {
            std::array::from_fn(|column| {
                let rest = rows[row][whole..].iter().zip(&columns[column][whole..]);
                lanes[row][column].iter().sum::<f64>() + rest.map(|(&left, right)| left.into() * right).sum::<f64>()
            })
        })
    }
}
