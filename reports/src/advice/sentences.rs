//! The advice as sentences.

use contend_formats::advice::{Advice, Check, Corun, CorunTask, Pair, ProgramAdvice, Remedy};

use super::{copies, listed, main_cause, name};
use crate::figures::{count, percent, slowdown, slowdown_interval};
use crate::table::printable;

/// More programs than this are counted and not named.
const MAX_NAMED: usize = 4;

/// The limit on slowdown as it would be typed, such as `1.2×`.
pub(crate) fn limit(advice: &Advice) -> String {
    format!("{}×", advice.max_slowdown)
}

/// The neighbour of a pair, seen from `program`.
pub(crate) fn neighbour(program: &ProgramAdvice, pair: &Pair) -> String {
    if pair.neighbour == program.name { "a copy of itself".into() } else { name(&pair.neighbour) }
}

/// Who slows whom most, and why.
pub(crate) fn who_slows_whom(advice: &Advice) -> String {
    let worst = advice.most_slowed.and_then(|index| {
        let program = advice.programs.get(index)?;
        let pair = program.worst_pair()?;
        Some((program, pair, pair.closest()?))
    });
    let Some((program, pair, closest)) = worst else {
        if advice.programs.iter().all(|program| program.worst_pair().is_none()) {
            return "No two of these fit on this machine at once, so run one at a time.".into();
        }
        return "No single neighbour is predicted to slow a program noticeably.".into();
    };
    let mut text = format!(
        "{} is predicted to take {} as long beside {} ({})",
        name(&program.name),
        slowdown(closest.slowdown),
        neighbour(program, pair),
        slowdown_interval(closest.slowdown_interval)
    );
    if let Some(cause) = main_cause(&closest.costs) {
        text += &format!(", mainly through {cause}");
    }
    text += ".";
    if advice.programs.len() > 1 {
        text += " That is the worst pair.";
    }
    if let (Some(_), Some(spread)) = (&pair.packed, &pair.spread) {
        text += &format!(
            " This holds under one last-level cache; spread over the caches, it takes {}.",
            slowdown(spread.slowdown)
        );
    }
    text
}

/// How many copies of each program to run. Empty if none fits the machine.
pub(crate) fn how_many(advice: &Advice) -> String {
    let counted = |program: &ProgramAdvice| {
        let advised = program.copies.as_ref()?.advised.copies;
        Some(format!("{} of {}", copies(advised), name(&program.name)))
    };
    let mut each: Vec<String> = advice.programs.iter().filter_map(counted).collect();
    let rest = each.split_off(each.len().min(MAX_NAMED)).len();
    if each.is_empty() {
        return String::new();
    }
    let others = if rest > 0 { format!(" The table has {rest} more.") } else { String::new() };
    format!(
        "To keep each copy within {}, run at most {}.{others}",
        limit(advice),
        each.join(", or ")
    )
}

/// One sentence for each program whose advice allows for a co-run that was slower than predicted.
pub(crate) fn corrections(advice: &Advice) -> Vec<String> {
    let sentence = |program: &ProgramAdvice| {
        let own = program.copies.as_ref()?;
        let mut text = format!(
            "{} took {} longer in a co-run than predicted, and its number of copies allows for that",
            name(&program.name),
            percent(own.correction? - 1.0)
        );
        if own.advised.copies < own.most_copies.copies {
            text += &format!(": the model alone would allow {}", copies(own.most_copies.copies));
        }
        Some(text + ".")
    };
    advice.programs.iter().filter_map(sentence).collect()
}

/// How one copy of each should be run. Empty for a single program.
pub(crate) fn all_together(advice: &Advice) -> String {
    let Some(placement) = &advice.placement else { return String::new() };
    let worst = slowdown(placement.worst_slowdown);
    if placement.rounds > 1 {
        return format!(
            "One copy of each does not fit on {} at once. In {} rounds, one after another, the \
             worst predicted slowdown is {worst}.",
            count(advice.cores as usize, "core"),
            placement.rounds
        );
    }
    format!(
        "With one copy of each in the best places found, the worst predicted slowdown is {worst}."
    )
}

/// What ran in a co-run, such as `db beside backup` or `4 copies of db`.
pub(crate) fn mix(corun: &Corun, own: &CorunTask) -> String {
    let counted = |task: &CorunTask| match task.prediction.copies {
        1 => name(&task.prediction.name),
        several => format!("{} of {}", copies(several), name(&task.prediction.name)),
    };
    let others = corun.tasks.iter().filter(|other| !std::ptr::eq(*other, own));
    match others.map(counted).collect::<Vec<_>>() {
        none if none.is_empty() => counted(own),
        others => format!("{} beside {}", counted(own), listed(others, MAX_NAMED)),
    }
}

/// Each task of a co-run that has a measured slowdown, the worst news first.
pub(crate) fn measured(advice: &Advice) -> Vec<(&Corun, &CorunTask, f64)> {
    let mut all = Vec::new();
    for corun in &advice.coruns {
        for task in &corun.tasks {
            all.extend(task.prediction.measured_slowdown.map(|value| (corun, task, value)));
        }
    }
    all.sort_by(|a, b| b.1.check.cmp(&a.1.check).then(b.2.total_cmp(&a.2)));
    all
}

/// How the check by co-run came out.
pub(crate) fn check(advice: &Advice) -> String {
    let all = measured(advice);
    let Some(&(corun, task, value)) = all.first() else {
        return "No co-run has checked these predictions; `contend corun` can.".into();
    };
    let predicted = &task.prediction;
    let figures = format!(
        "{} took {} as long as alone, where {} ({}) was predicted",
        mix(corun, task),
        slowdown(value),
        slowdown(predicted.slowdown),
        slowdown_interval(predicted.slowdown_interval)
    );
    let mut text = match task.check {
        Check::Slower => format!(
            "A co-run was slower than its interval allows: {figures}. The other predictions may be \
             too low as well, so measure a mix with `contend corun` before you rely on it."
        ),
        Check::Faster => format!(
            "A co-run was faster than its interval allows: {figures}. The other predictions may be \
             too high as well, and more copies may fit."
        ),
        Check::Inside => format!("A co-run fell inside its interval: {figures}."),
        _ => format!("The co-run is no test of the predictions: {figures}."),
    };
    if task.disturbed {
        text += " Every repeat of it was disturbed, so measure again on a quiet machine.";
    } else if task.within_noise {
        text += " Noise may explain the gap; more rounds would tell.";
    } else if task.fitted {
        text += " The profile was fitted on that mix.";
    }
    text
}

pub(crate) fn remedy(remedy: &Remedy) -> String {
    let names = remedy.names.iter().map(|own| name(own)).collect();
    format!("{}: {}", listed(names, MAX_NAMED), printable(&remedy.advice))
}
