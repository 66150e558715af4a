//! The arrays of inputs: at the times of the states, one value for each step, constant, or with times of their own.

use ndarray::Axis;

use super::axes::Hints;
use super::{ArrayRoles, times_in};
use crate::data::{Input, Interpolation, Layout};
use crate::error::{Error, Result};
use crate::io::ReadOptions;
use crate::io::format::array::NamedArray;
use crate::io::format::names::{array_of, leaf};
use crate::io::read::inputs;
use crate::io::read::log::{Log, counted};

impl ArrayRoles {
    /// The channels of one array of inputs, given the times of the states.
    fn channels(
        &mut self,
        array: &NamedArray,
        times: &[f64],
        usual: Layout,
        options: &ReadOptions,
        log: &mut Log,
    ) -> Result<Vec<Input>> {
        let own_time = self.input_time.clone().or_else(|| self.rest.take_time_of(array));
        let has_axis = |length: usize| array.shape.contains(&length) || array.size() == length;
        let times = match &own_time {
            Some(own) => {
                let dating = self.time.as_ref().map(NamedArray::parts).transpose()?.and_then(|parts| parts.dating);
                let shift = inputs::shift(own.parts()?.dating.as_ref(), dating.as_ref())?;
                log.note(format!("the input {:?} has its own times, {:?}", array.name, own.name));
                times_in(&own.on_clock_of(self.time.as_ref().unwrap_or(own))?)?
                    .into_iter()
                    .map(|time| time + shift)
                    .collect()
            }
            None if has_axis(times.len()) => times.to_vec(),
            None if array.size() == 1 => times[..1].to_vec(),
            None if has_axis(times.len() - 1) => {
                let advice = if options.interpolation == Interpolation::Hold {
                    ""
                } else {
                    "; --interpolation hold keeps it through the step"
                };
                log.note(format!("the input {:?} has one value for each step, taken at its start{advice}", array.name));
                times[..times.len() - 1].to_vec()
            }
            None => times.to_vec(),
        };
        let hints = Hints { times: Some(times.len()), usual: Some(usual), ..Hints::default() };
        let advise = |error: Error| {
            array.blame(error.or_else_try("If the input has times of its own, name them with --input-time"))
        };
        let axis = hints.time_axis(array).map_err(advise)?;
        let mut values = array.values()?;
        match axis {
            Some(axis) => values.swap_axes(0, axis),
            None => values.insert_axis_inplace(Axis(0)),
        }
        let values = values.into_shape_clone((times.len(), array.size() / times.len())).map_err(Error::damaged)?;
        let gaps = values.iter().filter(|value| value.is_nan()).count();
        if gaps > 0 {
            log.note(format!("the input {:?} lacks {}, filled in from its others", array.name, counted(gaps, "value")));
        }
        let channel = |column: ndarray::ArrayView1<'_, f64>| {
            inputs::channel(times.iter().copied().zip(column.iter().copied()), options.interpolation)
        };
        values.columns().into_iter().map(channel).collect::<Result<_>>().map_err(|error| array.blame(error))
    }

    /// The input, and the names of its channels.
    pub(super) fn input(
        &mut self,
        times: &[f64],
        usual: Layout,
        options: &ReadOptions,
        log: &mut Log,
    ) -> Result<(Input, Vec<String>)> {
        let mut channels = Vec::new();
        let mut names = Vec::new();
        for array in std::mem::take(&mut self.inputs) {
            let own = self.channels(&array, times, usual, options, log)?;
            let name = |index| if own.len() == 1 { array.name.clone() } else { format!("{}[{index}]", array.name) };
            names.extend((0..own.len()).map(name));
            channels.extend(own);
        }
        let folded = |names: &[String]| names.iter().map(|name| leaf(name).to_lowercase()).collect::<Vec<_>>();
        if options.inputs.iter().any(|name| array_of(name) != name) && folded(&names) != folded(&options.inputs) {
            let cause = format!("its inputs are {}, not {}", names.join(", "), options.inputs.join(", "));
            return Err(Error::data(cause, "Name whole arrays in --inputs, with the columns that the model needs"));
        }
        Ok((inputs::combined(&channels, times[0], options.interpolation)?, names))
    }
}
