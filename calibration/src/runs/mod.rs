//! Turns rows into runs: groups what ran together, and merges repeats.

mod label;
pub(crate) mod placement;

use std::collections::{BTreeMap, BTreeSet, HashMap};

use contend_formats::machine::Site;
use contend_formats::measurements::{Family, LatencyPercentiles, Row};
use contend_formats::units::{Gbs, Nanos, NodeId};

use crate::deal::Slot;
use crate::stats::{median, noise_of_median, trimmed_mean};

/// No DRAM answers a core faster than this.
pub(crate) const FASTEST_DRAM: Nanos = Nanos(40.0);

/// With fewer repeats, trimming would not remove even one outlier at each end with room to spare.
const MIN_TO_TRIM: usize = 10;

/// One configuration of tasks, with its repeats merged.
#[derive(Debug, Clone)]
pub(crate) struct Run {
    pub(crate) family: Family,
    pub(crate) withheld: bool,
    pub(crate) members: Vec<Member>,
}

/// One task of a run.
#[derive(Debug, Clone)]
pub(crate) struct Member {
    /// The typical values over the repeats, with `family` and `withheld` as the run's.
    pub(crate) row: Row,
    pub(crate) label: String,
    /// The relative standard error of the rate, or of the slowdown where rounds pair it with a solo run.
    pub(crate) noise: Option<f64>,
    pub(crate) repeats: usize,
    /// Its threads, once the run has been placed.
    pub(crate) slots: Vec<Slot>,
    /// Whether any of them had a sibling.
    pub(crate) shares_core: bool,
    /// The site that its task's parameters are kept at.
    pub(crate) task_site: Site,
}

impl Run {
    /// Whether it is one copy of one task.
    pub(crate) fn is_solo(&self) -> bool {
        self.family != Family::Load && matches!(&self.members[..], [only] if only.row.cores == 1)
    }

    /// The part of it that uses the memory of these nodes.
    pub(crate) fn on(&self, nodes: &[NodeId]) -> Self {
        let there = self.members.iter().filter(|m| nodes.contains(&m.row.site.memory_node));
        Self { members: there.cloned().collect(), ..*self }
    }

    /// The names of its tasks.
    pub(crate) fn tasks(&self) -> BTreeSet<&str> {
        self.members.iter().map(|member| member.row.task.as_str()).collect()
    }

    pub(crate) fn memory_nodes(&self) -> BTreeSet<NodeId> {
        self.members.iter().map(|member| member.row.site.memory_node).collect()
    }

    /// The members that use one node's memory.
    pub(crate) fn members_on(&self, node: NodeId) -> impl Iterator<Item = &Member> + Clone {
        self.members.iter().filter(move |member| member.row.site.memory_node == node)
    }

    pub(crate) fn traffic_on(&self, node: NodeId) -> Gbs {
        Gbs(self.members_on(node).map(|member| member.row.bandwidth_gbs.0).sum())
    }

    /// The physical cores that use one node's memory.
    pub(crate) fn cores_on(&self, node: NodeId) -> u32 {
        let counted = self.members_on(node).filter(|member| member.row.cores > 0);
        let slots = counted.flat_map(|member| &member.slots);
        slots.map(|slot| (slot.group, slot.core)).collect::<BTreeSet<_>>().len() as u32
    }

    pub(crate) fn traffic(&self) -> Gbs {
        Gbs(self.members.iter().map(|member| member.row.bandwidth_gbs.0).sum())
    }

    pub(crate) fn cores(&self) -> u32 {
        self.members.iter().fold(0, |sum, member| sum.saturating_add(member.row.cores))
    }
}

impl Member {
    /// Whether its memory is remote, and its task's parameters are those for local memory.
    pub(crate) fn is_far(&self) -> bool {
        self.row.site.is_remote() && !self.task_site.is_remote()
    }

    /// One copy's traffic.
    pub(crate) fn rate(&self) -> f64 {
        self.row.bandwidth_gbs.0 / f64::from(self.row.cores.max(1))
    }
}

/// Whether a family's lines come from memory, and not from a cache or another core.
pub(crate) fn reaches_memory(family: Family) -> bool {
    !matches!(family, Family::Sharing | Family::Levels)
}

/// The most traffic that any run drew from each memory node.
pub(crate) fn most_traffic(runs: &[Run]) -> BTreeMap<NodeId, Gbs> {
    let mut peaks = BTreeMap::new();
    for run in runs.iter().filter(|run| reaches_memory(run.family)) {
        for node in run.memory_nodes() {
            let traffic = run.traffic_on(node).0;
            if traffic > peaks.get(&node).map_or(0.0, |peak: &Gbs| peak.0) {
                peaks.insert(node, Gbs(traffic));
            }
        }
    }
    peaks
}

/// The member with the most traffic.
pub(crate) fn heaviest<'a>(members: impl IntoIterator<Item = &'a Member>) -> Option<&'a Member> {
    members.into_iter().max_by(|a, b| a.row.bandwidth_gbs.0.total_cmp(&b.row.bandwidth_gbs.0))
}

/// The points of bandwidth-latency curves.
pub(crate) fn curve_points<'a>(runs: &[&'a Run]) -> Vec<&'a Member> {
    let points = runs.iter().filter(|run| run.family == Family::Load).flat_map(|run| &run.members);
    points.filter(|member| member.row.latency_ns.is_some()).collect()
}

/// The most that another tool's senders could draw, for each kind of traffic and pair of nodes.
pub(crate) fn peaks<'a>(runs: &[&'a Run]) -> Vec<&'a Member> {
    runs.iter().flat_map(|run| &run.members).filter(|member| member.row.is_peak()).collect()
}

/// Both of those. Each of their names is a kind of traffic, with a weight of its own.
pub(crate) fn loads<'a>(runs: &[&'a Run]) -> Vec<&'a Member> {
    [curve_points(runs), peaks(runs)].concat()
}

/// The rows of one run, in the order of their tasks.
type Repeat = Vec<Row>;

/// Merges the undisturbed runs. They are sorted, so the order of the rows changes no result.
pub(crate) fn merge(rows: &[Row]) -> Vec<Run> {
    let mut configurations: Vec<Vec<Repeat>> = Vec::new();
    let mut known = HashMap::new();
    for (number, repeat) in repeats(rows).into_iter().enumerate() {
        let index = *known.entry(configuration(&repeat, number)).or_insert(configurations.len());
        if index == configurations.len() {
            configurations.push(Vec::new());
        }
        configurations[index].push(repeat);
    }
    let drift = drift_by_round(&configurations);
    let mut runs: Vec<Run> = configurations.iter().map(|repeats| merged(repeats, &drift)).collect();
    runs.sort_by_cached_key(|run| {
        let place =
            |m: &Member| (m.row.site, m.row.work, m.row.chains, m.row.task.clone(), m.row.cores);
        let row = &run.members[0].row;
        // The bits of a time that is not negative sort as the time does.
        let think = row.think_ns.map(|think| think.0.to_bits());
        let along = (
            think.filter(|_| run.family == Family::Sharing),
            row.working_sets.iter().map(|set| set.bytes).max(),
        );
        let cores: Vec<_> =
            run.members.iter().map(|m| (m.row.spread, m.row.cpus.clone())).collect();
        (run.family, along, run.members.iter().map(place).collect::<Vec<_>>(), think, cores)
    });
    label::assign(&mut runs);
    runs
}

/// The rows that ran together.
pub(crate) fn group_rows(rows: &[Row]) -> Vec<Vec<&Row>> {
    let mut groups: Vec<Vec<&Row>> = Vec::new();
    let mut named = HashMap::new();
    for row in rows {
        // A curve's point already holds all the traffic, so it stands alone.
        let name = row.run.as_ref().filter(|_| row.family != Some(Family::Load));
        let index = name.map_or(groups.len(), |name| *named.entry(name).or_insert(groups.len()));
        if index == groups.len() {
            groups.push(Vec::new());
        }
        groups[index].push(row);
    }
    groups
}

fn repeats(rows: &[Row]) -> Vec<Repeat> {
    let mut repeats = Vec::new();
    for group in group_rows(rows) {
        if group.iter().any(|row| row.disturbed.is_some()) {
            continue;
        }
        let mut repeat: Repeat = group.into_iter().cloned().collect();
        repeat.sort_by(|a, b| (&a.task, a.site, a.spread).cmp(&(&b.task, b.site, b.spread)));
        // One row for each core of a task means the same as one row for all of them.
        repeat.dedup_by(|row, kept| {
            let same = (&row.task, row.site, row.spread) == (&kept.task, kept.site, kept.spread);
            if same {
                kept.cores = kept.cores.saturating_add(row.cores);
                kept.bandwidth_gbs.0 += row.bandwidth_gbs.0;
                kept.cpus.append(&mut row.cpus);
                kept.cpus.sort_unstable();
            }
            same
        });
        repeats.push(repeat);
    }
    repeats
}

/// A key that repeats share.
fn configuration(repeat: &Repeat, number: usize) -> String {
    let key = |row: &Row| {
        let Row { task, site, spread, cpus, cores, chains, work, think_ns, working_sets, .. } = row;
        let family = row.family.filter(|family| !matches!(family, Family::Cores | Family::Mix));
        // Nothing tells two points of a foreign curve apart but their place in it.
        let point = (family == Some(Family::Load) && think_ns.is_none() && !row.is_peak())
            .then_some(number);
        format!(
            "{:?}",
            (task, site, spread, cpus, cores, chains, work, think_ns, working_sets, family, point)
        )
    };
    repeat.iter().map(key).collect()
}

fn family(repeat: &Repeat) -> Family {
    match (&repeat[..], repeat.first().and_then(|row| row.family)) {
        ([_], Some(family)) if family != Family::Mix => family,
        ([first, others @ ..], _) if others.iter().all(|row| row.task == first.task) => {
            Family::Cores
        }
        _ => Family::Mix,
    }
}

fn is_alone(repeat: &Repeat) -> bool {
    matches!(&repeat[..], [only] if only.cores == 1)
}

/// Each round's solo rate over the typical solo rate, by task.
type Drift<'a> = BTreeMap<(&'a str, Site, u32), f64>;

fn drift_by_round(configurations: &[Vec<Repeat>]) -> Drift<'_> {
    let mut drift = Drift::new();
    for repeats in configurations {
        let solos = || {
            let alone = repeats.iter().filter(|r| family(r) == Family::Cores && is_alone(r));
            alone.flatten().filter(|row| row.bandwidth_gbs.0 > 0.0)
        };
        let rates: Vec<f64> = solos().map(|row| row.bandwidth_gbs.0).collect();
        let (Some(typical), _) = middle(&rates, Family::Cores) else { continue };
        for row in solos() {
            if let Some(round) = row.round {
                drift.insert((&row.task, row.site, round), row.bandwidth_gbs.0 / typical);
            }
        }
    }
    drift
}

fn merged(repeats: &[Repeat], drift: &Drift) -> Run {
    let family = family(&repeats[0]);
    let withheld = repeats.iter().flatten().any(|row| row.withheld);
    let together = matches!(family, Family::Mix | Family::Cores) && !is_alone(&repeats[0]);
    let member = |index: usize| {
        let rows: Vec<&Row> = repeats.iter().map(|repeat| &repeat[index]).collect();
        // Dividing by the same round's solo run takes the slowdown from pairs, so drift cancels.
        let drift_of = |row: &Row| {
            let key = (row.task.as_str(), row.site, row.round.filter(|_| together)?);
            drift.get(&key).copied()
        };
        let mut member = typical(&rows, family, |row| drift_of(row).unwrap_or(1.0));
        (member.row.family, member.row.withheld) = (Some(family), withheld);
        member
    };
    Run { family, withheld, members: (0..repeats[0].len()).map(member).collect() }
}

/// The middle of some samples, and its noise.
///
/// A guest's CPUs share a link to memory only part of the time. A median would then take one
/// state for some runs and the other for the rest, where a trimmed mean weighs both alike.
fn middle(samples: &[f64], family: Family) -> (Option<f64>, Option<f64>) {
    let shares_links = matches!(family, Family::Cores | Family::Mix | Family::Load);
    match trimmed_mean(samples).filter(|_| shares_links && samples.len() >= MIN_TO_TRIM) {
        Some((value, noise)) => (Some(value), Some(noise)),
        None => (median(samples.iter().copied()), noise_of_median(samples)),
    }
}

fn typical(rows: &[&Row], family: Family, drift: impl Fn(&Row) -> f64) -> Member {
    let of = |field: &dyn Fn(&Row) -> Option<f64>| median(rows.iter().filter_map(|row| field(row)));
    let rates: Vec<f64> = rows.iter().map(|row| row.bandwidth_gbs.0 / drift(row)).collect();
    let latencies: Vec<f64> =
        rows.iter().filter_map(|row| Some(row.latency_ns?.0 * drift(row))).collect();
    let ((rate, rate_noise), (latency, latency_noise)) =
        (middle(&rates, family), middle(&latencies, family));
    let percentile = |field: fn(LatencyPercentiles) -> Nanos| {
        Nanos(of(&|row| row.percentiles.map(|all| field(all).0)).unwrap_or_default())
    };
    let percentiles = rows.iter().find_map(|row| row.percentiles).map(|first| LatencyPercentiles {
        batch: first.batch,
        p50_ns: percentile(|all| all.p50_ns),
        p90_ns: percentile(|all| all.p90_ns),
        p99_ns: percentile(|all| all.p99_ns),
        p999_ns: percentile(|all| all.p999_ns),
    });
    let row = Row {
        run: None,
        round: None,
        bandwidth_gbs: Gbs(rate.unwrap_or_default()),
        latency_ns: latency.map(Nanos),
        write_share: of(&|row| row.write_share),
        core_utilisation: of(&|row| row.core_utilisation),
        stall_share: of(&|row| row.stall_share),
        memory_utilisation: of(&|row| row.memory_utilisation),
        percentiles,
        ..rows[0].clone()
    };
    let noise = [rate_noise, latency_noise].into_iter().flatten().reduce(f64::max);
    let (label, slots, task_site) = (String::new(), Vec::new(), row.site);
    Member { row, label, noise, repeats: rows.len(), slots, shares_core: false, task_site }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn row(run: &str, task: &str, cores: u32, gbs: f64) -> Row {
        let run = (!run.is_empty()).then(|| run.into());
        Row { run, task: task.into(), cores, bandwidth_gbs: Gbs(gbs), ..Row::default() }
    }

    #[test]
    fn repeats_merge_whatever_the_order_of_their_rows() {
        let runs = merge(&[
            row("a", "x", 2, 10.0),
            row("b", "y", 1, 3.0),
            row("a", "y", 1, 1.0),
            row("b", "x", 1, 7.0),
            row("b", "x", 1, 7.0),
            row("", "x", 2, 20.0),
        ]);
        assert_eq!(
            runs.iter().map(|run| run.family).collect::<Vec<_>>(),
            [Family::Cores, Family::Mix]
        );
        let x = &runs[1].members[0];
        assert_eq!((x.label.as_str(), x.repeats, x.rate()), ("x:2 beside y:1", 2, 6.0));
    }

    #[test]
    fn slowdown_comes_from_pairs_in_the_same_round() {
        // The machine's speed drifts, and the pair is missing from the two slowest rounds.
        let mut rows = Vec::new();
        for (round, speed) in (0..).zip([6.0, 8.0, 10.0, 12.0, 14.0]) {
            rows.push(Row { round: Some(round), ..row("", "x", 1, speed) });
            if speed >= 10.0 {
                rows.push(Row { round: Some(round), ..row("", "x", 2, speed * 1.6) });
            }
        }
        let runs = merge(&rows);
        assert!((runs[0].members[0].rate() / runs[1].members[0].rate() - 1.25).abs() < 1e-12);
    }

    #[test]
    fn one_disturbed_row_drops_its_whole_run() {
        let spoilt = Row { disturbed: Some("throttled".into()), ..row("a", "y", 1, 1.0) };
        assert!(merge(&[row("a", "x", 1, 5.0), spoilt]).is_empty());
    }

    #[test]
    fn a_configuration_withheld_once_is_withheld_always() {
        let runs = merge(&[row("", "x", 2, 5.0), Row { withheld: true, ..row("", "x", 2, 6.0) }]);
        assert!(matches!(&runs[..], [only] if only.withheld));
    }
}
