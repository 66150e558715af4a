//! What the reader assumed or left out, and which options it had a use for.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use crate::data::{Interpolation, RunLabel, Trajectory};
use crate::io::ReadOptions;
use crate::io::format::names::suggests_run;

/// An option that only some files have a use for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Flag {
    Layout,
    Runs,
    EachFile,
    Dates,
    Text,
    Sheet,
}

struct Notice {
    text: String,
    files: Vec<String>,
}

#[derive(Default)]
pub(super) struct Log {
    /// What is being read.
    pub subject: String,
    notices: Vec<Notice>,
    by_text: HashMap<String, usize>,
    used: HashSet<Flag>,
}

/// Such as "1 row" and "3 rows".
pub(super) fn counted(count: usize, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

impl Log {
    pub fn begin(&mut self, path: &Path) {
        self.subject = path.display().to_string();
    }

    /// What holds for many files is said once.
    pub fn note(&mut self, text: impl Into<String>) {
        let text = text.into();
        let index = *self.by_text.entry(text.clone()).or_insert(self.notices.len());
        if index == self.notices.len() {
            self.notices.push(Notice { text, files: Vec::new() });
        }
        if self.notices[index].files.last() != Some(&self.subject) {
            self.notices[index].files.push(self.subject.clone());
        }
    }

    /// Notes something of one run, if its file has several.
    pub fn note_of(&mut self, run: Option<&RunLabel>, text: String) {
        self.note(run.map_or(text.clone(), |run| format!("{run}: {text}")));
    }

    pub fn note_unread(&mut self, label: Option<&RunLabel>, run: &Trajectory) {
        if let Some(first) = run.unread_cells().next() {
            let (count, time) = (counted(run.unread_cells().count(), "missing reading"), run.times()[first.row]);
            self.note_of(label, format!("{count}, the first at t = {time}; the other states at those times are used"));
        }
    }

    pub fn note_missing(&mut self, run: Option<&RunLabel>, count: usize) {
        self.note_of(run, format!("skipped {} with missing states", counted(count, "snapshot")));
    }

    pub fn mark_used(&mut self, flag: Flag) {
        self.used.insert(flag);
    }

    /// The sentences, and one for each option that changed nothing.
    pub fn finish(self, options: &ReadOptions) -> Vec<String> {
        let is_unused = |flag: Flag| !self.used.contains(&flag);
        let no_inputs = "there are no inputs";
        let no_text = "no file is text";
        let is_held = options.interpolation != Interpolation::default();
        let unused = [
            (options.layout.is_some() && is_unused(Flag::Layout), "layout", "the data can be read only one way round"),
            (options.runs.is_some() && is_unused(Flag::Runs), "runs", "no file could hold several"),
            (options.snapshot_files.is_some() && is_unused(Flag::EachFile), "each-file", "no folder was read"),
            (options.day_first.is_some() && is_unused(Flag::Dates), "dates", "no table has dates"),
            (options.decimal.is_some() && is_unused(Flag::Text), "decimal", no_text),
            (options.encoding.is_some() && is_unused(Flag::Text), "encoding", no_text),
            (options.sheet.is_some() && is_unused(Flag::Sheet), "sheet", "no file is a workbook"),
            (options.input_time.is_some() && options.inputs.is_empty(), "input-time", no_inputs),
            (is_held && options.inputs.is_empty(), "interpolation", no_inputs),
        ];
        let unused = unused.into_iter().filter(|(is_unused, ..)| *is_unused);
        let sentence = |Notice { text, files }: &Notice| match files.len() - 1 {
            0 => format!("{}: {text}", files[0]),
            more => format!("{} and {more} more: {text}", files[0]),
        };
        self.notices
            .iter()
            .map(sentence)
            .chain(unused.map(|(_, flag, why)| format!("--{flag} has no effect, as {why}")))
            .collect()
    }
}

/// How messages name a run.
impl std::fmt::Display for RunLabel {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{}{}", if suggests_run(&self.label) { "" } else { "run " }, self.label)
    }
}
