//! The paper's figures, each as a chart and a table. Each computes only what it needs.

mod base_flow;
mod errors;
mod forced;
mod style;
mod toy;

pub use self::base_flow::figure3;
pub use self::errors::{figure4, figure5, figure8};
pub use self::forced::{figure6, figure7, figure9, figure10};
pub use self::toy::{figure1, figure2};
use crate::{Lab, Result, claims};

/// Every figure and every claim, one study after another, so that an interrupted run keeps those it finished.
pub fn all(lab: &Lab) -> Result<()> {
    [figure1, figure2].into_iter().try_for_each(|figure| figure(lab))?;
    claims::publish(lab, claims::of_toy(lab)?)?;
    [figure3, figure4, figure5, figure6, figure7].into_iter().try_for_each(|figure| figure(lab))?;
    claims::publish(lab, claims::of_large_cavity(lab)?)?;
    [figure8, figure9, figure10].into_iter().try_for_each(|figure| figure(lab))?;
    claims::publish(lab, claims::of_small_cavity(lab)?)
}
