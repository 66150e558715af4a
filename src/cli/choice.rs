//! Flags that take one of a few words.

use clap::builder::{PossibleValuesParser, TypedValueParser};

/// Parses each of these words as the value beside it.
pub fn choice<T: Copy + Send + Sync>(words: &'static [(&'static str, T)]) -> impl TypedValueParser<Value = T> {
    let value_of = move |given: String| words.iter().find(|(word, _)| *word == given).map(|(_, value)| *value);
    PossibleValuesParser::new(words.iter().map(|(word, _)| word)).try_map(move |given| value_of(given).ok_or("unknown"))
}
