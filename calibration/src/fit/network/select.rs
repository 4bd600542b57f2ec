//! Chooses among layouts of links and kinds of memory, by the evidence that the runs give each.

use std::collections::{BTreeMap, BTreeSet};

use contend_formats::measurements::Family;

use super::links::Layout;
use super::outcome::Fit;
use super::pools::Setting;
use super::priors::{self, Priors};
use super::survey::{Survey, TaskFacts};
use super::{problem, residuals};
use crate::runs::Run;

/// Fits `runs`, which all use the setting's memories. `None` if their numbers allow no fit.
///
/// The usual layout and priors give way where the runs clearly show others.
pub(super) fn best(runs: &[&Run], setting: &Setting) -> Option<Fit> {
    let survey = Survey::of(runs, setting.line);
    let (layout, runner_up) = sharing(runs, setting);
    let usual = robust_fit(&survey, setting, layout, &setting.priors)?;
    let has_links = layout.links(setting).iter().any(|link| link.nodes.is_empty());
    let writes = survey.tasks.iter().any(|task| task.writes() > 0.0);
    let (others, odds) = match (survey.contended, has_links) {
        (true, false) => (
            vec![(layout, setting.priors.plain()), (layout, setting.priors.duplex())],
            priors::OTHER_KIND_ODDS,
        ),
        (true, true) if writes => {
            (vec![(Layout { duplex: true, ..layout }, setting.priors)], priors::OTHER_LAYOUT_ODDS)
        }
        _ => (Vec::new(), 0.0),
    };
    // Where the usual priors follow every run, no run is an outlier that calls for a second start.
    let followed = usual.outliers(runs).is_empty();
    let fit = if followed { problem::fit } else { robust_fit };
    let others =
        others.iter().filter_map(|(layout, priors)| fit(&survey, setting, *layout, priors));
    let mut best = prefer(usual, others, odds);
    if survey.contended && writes && !has_links && setting.cores.has_topology {
        best = behind_sole_link(best, &survey, setting);
    }
    best.judge(runs, runner_up.map(|layout| layout.caches.size as u32));
    residuals::record(&mut best, runs);
    Some(best)
}

/// Fits `runs` with the layout and the priors that `other` chose.
pub(super) fn like(other: &Fit, runs: &[&Run], setting: &Setting) -> Option<Fit> {
    let mut fit =
        problem::fit(&Survey::of(runs, setting.line), setting, other.layout, &other.priors)?;
    fit.judge(runs, None);
    residuals::record(&mut fit, runs);
    Some(fit)
}

/// A lone chiplet's link may stop reads short, while mixed traffic goes on to load the memory. No one
/// rate table follows both, so the link is tried where `best` leaves runs unexplained.
fn behind_sole_link(best: Fit, survey: &Survey, setting: &Setting) -> Fit {
    if best.outliers(survey.runs).is_empty() {
        return best;
    }
    let layout = Layout { duplex: true, sole_link: true, ..best.layout };
    let linked = problem::fit(survey, setting, layout, &setting.priors);
    let explains_all = |fit: &Fit| fit.outliers(survey.runs).is_empty();
    prefer(best, linked.into_iter().filter(explains_all), priors::OTHER_KIND_ODDS)
}

/// `usual`, unless another fit is more probable by ln odds of `odds`.
fn prefer(usual: Fit, others: impl Iterator<Item = Fit>, odds: f64) -> Fit {
    let other = others.max_by(|a, b| a.evidence().total_cmp(&b.evidence()));
    other.filter(|other| other.evidence() > usual.evidence() + odds).unwrap_or(usual)
}

/// The search starts from each task's lightest run, and would believe it if it were the outlier. So
/// a fit that has outliers is tried again from other runs.
fn robust_fit(survey: &Survey, setting: &Setting, layout: Layout, priors: &Priors) -> Option<Fit> {
    let first = problem::fit(survey, setting, layout, priors)?;
    if first.outliers(survey.runs).is_empty() {
        return Some(first);
    }
    let restart = |task: &TaskFacts| TaskFacts {
        lightest_rate: task.other_rate.unwrap_or(task.lightest_rate),
        ..task.clone()
    };
    let mut other_start = survey.clone();
    other_start.tasks = survey.tasks.iter().map(restart).collect();
    let mut best =
        prefer(first, problem::fit(&other_start, setting, layout, priors).into_iter(), 0.0);
    best.tasks.clone_from(&survey.tasks);
    Some(best)
}

/// Which caches share a link and which nodes share channels. With it comes another size for the
/// groups of caches, if the runs do not rule it out.
fn sharing(runs: &[&Run], setting: &Setting) -> (Layout, Option<Layout>) {
    let telling = most_placed_task(runs);
    let survey = Survey::of(&telling, setting.line);
    let score = |usual: Layout, others: Vec<Layout>| {
        let mut scored = Vec::new();
        if !others.is_empty() && survey.contended {
            for layout in [usual].into_iter().chain(others) {
                // Each departure from the usual layout must earn its place.
                let departures =
                    u8::from(layout != usual) + u8::from(layout.cache_links != usual.cache_links);
                let odds = -priors::OTHER_LAYOUT_ODDS * f64::from(departures);
                let fit = problem::fit(&survey, setting, layout, &setting.priors);
                scored.extend(fit.map(|fit| (layout, fit.evidence(), fit.evidence() + odds)));
            }
        }
        scored.sort_by(|a, b| b.2.total_cmp(&a.2));
        scored
    };
    // A table's rows take the first caches, where interleaved pairs look just like a full memory.
    let names_cpus = telling.iter().any(|run| !run.members[0].row.cpus.is_empty());
    let mut others = Layout::USUAL.with_other_caches(setting);
    others.retain(|layout| names_cpus || !layout.caches.is_interleaved());
    others.retain(|layout| !layout.cache_links || one_cache_draws_less(&telling, setting, *layout));
    let by_caches = score(Layout::USUAL, others);
    let (layout, evidence) =
        by_caches.first().map_or((Layout::USUAL, 0.0), |best| (best.0, best.1));
    let runner_up = by_caches.iter().find(|(other, other_evidence, _)| {
        // Links for each cache before a wide one are no other answer than links for each cache.
        !other.cache_links
            && other.caches.size != layout.caches.size
            && *other_evidence > evidence - priors::OTHER_LAYOUT_ODDS
    });
    let by_nodes = score(layout, layout.with_other_nodes(setting, &telling));
    (by_nodes.first().map_or(layout, |best| best.0), runner_up.map(|&(other, ..)| other))
}

/// Whether one cache alone draws clearly less than as many as share a link. Only then can it have a
/// limit of its own.
fn one_cache_draws_less(runs: &[&Run], setting: &Setting, layout: Layout) -> bool {
    let caches = |run: &Run| {
        let slots = run.members.iter().flat_map(|member| &member.slots);
        BTreeSet::from_iter(slots.map(|slot| setting.cores.group(slot.group).cache)).len()
    };
    let most_on = |count: usize| {
        runs.iter()
            .filter(|run| caches(run) <= count)
            .map(|run| run.traffic().0)
            .fold(0.0, f64::max)
    };
    (most_on(layout.caches.size) / most_on(1)).ln() > priors::UNLIKE_CAPACITY
}

/// The runs of the task that was measured at the most placements. One task shows a layout as well
/// as all do, and is fitted in a moment.
fn most_placed_task<'a>(runs: &[&'a Run]) -> Vec<&'a Run> {
    let mut by_task: BTreeMap<&str, Vec<&Run>> = BTreeMap::new();
    for &run in runs.iter().filter(|run| run.family == Family::Cores) {
        if run.members.iter().all(|member| !member.shares_core && !member.is_far()) {
            by_task.entry(&run.members[0].row.task).or_default().push(run);
        }
    }
    by_task.into_values().max_by_key(Vec::len).unwrap_or_default()
}
