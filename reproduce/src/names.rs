//! What each method is called. `None` is the truth.

use gasnitrom::Method;

/// The paper's spelling, for readers.
pub(crate) fn label(source: Option<Method>) -> &'static str {
    match source {
        None => "Truth",
        Some(Method::PodGalerkin) => "POD-Galerkin",
        Some(Method::OpInf) => "OpInf",
        Some(Method::GasOpInf) => "GasOpInf",
        Some(Method::NiTrom) => "NiTROM",
        Some(Method::GasNiTrom) => "GasNiTROM",
        Some(other) => other.name(),
    }
}

/// The spelling in a figure's table.
pub(crate) fn name(source: Option<Method>) -> &'static str {
    source.map_or("truth", Method::name)
}
