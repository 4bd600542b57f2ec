//! The mixes in a table of runs, and the slowdown that each of their tasks was measured to have.

use std::collections::BTreeMap;

use contend_formats::measurements::Row;
use contend_formats::task::TaskFile;
use contend_formats::units::CpuId;

use super::machine::width;
use crate::builtin_workload;
use crate::runs::group_rows;
use crate::stats::{mean, median, noise_of_median};

/// One task of one run. `corun` gives it a row for each site.
pub(super) struct Member<'a> {
    /// Its name in the table.
    pub(super) name: &'a str,
    /// `None` for a task that is not one of the user's programs.
    pub(super) program: Option<&'a TaskFile>,
    pub(super) rows: Vec<&'a Row>,
}

/// The tasks that ran together, in the order of their names.
pub(super) type Run<'a> = Vec<Member<'a>>;

/// A measured slowdown.
pub(super) struct Measured {
    pub(super) slowdown: f64,
    pub(super) noise: Option<f64>,
    pub(super) disturbed: bool,
    /// Whether the time alone is the task file's, since the table has none.
    pub(super) borrows_solo: bool,
}

/// A time or a slowdown in one repeat.
#[derive(Clone, Copy)]
struct Sample {
    value: f64,
    round: Option<u32>,
    disturbed: bool,
}

struct Typical {
    value: f64,
    noise: Option<f64>,
    disturbed: bool,
}

/// A table's runs, sorted into those of one copy alone and the repeats of each mix.
pub(super) struct Table<'a> {
    solos: Vec<Member<'a>>,
    pub(super) mixes: Vec<Vec<Run<'a>>>,
}

impl Member<'_> {
    fn cores(&self) -> u32 {
        self.rows.iter().fold(0, |sum, row| sum.saturating_add(row.cores))
    }

    /// `corun` counts a program's threads as cores, and a typed table may count its copies.
    pub(super) fn copies(&self) -> u32 {
        let (cores, width) = (self.cores(), self.program.map_or(1, width));
        if cores.is_multiple_of(width) { cores / width } else { cores }
    }

    pub(super) fn cpus(&self) -> Vec<CpuId> {
        self.rows.iter().flat_map(|row| row.cpus.clone()).collect()
    }

    fn has_seconds(&self) -> bool {
        self.rows.iter().all(|row| row.seconds.is_some())
    }

    /// The time of a copy's work: its run time, or else the time that a core takes to move a GB.
    fn sample(&self, in_seconds: bool) -> Option<Sample> {
        let cores = f64::from(self.cores());
        let time = if in_seconds {
            let each = self.rows.iter().map(|row| Some(row.seconds? * f64::from(row.cores)));
            each.sum::<Option<f64>>()? / cores
        } else {
            cores / self.rows.iter().map(|row| row.bandwidth_gbs.0).sum::<f64>()
        };
        let disturbed = self.rows.iter().any(|row| row.disturbed.is_some());
        let sample = Sample { value: time, round: self.rows.first()?.round, disturbed };
        (time.is_finite() && time > 0.0).then_some(sample)
    }
}

impl<'a> Table<'a> {
    pub(super) fn new(rows: &'a [Row], programs: &'a [TaskFile]) -> Self {
        let (mut solos, mut mixes) = (Vec::new(), BTreeMap::<_, Vec<Run>>::new());
        for group in group_rows(rows) {
            let mut by_name: BTreeMap<&str, Member> = BTreeMap::new();
            for row in group.into_iter().filter(|row| row.cores > 0) {
                let (name, program) = (row.task.as_str(), program_of(row, programs));
                let new = Member { name, program, rows: Vec::new() };
                by_name.entry(name).or_insert(new).rows.push(row);
            }
            let run: Run = by_name.into_values().collect();
            if matches!(&run[..], [only] if only.copies() == 1) {
                solos.extend(run);
            } else if run.iter().any(|member| member.program.is_some()) {
                let key = |own: &Member<'a>| {
                    (own.name, own.cores(), own.rows[0].site, own.rows[0].spread, own.cpus())
                };
                mixes.entry(run.iter().map(key).collect::<Vec<_>>()).or_default().push(run);
            }
        }
        Self { solos, mixes: mixes.into_values().collect() }
    }

    /// The slowdown of one task over the `repeats` of a mix. `None` if it has no time there or alone.
    pub(super) fn slowdown(&self, repeats: &[&Member]) -> Option<Measured> {
        let first = repeats.first()?;
        let solos: Vec<&Member> = self.solos.iter().filter(|own| own.name == first.name).collect();
        let in_seconds = repeats.iter().any(|own| own.has_seconds());
        let [together, mut alone] = [repeats, &solos].map(|all| {
            all.iter().filter_map(|own| own.sample(in_seconds)).collect::<Vec<Sample>>()
        });

        // Within a round the machine's drift cancels.
        let over_its_round = |own: &Sample| {
            let same =
                || alone.iter().filter(|solo| own.round.is_some() && solo.round == own.round);
            let value = own.value / mean(same().map(|solo| solo.value))?;
            let disturbed = own.disturbed || same().any(|solo| solo.disturbed);
            Some(Sample { value, disturbed, ..*own })
        };
        let ratios: Vec<Sample> = together.iter().filter_map(over_its_round).collect();
        if let Some(Typical { value, noise, disturbed }) = typical(&ratios) {
            return Some(Measured { slowdown: value, noise, disturbed, borrows_solo: false });
        }

        let borrows_solo = alone.is_empty();
        if borrows_solo {
            let file = first.program.filter(|file| in_seconds && file.seconds > 0.0)?;
            alone.push(Sample { value: file.seconds, round: None, disturbed: false });
        }
        let (together, alone) = (typical(&together)?, typical(&alone)?);
        Some(Measured {
            slowdown: together.value / alone.value,
            noise: [together.noise, alone.noise].into_iter().flatten().reduce(f64::hypot),
            disturbed: together.disturbed || alone.disturbed,
            borrows_solo,
        })
    }
}

/// The median of the undisturbed samples, or of all if there is none, as `corun` takes it.
fn typical(samples: &[Sample]) -> Option<Typical> {
    let disturbed = samples.iter().all(|sample| sample.disturbed);
    let kept = samples.iter().filter(|sample| disturbed || !sample.disturbed);
    let values: Vec<f64> = kept.map(|sample| sample.value).collect();
    Some(Typical { noise: noise_of_median(&values), value: median(values)?, disturbed })
}

/// `corun` writes a program as `NAME (COMMAND)` where a kernel or another program has its name.
fn program_of<'a>(row: &Row, programs: &'a [TaskFile]) -> Option<&'a TaskFile> {
    if builtin_workload(&row.task).is_some() && row.seconds.is_none() && row.has_bandwidth() {
        return None;
    }
    let unquoted = |line: &str| line.replace(['\'', '"', '\\'], "");
    let is_renamed = |file: &&TaskFile| {
        unquoted(&row.task) == unquoted(&format!("{} ({})", file.name, file.command.join(" ")))
    };
    programs.iter().find(|file| file.name == row.task).or_else(|| programs.iter().find(is_renamed))
}
