//! The shift and scaling that put states on a common footing before they are compared.

mod profile;
mod scales;

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayRef2, Zip, s};
use serde::{Deserialize, Serialize};

pub(crate) use self::profile::{Energies, Profile};
pub(crate) use self::scales::Scales;
use crate::error::{Error, Result, expect_positive, expect_shape};
use crate::runtime::team::array;

/// Up to this many variables are quantities of their own. More are the entries of fields.
pub(crate) const FEW_VARIABLES: usize = 16;

/// How state variables are scaled relative to each other.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Scaling {
    /// Each of up to 16 variables is divided by its own peak, so that its unit changes nothing. One that is only white
    /// noise is left small. Of a larger state, groups are scaled whose peaks lie more than 1e3 apart. Peaks are
    /// measured from the equilibrium if that is known, and otherwise from the mean.
    ///
    /// With volumes, a share of the energy or kept units, the variables are taken to have a norm in common, and up to
    /// 16 are scaled only if their peaks span more than 1e5.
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
        scales: Option<Scales>,
        volumes: Option<&Array1<f64>>,
        unitless: bool,
    ) -> Result<Self> {
        let width = offset.len();
        let peaks = profile.peaks(&offset);
        let mut normalizer = Self { offset, unitless, ..Self::identity(width) };
        if let Some(Scales { divisors, description }) = scales {
            normalizer.factor = divisors.recip();
            normalizer.description = description.to_owned();
        }
        if let Some(volumes) = volumes {
            normalizer.factor *= &positive("the cell volumes", volumes, width)?.sqrt();
        }
        let largest = crate::runtime::linalg::largest_magnitude(&(&peaks * &normalizer.factor));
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
