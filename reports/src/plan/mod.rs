//! A plan as text for a terminal, and as lines for a shell.

mod counts;
mod script;

use contend_formats::machine::Site;
use contend_formats::plan::{Arrangement, JobGroup, Plan};
use contend_formats::units::{CpuId, cpu_list};

pub use self::script::script;
use crate::figures::{count, number, or_dash, slowdown, slowdown_interval};
use crate::table::{Table, printable};

/// The counts for each machine, the placement, and the lines that start it.
pub fn terminal(plan: &Plan) -> String {
    let mut parts: Vec<String> =
        plan.machines.iter().map(|machine| counts::of(machine, plan.max_slowdown)).collect();
    parts.push(format!("{}{}{}", heading(plan), placement(plan), verdict(plan)));
    parts.push(plan.advice.iter().map(|advice| format!("{}\n", printable(advice))).collect());
    parts.extend(plan.machines.iter().map(|machine| script(plan, machine)));
    parts.retain(|part| !part.is_empty());
    parts.join("\n")
}

fn heading(plan: &Plan) -> String {
    let jobs = count(plan.placement.jobs as usize, "job");
    match plan.placement.rounds {
        1 => format!("Placement of {jobs}\n"),
        rounds => format!("Placement of {jobs} in {rounds} rounds, one after another\n"),
    }
}

fn placement(plan: &Plan) -> String {
    let Arrangement { groups, rounds, .. } = &plan.placement;
    let has_topology = groups.iter().any(|group| !group.caches.is_empty());
    let is_uneven = |group: &JobGroup| slowdown(group.worst_slowdown) != slowdown(group.slowdown);
    type Cell = fn(&JobGroup) -> String;
    let columns: [(bool, &str, Cell); 12] = [
        (plan.machines.len() > 1, "machine", |group| group.machine.clone()),
        (*rounds > 1, "round", |group| group.round.to_string()),
        (true, "where", sites),
        (true, "task", |group| group.name.clone()),
        (true, "copies", |group| group.copies.to_string()),
        (has_topology && groups.iter().any(|group| !group.cpus.is_empty()), "CPUs", |group| {
            cpu_list(&group.cpus)
        }),
        (has_topology, "caches", caches),
        (groups.iter().any(|group| group.shares_cores), "cores", |group| {
            if group.shares_cores { "shared" } else { "own" }.into()
        }),
        (true, "slowdown", |group| slowdown(group.slowdown)),
        (true, "90% interval", |group| slowdown_interval(group.slowdown_interval)),
        (groups.iter().any(is_uneven), "worst copy", |group| slowdown(group.worst_slowdown)),
        (groups.iter().any(|group| group.seconds.is_some()), "seconds", |group| {
            or_dash(group.seconds, number)
        }),
    ];
    let shown = || columns.iter().filter(|(shown, ..)| *shown);
    let mut table = Table::new(shown().map(|(_, heading, _)| heading));
    groups.iter().for_each(|group| table.row(shown().map(|(.., cell)| cell(group))));
    table.to_string()
}

fn sites(group: &JobGroup) -> String {
    let sites = std::iter::once(&group.site).chain(&group.other_sites);
    sites.map(Site::to_string).collect::<Vec<_>>().join(" + ")
}

/// Written as lists of CPUs are, such as `0-3,8`.
fn caches(group: &JobGroup) -> String {
    cpu_list(&group.caches.iter().map(|cache| CpuId(cache.0)).collect::<Vec<_>>())
}

fn verdict(plan: &Plan) -> String {
    let Arrangement { worst_slowdown, round_robin_slowdown, proved_optimal, .. } = plan.placement;
    let proof =
        if proved_optimal { "proved optimal" } else { "the best found, not proved optimal" };
    let naive = match round_robin_slowdown {
        Some(naive) => format!("Round-robin gives {}.", slowdown(naive)),
        None => "Round-robin does not fit the jobs.".into(),
    };
    let mut text = format!("Worst slowdown: {}, {proof}. {naive}\n", slowdown(worst_slowdown));
    if let Some(packed) = plan.placement.packed_slowdown {
        text += &format!("Packing the jobs onto the fewest caches gives {}.\n", slowdown(packed));
    }
    if plan.exceeds_limit() {
        text += &format!(
            "That is past the limit of {}×. To lower it, add machines, or raise --rounds above {}.\n",
            plan.max_slowdown, plan.placement.rounds
        );
    }
    text
}
