//! How much one dispatch may do, and the cutting of a job into dispatches.

use std::ops::Range;

/// Mesa's software adapter leaves every loop, in silence, once a unit has made 65,535 passes through
/// all its loops together. The test that ends a loop is a pass too.
pub(super) const MAX_PASSES: usize = 50_000;
/// Drivers reset a device that is busy for about two seconds, and CubeCL submits 32 dispatches at once.
pub(super) const MAX_MULTIPLY_ADDS: usize = 1 << 27;
/// The units in a workgroup. WebGPU promises this many, whatever registers they need.
pub(super) const UNITS: usize = 256;

/// The passes through a loop in which `sharers` units divide `count` items among them.
pub(super) fn passes(count: usize, sharers: usize) -> usize {
    count.div_ceil(sharers) + 1
}

/// `0..count` in pieces no longer than `longest`. There is always one, since a dispatch also starts its result.
pub(super) fn cut(count: usize, longest: usize) -> impl DoubleEndedIterator<Item = Range<usize>> {
    let longest = longest.max(1);
    (0..count.div_ceil(longest).max(1)).map(move |piece| piece * longest..count.min((piece + 1) * longest))
}
