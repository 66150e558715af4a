//! The library and the command as users meet them. One binary, because each takes seconds to link.

mod actuators;
mod applying;
#[cfg(feature = "cli")]
mod auto;
mod bounding;
mod certificates;
#[cfg(feature = "cli")]
mod command;
#[cfg(feature = "cli")]
mod comparing;
mod damage;
mod estimating;
mod extending;
mod forecasting;
mod formats;
mod forms;
#[cfg(feature = "hdf5")]
mod hdf5;
mod judging;
mod large;
mod layouts;
mod methods;
#[cfg(feature = "cli")]
mod outputs;
#[cfg(feature = "cli")]
mod peers;
mod preparing;
#[cfg(feature = "cli")]
mod public_data;
mod public_data_formats;
#[cfg(feature = "cli")]
mod reading;
mod sensors;
mod shapes;
mod showing;
mod solvers;
mod stopping;
mod support;
mod tables;
mod training;
mod verdicts;
