//! What one kind of line means.

use crate::warning::Warning;

/// The part of a tool's output that a line is in.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(in crate::import) enum Section {
    /// Before any table, or after one has ended.
    #[default]
    Outside,
    /// Directly under the tool's name.
    Banner,
    Table,
    /// A part that is not read, or another tool's table.
    Skipped,
    LatencyMatrix,
    BandwidthMatrix,
}

#[derive(Clone, Copy)]
pub(super) enum Effect {
    Banner,
    Restart,
    Heading,
    Fact,
    Result { is_last: bool },
    Amend,
    Backfill,
    Damaged,
    Warn(fn() -> Warning),
    Nothing,
}

/// A pattern, and what a line that matches it does. Of a tool's rules the first that matches applies.
#[derive(Clone, Copy)]
pub(in crate::import) struct Rule {
    pub(super) pattern: &'static str,
    pub(super) effect: Effect,
    /// Where it applies. Empty is everywhere.
    pub(super) within: &'static [Section],
    pub(super) then: Option<Section>,
}

impl Rule {
    const fn new(pattern: &'static str, effect: Effect) -> Self {
        Self { pattern, effect, within: &[], then: None }
    }

    /// Starts a run, which is cut off if no result follows. Earlier facts no longer hold.
    pub(in crate::import) const fn banner(pattern: &'static str) -> Self {
        Self::new(pattern, Effect::Banner).then(Section::Outside)
    }

    /// Starts a run that need not have a result.
    pub(in crate::import) const fn restart(pattern: &'static str) -> Self {
        Self::new(pattern, Effect::Restart).then(Section::Outside)
    }

    /// Starts a table, which is cut off if no result follows.
    pub(in crate::import) const fn heading(pattern: &'static str) -> Self {
        Self::new(pattern, Effect::Heading).then(Section::Table)
    }

    /// Gives fields that hold for the results below it.
    pub(in crate::import) const fn fact(pattern: &'static str) -> Self {
        Self::new(pattern, Effect::Fact)
    }

    /// Gives a result.
    pub(in crate::import) const fn result(pattern: &'static str) -> Self {
        Self::new(pattern, Effect::Result { is_last: true })
    }

    /// Gives a result that is never the last of a whole run.
    pub(in crate::import) const fn early_result(pattern: &'static str) -> Self {
        Self::new(pattern, Effect::Result { is_last: false })
    }

    /// Adds fields to the run's latest result.
    pub(in crate::import) const fn amend(pattern: &'static str) -> Self {
        Self::new(pattern, Effect::Amend)
    }

    /// Adds fields to the run's results that lack them.
    pub(in crate::import) const fn backfill(pattern: &'static str) -> Self {
        Self::new(pattern, Effect::Backfill)
    }

    /// Starts like a result of a table, though no earlier rule took it for one.
    pub(in crate::import) const fn damaged(pattern: &'static str) -> Self {
        Self::new(pattern, Effect::Damaged).within(&[Section::Table])
    }

    pub(in crate::import) const fn warn(pattern: &'static str, warning: fn() -> Warning) -> Self {
        Self::new(pattern, Effect::Warn(warning))
    }

    /// Only moves on to a section.
    pub(in crate::import) const fn enter(pattern: &'static str, section: Section) -> Self {
        Self::new(pattern, Effect::Nothing).then(section)
    }

    pub(in crate::import) const fn within(self, within: &'static [Section]) -> Self {
        Self { within, ..self }
    }

    pub(in crate::import) const fn then(self, section: Section) -> Self {
        Self { then: Some(section), ..self }
    }
}
