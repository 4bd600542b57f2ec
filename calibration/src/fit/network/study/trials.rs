//! The real machines, and the ways in which their runs are withheld.

use std::collections::BTreeSet;
use std::path::PathBuf;

use contend_formats::import::{Options, load_measurements};
use contend_formats::units::{Bytes, NodeId};

use crate::deal::Cores;
use crate::fit::network::folds::Folds;
use crate::fit::network::points::{self, Comparison};
use crate::fit::network::pools::Setting;
use crate::fit::network::priors::Priors;
use crate::fit::network::{select, trust};
use crate::runs::{self, Run, placement};

/// The runs that a fit is given. It is asked for the others.
type Given<'a> = Box<dyn Fn(&Run) -> bool + 'a>;
type Split = fn(&[Run]) -> Vec<Given<'_>>;

/// Each trial's name, the folder of its tables, and its fits.
const TRIALS: [(&str, &str, Split); 8] = [
    ("three-points", "scaling", three_points),
    ("new-kernel", "scaling", new_task),
    ("applications", "applications", new_task),
    ("neighbour", "corun", new_neighbour),
    ("known-pair", "corun", known_pair),
    ("first-mix", "corun", first_mix),
    ("chiplets", "chiplets", placements),
    ("siblings", "siblings", siblings),
];

/// One trial on one table.
pub(super) struct Case {
    pub(super) trial: &'static str,
    file: String,
    runs: Vec<Run>,
    cores: Cores,
    split: Split,
}

/// One fit of a case.
pub(super) struct Outcome<'a> {
    pub(super) asked: Vec<Comparison<'a>>,
    pub(super) senders_weight: f64,
    /// What the fit itself withheld of the runs that it was given.
    pub(super) unseen: Vec<Comparison<'a>>,
}

pub(super) fn names() -> impl Iterator<Item = &'static str> + Clone {
    TRIALS.iter().map(|&(name, ..)| name)
}

pub(super) fn cases() -> Vec<Case> {
    let data = PathBuf::from(std::env::var_os("CONTEND_DATA").expect("CONTEND_DATA is not set"));
    let mut cases = Vec::new();
    for (trial, folder, split) in TRIALS {
        let files = std::fs::read_dir(data.join(folder)).unwrap().map(|file| file.unwrap().path());
        for path in BTreeSet::from_iter(files) {
            let rows = load_measurements(&path, &Options::default()).unwrap().measurements.rows;
            let cores = placement::cores(&rows, placement::implied_topology(&rows).as_ref());
            let mut runs = runs::merge(&rows);
            placement::place(&mut runs, &cores).unwrap();
            let file = path.file_stem().unwrap().to_string_lossy().into();
            cases.push(Case { trial, file, runs, cores, split });
        }
    }
    cases
}

impl Case {
    /// A machine's other configuration has its name with a suffix.
    pub(super) fn is_same_machine(&self, other: &Self) -> bool {
        self.file.starts_with(&other.file) || other.file.starts_with(&self.file)
    }

    /// The refits that only intervals need are made if `with_widths`.
    pub(super) fn run(&self, priors: Priors, with_widths: bool) -> Vec<Outcome<'_>> {
        let setting =
            Setting { cores: &self.cores, line: Bytes(64), nodes: vec![NodeId(0)], priors };
        let outcome = |is_given: Given| {
            let (given, asked): (Vec<&Run>, Vec<&Run>) =
                self.runs.iter().partition(|run| is_given(run));
            let fit = select::best(&given, &setting).unwrap();
            let folds = Folds { runs: &given, fit: &fit, setting: &setting };
            let mut unseen = folds.new_mixes();
            let senders_weight = trust::senders_weight(&unseen);
            if with_widths {
                unseen.extend(folds.cross_validate().0.into_iter().chain(folds.new_tasks()));
            }
            let mut asked = points::compare(&fit, &given, &asked);
            // Of a mix only the chase is scored. Its neighbours hardly feel it.
            asked.retain(|own| own.run.members.len() == 1 || own.member.row.latency_ns.is_some());
            Outcome { asked, senders_weight, unseen }
        };
        (self.split)(&self.runs).into_iter().map(outcome).collect()
    }
}

fn streams(runs: &[Run]) -> impl Iterator<Item = &str> {
    let solos = runs.iter().filter(|run| run.is_solo()).map(|run| &run.members[0].row);
    solos.filter(|row| row.latency_ns.is_none()).map(|row| row.task.as_str())
}

fn three_points(runs: &[Run]) -> Vec<Given<'_>> {
    let top = runs.iter().map(Run::cores).max().unwrap();
    vec![Box::new(move |run| [1, top.div_ceil(3).max(2), top].contains(&run.cores()))]
}

fn new_task(runs: &[Run]) -> Vec<Given<'_>> {
    let without =
        |task| Box::new(move |run: &Run| run.is_solo() || !run.tasks().contains(task)) as Given;
    streams(runs).map(without).collect()
}

fn new_neighbour(runs: &[Run]) -> Vec<Given<'_>> {
    let without = |task| {
        Box::new(move |run: &Run| run.members.len() == 1 || !run.tasks().contains(task)) as Given
    };
    streams(runs).map(without).collect()
}

fn known_pair(runs: &[Run]) -> Vec<Given<'_>> {
    let counts = runs.iter().filter(|run| run.members.len() > 1).map(Run::cores);
    let without =
        |cores| Box::new(move |run: &Run| run.members.len() == 1 || run.cores() != cores) as Given;
    BTreeSet::from_iter(counts).into_iter().map(without).collect()
}

fn first_mix(_: &[Run]) -> Vec<Given<'_>> {
    vec![Box::new(|run| run.members.len() == 1)]
}

fn placements(runs: &[Run]) -> Vec<Given<'_>> {
    let place = |run: &Run| (run.members[0].row.spread.cache_domains, run.cores());
    let all = Vec::from_iter(BTreeSet::from_iter(runs.iter().map(place)));
    let without = |fold| {
        let left_out: Vec<_> =
            all[1..all.len() - 1].iter().copied().skip(fold).step_by(3).collect();
        Box::new(move |run: &Run| !left_out.contains(&place(run))) as Given
    };
    (0..3).map(without).collect()
}

fn siblings(_: &[Run]) -> Vec<Given<'_>> {
    vec![Box::new(|run| !run.members[0].shares_core || run.cores() == 2)]
}
