//! A model at work: its steps and their Jacobians, feedback, error bands, filters, and export to other programs.

mod bands;
mod estimate;
mod export;
mod filter;
mod held;
mod latent;
mod placement;
#[cfg(test)]
mod tests;

pub use self::bands::Bands;
pub use self::estimate::Estimate;
pub use self::export::Exported;
pub use self::filter::{Filter, FilterOptions};
pub use self::latent::{ClosedLoop, Jacobians};
