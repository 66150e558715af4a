//! What each variable is divided by.

use ndarray::Array1;

use super::{FEW_VARIABLES, Profile, Scaling, positive};
use crate::error::Result;
use crate::runtime::linalg::largest_magnitude;

/// A peak below this share of another number is that number's rounding.
const ROUNDING: f64 = 1e-14;
/// A variable that is only noise gets this size beside the others.
const NOISE_SIZE: f64 = 1e-4;
/// A group of a field's entries is a quantity of its own if it has one in so many of them.
const SMALLEST_GROUP: usize = 20;

pub(crate) struct Scales {
    pub divisors: Array1<f64>,
    pub description: &'static str,
}

impl Scales {
    /// `None` if the variables keep their sizes. `is_apart` says that they are quantities with no norm in common.
    pub fn new(profile: &Profile, offset: &Array1<f64>, scaling: &Scaling, is_apart: bool) -> Result<Option<Self>> {
        let peaks = profile.peaks(offset);
        let by_own_peak = "each variable by its peak";
        Ok(match scaling {
            Scaling::None => None,
            Scaling::Automatic if is_apart => Some(Self { divisors: apart(profile, &peaks), description: by_own_peak }),
            Scaling::Automatic => plainly_different(profile, offset, &peaks),
            Scaling::PerVariable => Some(Self { divisors: own_peaks(&peaks, |_| true), description: by_own_peak }),
            Scaling::Given(scales) => {
                Some(Self { divisors: positive("the scales", scales, offset.len())?.clone(), description: "as given" })
            }
        })
    }
}

/// A divisor for each variable that depends on no other.
fn apart(profile: &Profile, peaks: &Array1<f64>) -> Array1<f64> {
    let divisor = |index: usize| {
        let variable = &profile.variables[index];
        let level = variable.mean().abs();
        match peaks[index] {
            peak if peak <= 100.0 * ROUNDING * level => Some(level).filter(|level| level.is_normal()).unwrap_or(1.0),
            peak if variable.is_white() => peak.max(variable.variance().sqrt() / NOISE_SIZE),
            peak => peak,
        }
    };
    Array1::from_shape_fn(peaks.len(), divisor)
}

/// Each chosen variable's peak. The others, and those that are always zero, stay as small as they are.
fn own_peaks(peaks: &Array1<f64>, chosen: impl Fn(usize) -> bool) -> Array1<f64> {
    let largest = largest_magnitude(peaks).max(f64::MIN_POSITIVE);
    peaks.indexed_iter().map(|(index, &peak)| if peak > 0.0 && chosen(index) { peak } else { largest }).collect()
}

/// Scales for variables, or groups of them, whose sizes lie so far apart that their units must differ.
fn plainly_different(profile: &Profile, offset: &Array1<f64>, peaks: &Array1<f64>) -> Option<Scales> {
    let width = peaks.len();
    let largest = largest_magnitude(peaks).max(f64::MIN_POSITIVE);
    // White noise jumps by 1.4 times its size; a signal with five snapshots to a period by 1.2.
    let is_smooth = |index: usize| profile.variables[index].jumpiness(offset[index]) < 1.25;
    let is_signal = |index: usize| is_smooth(index) && peaks[index] > ROUNDING * largest;
    if width <= FEW_VARIABLES {
        let is_tiny = |index: usize| is_signal(index) && largest > 1e5 * peaks[index];
        let description = "each variable by its peak, as their sizes span more than 1e5";
        return (0..width).any(is_tiny).then(|| Scales { divisors: own_peaks(peaks, is_signal), description });
    }
    let mut order: Vec<usize> = (0..width).filter(|&index| is_smooth(index) && peaks[index] > 0.0).collect();
    order.sort_by(|&left, &right| peaks[right].total_cmp(&peaks[left]));
    // A few tiny entries are a field's nodes or boundary, not a variable in other units.
    let groups = order.chunk_by(|&larger, &smaller| peaks[larger] < 1e3 * peaks[smaller]);
    let mut divisors = Array1::from_elem(width, largest);
    for group in groups.filter(|group| group.len() * SMALLEST_GROUP >= width) {
        let moves = |&index: &usize| peaks[index] > 100.0 * ROUNDING * profile.variables[index].mean().abs();
        group.iter().filter(|index| moves(index)).for_each(|&index| divisors[index] = peaks[group[0]]);
    }
    let description = "each group of variables by its peak, as their sizes lie more than 1e3 apart";
    divisors.iter().any(|&divisor| divisor < 1e-3 * largest).then_some(Scales { divisors, description })
}
