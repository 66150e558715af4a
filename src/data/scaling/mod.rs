//! The shift and scaling that put states on a common footing before they are compared.

mod profile;

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayRef2, Zip, s};
use serde::{Deserialize, Serialize};

pub(crate) use self::profile::{Energies, Profile};
use crate::error::{Error, Result, expect_positive, expect_shape};
use crate::runtime::team::array;

/// Up to this many variables are quantities of their own. More are the entries of fields.
pub(crate) const FEW_VARIABLES: usize = 16;

/// How state variables are scaled relative to each other.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Scaling {
    /// Scale only variables that are plainly in different units: up to 16 variables whose peaks
    /// span more than 1e5, or groups of a larger state whose peaks lie more than 1e3 apart. Peaks are
    /// measured from the equilibrium if that is known, and otherwise from the mean.
    #[default]
    Automatic,
    /// Keep the variables' own sizes.
    None,
    /// Divide each variable by its peak magnitude.
    PerVariable,
    /// Divide each variable by its entry here.
    Given(Array1<f64>),
}

/// Rounds to 26 significant bits, a relative change below 1e-8.
///
/// Training amplifies rounding errors. Rounding normalised data this coarsely erases those that a
/// change of units leaves behind, so that such a change gives the very same model.
fn snap(value: f64) -> f64 {
    const DROPPED: u32 = 27;
    f64::from_bits((value.to_bits() + (1 << (DROPPED - 1))) >> DROPPED << DROPPED)
}

/// The map `x ↦ (x − offset) · factor`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Normalizer {
    #[serde(with = "array")]
    pub offset: Array1<f64>,
    #[serde(with = "array")]
    pub factor: Array1<f64>,
    /// Whether the largest result is one, and results are [`snap`]ped.
    pub unitless: bool,
    /// What was done to the variables, for the report.
    pub description: String,
}

/// Each variable's largest distance from an offset, and whether it moves like a signal rather than like noise.
struct VariableSizes {
    peaks: Array1<f64>,
    smooth: Vec<bool>,
}

impl Normalizer {
    pub fn identity(width: usize) -> Self {
        Self {
            offset: Array1::zeros(width),
            factor: Array1::ones(width),
            unitless: false,
            description: "none".to_owned(),
        }
    }

    pub fn new(
        profile: &Profile,
        offset: Array1<f64>,
        scaling: &Scaling,
        volumes: Option<&Array1<f64>>,
        unitless: bool,
    ) -> Result<Self> {
        let width = offset.len();
        let sizes = VariableSizes::new(profile, &offset);
        let mut normalizer = Self { offset, unitless, ..Self::identity(width) };
        let scales = match scaling {
            Scaling::None => None,
            Scaling::Automatic => sizes.automatic_scales(),
            Scaling::PerVariable => Some((sizes.own_scales(|_| true), "each variable by its peak")),
            Scaling::Given(scales) => Some((positive("the scales", scales, width)?.clone(), "as given")),
        };
        if let Some((scales, description)) = scales {
            (normalizer.factor, normalizer.description) = (scales.recip(), description.to_owned());
        }
        if let Some(volumes) = volumes {
            normalizer.factor *= &positive("the cell volumes", volumes, width)?.sqrt();
        }
        let largest = crate::runtime::linalg::largest_magnitude(&(&sizes.peaks * &normalizer.factor));
        if unitless && largest > 0.0 {
            normalizer.factor /= largest;
        }
        if !normalizer.factor.iter().all(|factor| factor.is_normal()) {
            return Err(Error::data("the values are too large or too small to scale", "Save them in other units"));
        }
        Ok(normalizer)
    }

    /// A normalised value, as it is trained on.
    #[inline]
    pub fn rounded(&self, value: f64) -> f64 {
        if self.unitless { snap(value) } else { value }
    }

    /// Normalises the given variables of some states, a row for each.
    pub fn states(&self, block: &ArrayRef2<f64>, variables: Range<usize>) -> Array2<f64> {
        let mut states = Array2::zeros(block.raw_dim());
        self.write_states(block, variables, &mut states);
        states
    }

    /// The same, into a matrix of the block's shape.
    pub fn write_states(&self, block: &ArrayRef2<f64>, variables: Range<usize>, out: &mut ArrayRef2<f64>) {
        let offset = self.offset.slice(s![variables.clone()]);
        let factor = self.factor.slice(s![variables]);
        Zip::from(out).and(block).and_broadcast(offset).and_broadcast(factor).for_each(|out, value, offset, factor| {
            *out = self.rounded((value - offset) * factor);
        });
    }

    /// Normalises vectors that have no offset, such as rates.
    pub fn differences(&self, block: Array2<f64>, variables: Range<usize>) -> Array2<f64> {
        (block * self.factor.slice(s![variables])).mapv_into(|value| self.rounded(value))
    }
}

fn positive<'a>(name: &str, values: &'a Array1<f64>, width: usize) -> Result<&'a Array1<f64>> {
    expect_shape(&format!("the vector of {name}"), values.shape(), &[width])?;
    if let Some((index, &value)) = values.indexed_iter().find(|(_, value)| !value.is_normal() || **value < 0.0) {
        expect_positive(&format!("entry {} of {name}", index + 1), value)?;
    }
    Ok(values)
}

impl VariableSizes {
    fn new(profile: &Profile, offset: &Array1<f64>) -> Self {
        let variables = || profile.variables.iter().zip(offset);
        Self {
            peaks: variables().map(|(variable, &offset)| variable.peak(offset)).collect(),
            // White noise jumps by 1.4 times its size; a signal with five snapshots to a period by 1.2.
            smooth: variables().map(|(variable, &offset)| variable.jumpiness(offset) < 1.25).collect(),
        }
    }

    fn largest(&self) -> f64 {
        crate::runtime::linalg::largest_magnitude(&self.peaks).max(f64::MIN_POSITIVE)
    }

    /// Each chosen variable's peak. The others, and those that are always zero, stay as small as they are.
    fn own_scales(&self, chosen: impl Fn(usize) -> bool) -> Array1<f64> {
        let largest = self.largest();
        self.peaks
            .indexed_iter()
            .map(|(index, &peak)| if peak > 0.0 && chosen(index) { peak } else { largest })
            .collect()
    }

    fn automatic_scales(&self) -> Option<(Array1<f64>, &'static str)> {
        let width = self.peaks.len();
        let largest = self.largest();
        let is_signal = |index: usize| self.smooth[index] && self.peaks[index] > 1e-14 * largest;
        let mut order: Vec<usize> = (0..width).filter(|&index| is_signal(index)).collect();
        order.sort_by(|&left, &right| self.peaks[right].total_cmp(&self.peaks[left]));
        if width <= FEW_VARIABLES {
            let spread = largest > 1e5 * self.peaks[*order.last()?];
            return spread
                .then(|| (self.own_scales(is_signal), "each variable by its peak, as their sizes span more than 1e5"));
        }
        // A few tiny entries are a field's nodes or boundary, not a variable in other units.
        let groups = order.chunk_by(|&larger, &smaller| self.peaks[larger] < 1e3 * self.peaks[smaller]);
        let mut scales = Array1::from_elem(width, largest);
        for group in groups.filter(|group| group.len() * 20 >= width) {
            group.iter().for_each(|&index| scales[index] = self.peaks[group[0]]);
        }
        let scaled = scales.iter().any(|&scale| scale < 1e-3 * largest);
        scaled.then_some((scales, "each group of variables by its peak, as their sizes lie more than 1e3 apart"))
    }
}
