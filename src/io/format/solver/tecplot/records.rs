//! A Tecplot file as records: a keyword, its settings, and any lines of numbers below them.

use crate::io::format::dialect::comment;
use crate::io::format::number::is_number;
use crate::io::format::text::Line;

const KEYWORDS: [&str; 9] =
    ["TITLE", "FILETYPE", "VARIABLES", "ZONE", "TEXT", "GEOMETRY", "CUSTOMLABELS", "DATASETAUXDATA", "VARAUXDATA"];

#[derive(Clone)]
pub(super) struct Token<'a> {
    /// Without any quotes around it.
    pub text: &'a str,
    pub is_quoted: bool,
}

impl Token<'_> {
    pub fn is(&self, word: &str) -> bool {
        !self.is_quoted && self.text.eq_ignore_ascii_case(word)
    }
}

/// Words, equals signs, and whatever stands in quotes or in round brackets.
fn tokens(line: &str) -> Vec<Token<'_>> {
    let is_separator = |letter: char| letter.is_whitespace() || letter == ',';
    let mut tokens = Vec::new();
    let mut rest = line.trim_start_matches(is_separator);
    while let Some(first) = rest.chars().next() {
        let is_quoted = matches!(first, '"' | '\'');
        let closing = |(at, letter): &(usize, char)| *at > 0 && *letter == first && !rest[..*at].ends_with('\\');
        let length = match first {
            '"' | '\'' => rest.char_indices().find(closing).map(|(at, _)| at + 1),
            '(' => rest.find(')').map(|at| at + 1),
            '=' => Some(1),
            _ => rest.find(|letter| is_separator(letter) || matches!(letter, '=' | '"')),
        };
        let (text, after) = rest.split_at(length.unwrap_or(rest.len()));
        tokens.push(Token { text: if is_quoted { text.trim_matches(first).trim() } else { text }, is_quoted });
        rest = after.trim_start_matches(is_separator);
    }
    tokens
}

pub(super) fn cells(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter: char| letter.is_whitespace() || letter == ',').filter(|cell| !cell.is_empty())
}

pub(super) struct Record<'a> {
    pub keyword: &'static str,
    pub line: usize,
    pub header: Vec<Token<'a>>,
    pub rows: Vec<Line<'a>>,
}

/// Numbers that follow the variables directly are a zone without settings.
pub(super) fn records<'a>(lines: &[Line<'a>]) -> Vec<Record<'a>> {
    let mut records: Vec<Record<'a>> = Vec::new();
    for line in lines.iter().filter(|line| comment(line.text).is_none()) {
        let begin = |keyword| Record { keyword, line: line.number, header: Vec::new(), rows: Vec::new() };
        let is_numbers = cells(line.text).next().and_then(|cell| cell.rsplit('*').next()).is_some_and(is_number);
        let tokens = if is_numbers { Vec::new() } else { tokens(line.text) };
        let keyword = |token: &Token<'_>| KEYWORDS.into_iter().find(|keyword| token.is(keyword));
        let is_in_rows = records.last().is_some_and(|record| !record.rows.is_empty());
        // A word among the rows is a faulty row, which the zone will name.
        if is_numbers || (is_in_rows && tokens.first().and_then(keyword).is_none()) {
            if records.last().is_some_and(|record| !["ZONE", "GEOMETRY"].contains(&record.keyword)) {
                records.push(begin("ZONE"));
            }
            records.last_mut().into_iter().for_each(|record| record.rows.push(*line));
            continue;
        }
        for token in tokens {
            let is_value = records.last().and_then(|record| record.header.last()).is_some_and(|last| last.is("="));
            match (keyword(&token).filter(|_| !is_value), records.last_mut()) {
                (Some(keyword), _) => records.push(begin(keyword)),
                (None, Some(record)) => record.header.push(token),
                (None, None) => {}
            }
        }
    }
    records
}
