//! The advice as tables of plain text.

use contend_formats::advice::{Advice, Check, CorunTask, Pair, ProgramAdvice};
use contend_formats::machine::Site;
use contend_formats::plan::Count;
use contend_formats::units::{CpuId, cpu_list};

use super::{main_cause, name, sentences};
use crate::figures::{self, number, or_dash, percent, slowdown, slowdown_interval};

/// Headings and rows. A cell that does not apply is empty.
pub(crate) struct Cells {
    pub(crate) headings: Vec<&'static str>,
    pub(crate) rows: Vec<Vec<String>>,
}

/// Each program beside the neighbour that slows it most, the most slowed first.
pub(crate) fn worst_neighbours(advice: &Advice) -> Cells {
    let mut worst: Vec<(&ProgramAdvice, &Pair)> =
        advice.programs.iter().filter_map(|own| Some((own, own.worst_pair()?))).collect();
    let value = |pair: &Pair| pair.closest().map_or(1.0, |own| own.slowdown);
    worst.sort_by(|a, b| value(b.1).total_cmp(&value(a.1)));
    let row = |(program, pair): (&ProgramAdvice, &Pair)| {
        let closest = pair.closest()?;
        let spread = pair.packed.as_ref().and(pair.spread.as_ref());
        Some(vec![
            name(&program.name),
            if pair.neighbour == program.name { "itself".into() } else { name(&pair.neighbour) },
            slowdown(closest.slowdown),
            slowdown_interval(closest.slowdown_interval),
            spread.map(|own| slowdown(own.slowdown)).unwrap_or_default(),
            main_cause(&closest.costs).unwrap_or_default(),
        ])
    };
    Cells {
        headings: vec![
            "program",
            "worst neighbour",
            "slowdown",
            "90% interval",
            "spread",
            "mainly through",
        ],
        rows: worst.into_iter().filter_map(row).collect(),
    }
}

/// How many copies of each program to run, and where.
pub(crate) fn copies(advice: &Advice) -> Cells {
    let row = |program: &ProgramAdvice| {
        let own = program.copies.as_ref()?;
        let knee = |knee: &Count| format!("{} for {}×", knee.copies, number(knee.throughput));
        Some(vec![
            name(&program.name),
            own.advised.copies.to_string(),
            slowdown(own.advised.slowdown),
            slowdown_interval(own.advised.slowdown_interval),
            format!("{}×", number(own.advised.throughput)),
            own.safe_copies.to_string(),
            own.knee.as_ref().map_or_else(|| "none".into(), knee),
            match own.cpus.concat() {
                none if none.is_empty() => sites(&own.advised),
                all => cpus(all),
            },
        ])
    };
    Cells {
        headings: vec![
            "program",
            "copies",
            "slowdown",
            "90% interval",
            "throughput",
            "safe",
            "knee",
            "CPUs",
        ],
        rows: advice.programs.iter().filter_map(row).collect(),
    }
}

/// Where one copy of each program should run.
pub(crate) fn placement(advice: &Advice) -> Cells {
    let mut rows = Vec::new();
    if let Some(placement) = &advice.placement {
        let names_site = placement.groups.iter().any(|group| group.site != Site::default());
        for group in &placement.groups {
            rows.push(vec![
                name(&group.name),
                if placement.rounds > 1 { group.round.to_string() } else { String::new() },
                slowdown(group.slowdown),
                slowdown_interval(group.slowdown_interval),
                cpus(group.cpus.clone()),
                if names_site { group.site.to_string() } else { String::new() },
            ]);
        }
    }
    Cells { headings: vec!["program", "round", "slowdown", "90% interval", "CPUs", "where"], rows }
}

/// Each measured slowdown beside its prediction, the worst news first.
pub(crate) fn coruns(advice: &Advice) -> Cells {
    let row = |(corun, task, value): (_, &CorunTask, f64)| {
        vec![
            sentences::mix(corun, task),
            slowdown(task.prediction.slowdown),
            slowdown_interval(task.prediction.slowdown_interval),
            slowdown(value),
            or_dash(task.prediction.noise, percent),
            outcome(task),
        ]
    };
    Cells {
        headings: vec!["co-run", "predicted", "90% interval", "measured", "noise", "outcome"],
        rows: sentences::measured(advice).into_iter().map(row).collect(),
    }
}

fn outcome(task: &CorunTask) -> String {
    let side = match task.check {
        Check::Slower => "above the interval",
        Check::Faster => "below the interval",
        _ => "inside",
    };
    let doubts = [(task.disturbed, ", disturbed"), (task.fitted, ", fitted on")];
    let doubts = doubts.into_iter().filter_map(|(applies, doubt)| applies.then_some(doubt));
    std::iter::once(side).chain(doubts).collect()
}

pub(crate) fn cpus(mut cpus: Vec<CpuId>) -> String {
    cpus.sort_unstable();
    cpu_list(&cpus)
}

/// The copies at each site, where the machine gives a choice.
fn sites(count: &Count) -> String {
    let has_choice = count.placement.iter().any(|placed| placed.site != Site::default());
    if has_choice { figures::placement(&count.placement) } else { String::new() }
}
