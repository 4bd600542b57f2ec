//! The one reader of tools' logs. It works in three steps:
//!
//! 1. Each line is split into words.
//! 2. The first of the tool's [`Rule`]s whose pattern matches says what the line does. Under a
//!    header that has the tool's [`Columns`], a row's cells are taken by their titles instead.
//! 3. Each line with a result becomes a [`Record`], together with the facts above it.

mod columns;
mod fields;
mod pattern;
mod rule;
mod words;

pub(super) use self::columns::Columns;
use self::columns::{Layout, Row};
pub(super) use self::fields::{Field, Fields};
use self::pattern::{Match, Pattern};
use self::rule::Effect;
pub(super) use self::rule::{Rule, Section};
use super::found::Found;
use super::log::{self, Line};
use crate::warning::Warning;
use crate::{Error, limits};

/// Lines by which any log names its machine: a job script's, `lscpu`'s and LIKWID's.
const MACHINE_RULES: [Rule; 3] = [
    Rule::fact("hostname {host} $"),
    Rule::fact("running on host {host}"),
    Rule::fact("model|cpu name {processor..}"),
];

/// How a tool prints.
pub(super) struct Grammar {
    /// The tool's name in messages.
    pub(super) name: &'static str,
    /// The fewest decimals of a figure that ends a line. At the end of a file, fewer show a cut.
    pub(super) decimals: usize,
    pub(super) rules: &'static [Rule],
    pub(super) columns: Option<Columns>,
}

/// One result, as words.
#[derive(Debug, Clone)]
pub(super) struct Record<'a> {
    pub(super) line: usize,
    /// Records under the same heading have the same number.
    pub(super) table: usize,
    pub(super) section: Section,
    /// Whether the file stops inside its line.
    pub(super) is_unfinished: bool,
    pub(super) fields: Fields<'a>,
}

/// The tool's results in a log.
pub(super) fn records<'a>(
    log: &'a str,
    grammar: &Grammar,
    found: &mut Found,
) -> Result<Vec<Record<'a>>, Error> {
    let mut rules = Vec::new();
    for rule in grammar.rules.iter().chain(&MACHINE_RULES) {
        let broken = || Error::new(format!("the pattern {:?} names no field", rule.pattern));
        rules.push((rule, Pattern::new(rule.pattern).ok_or_else(broken)?));
    }
    let mut scanner = Scanner { tool: grammar.name, ..Scanner::default() };
    for line in log::lines(log) {
        let words = words::split(line.text);
        let may_be_cut = line.unfinished
            && words.last().is_some_and(|last| log::decimals(last) < grammar.decimals);
        if let Some(columns) = &grammar.columns
            && scanner.take_cells(columns, line, may_be_cut, found)?
        {
            continue;
        }
        let applies =
            |rule: &Rule| rule.within.is_empty() || rule.within.contains(&scanner.section);
        let mut candidates = rules.iter().filter(|(rule, _)| applies(rule));
        let matched = candidates
            .find_map(|(rule, pattern)| Some((rule, pattern.find(&words, scanner.margin)?)));
        let Some((rule, matched)) = matched else { continue };
        if may_be_cut && matched.keeps_last_word && matches!(rule.effect, Effect::Result { .. }) {
            scanner.awaits_result = true;
        } else {
            scanner.apply(rule, matched, line, found)?;
        }
    }
    if scanner.awaits_result {
        found.warn(Warning::CutOff { tool: grammar.name });
    }
    Ok(scanner.records)
}

#[derive(Default)]
struct Scanner<'a> {
    tool: &'static str,
    records: Vec<Record<'a>>,
    facts: Fields<'a>,
    section: Section,
    layout: Option<Layout>,
    table: usize,
    /// The words before the last heading, which are the log's own.
    margin: usize,
    /// The first record of this run.
    run_start: usize,
    awaits_result: bool,
    /// Whether the run has had more than its banner, which may take several lines.
    has_begun: bool,
}

impl<'a> Scanner<'a> {
    /// Tells whether the line was a header with these columns, or a row under one.
    fn take_cells(
        &mut self,
        columns: &Columns,
        line: Line<'a>,
        may_be_cut: bool,
        found: &mut Found,
    ) -> Result<bool, Error> {
        if let Some(layout) = columns.header(line.text) {
            (self.layout, self.awaits_result) = (Some(layout), true);
            return Ok(true);
        }
        match self.layout.as_ref().map_or(Row::OtherText, |layout| layout.row(line.text)) {
            Row::OtherText => return Ok(false),
            Row::Whole(fields) if !may_be_cut => self.push(&fields, line)?,
            _ => found.warn(Warning::Damaged { tool: self.tool, line: line.number }),
        }
        self.awaits_result = false;
        Ok(true)
    }

    fn apply(
        &mut self,
        rule: &Rule,
        matched: Match<'a>,
        line: Line<'_>,
        found: &mut Found,
    ) -> Result<(), Error> {
        let fields = &matched.fields;
        match rule.effect {
            Effect::Banner | Effect::Restart => {
                if self.awaits_result && self.has_begun {
                    found.warn(Warning::CutOff { tool: self.tool });
                }
                self.facts.retain(|field| matches!(field, Field::Host | Field::Processor));
                self.facts.update(fields);
                self.awaits_result = matches!(rule.effect, Effect::Banner);
                (self.run_start, self.has_begun) = (self.records.len(), false);
                self.table += 1;
            }
            Effect::Heading => {
                self.facts.update(fields);
                (self.margin, self.awaits_result, self.has_begun) = (matched.start, true, true);
                self.table += 1;
            }
            Effect::Fact => {
                self.facts.update(fields);
                self.has_begun = true;
            }
            Effect::Result { is_last } => {
                self.push(fields, line)?;
                self.awaits_result &= !is_last;
            }
            Effect::Amend => {
                if let Some(latest) = self.records[self.run_start..].last_mut() {
                    latest.fields.update(fields);
                }
            }
            Effect::Backfill => self.backfill(fields),
            Effect::Damaged => found.warn(Warning::Damaged { tool: self.tool, line: line.number }),
            Effect::Warn(warning) => found.warn(warning()),
            Effect::Nothing => {}
        }
        self.section = rule.then.unwrap_or(self.section);
        Ok(())
    }

    fn push(&mut self, own: &Fields<'a>, line: Line<'_>) -> Result<(), Error> {
        limits::check_rows(self.records.len())?;
        let mut fields = self.facts.clone();
        fields.update(own);
        let (table, section) = (self.table, self.section);
        let is_unfinished = line.unfinished;
        self.records.push(Record { line: line.number, table, section, is_unfinished, fields });
        // These are parts of one result, though they stand on lines of their own.
        self.facts.retain(|field| !matches!(field, Field::ReadRate | Field::WriteRate));
        Ok(())
    }

    /// Goes back only as far as an earlier line of the same kind reached.
    fn backfill(&mut self, fields: &Fields<'a>) {
        for record in self.records[self.run_start..].iter_mut().rev() {
            if !record.fields.fill(fields) {
                break;
            }
        }
    }
}
