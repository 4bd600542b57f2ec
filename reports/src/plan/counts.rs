//! How many copies and workers of each task one machine should run.

use contend_formats::plan::{Capacity, Count, PlannedMachine, Pool, Siblings, Workers};

use crate::figures::{count, labelled, number, percent, placement, slowdown, slowdown_interval};
use crate::table::{Table, printable};

pub(super) fn of(machine: &PlannedMachine, limit: f64) -> String {
    let name = printable(&labelled(&machine.name, machine.origin));
    let mut cores = count(machine.cores as usize, "core");
    if machine.threads > machine.cores {
        cores += &format!(" with {} threads", machine.threads);
    }
    let mut text = match &machine.tasks[..] {
        [] => return format!("{name}, {cores}: none of the tasks can run here\n"),
        [task] => format!("{name}, {cores}: {}\n{}", printable(&task.name), one_task(task, limit)),
        tasks => format!("{name}, {cores}: each task by itself\n{}", many_tasks(tasks, limit)),
    };
    text += &siblings(&machine.tasks);
    for task in &machine.tasks {
        text.extend(task.workers.iter().map(|pool| workers(&task.name, pool)));
    }
    text
}

fn one_task(task: &Capacity, limit: f64) -> String {
    let rows = [
        (format!("most within {limit}×"), Some(&task.most_copies)),
        (format!("most with the interval within {limit}×"), task.safe_copies.as_ref()),
        ("best throughput".into(), Some(&task.best_throughput)),
        ("95% of the best throughput".into(), Some(&task.near_best_throughput)),
    ];
    let mut table = Table::new(["", "copies", "slowdown", "90% interval", "throughput", "where"]);
    for (label, count) in rows {
        match count {
            Some(count) => table.row([
                label,
                count.copies.to_string(),
                slowdown(count.slowdown),
                slowdown_interval(count.slowdown_interval),
                throughput(count),
                placement(&count.placement),
            ]),
            None => table.row([label, "0".into()]),
        }
    }
    let full = if task.is_limited_by_cores() {
        "The cores run out before the limit is reached.\n"
    } else {
        ""
    };
    format!("{table}{full}")
}

fn many_tasks(tasks: &[Capacity], limit: f64) -> String {
    let within = format!("copies within {limit}×");
    let headings =
        ["task", &within, "by the interval", "for best throughput", "for 95% of it", "throughput"];
    let mut table = Table::new(headings);
    for task in tasks {
        table.row([
            task.name.clone(),
            task.most_copies.copies.to_string(),
            task.safe_copies.as_ref().map_or(0, |count| count.copies).to_string(),
            task.best_throughput.copies.to_string(),
            task.near_best_throughput.copies.to_string(),
            throughput(&task.best_throughput),
        ]);
    }
    table.to_string()
}

/// Empty where no task could use sibling threads.
fn siblings(tasks: &[Capacity]) -> String {
    let compared: Vec<(&str, &Siblings)> =
        tasks.iter().filter_map(|task| Some((&*task.name, task.siblings.as_ref()?))).collect();
    if compared.is_empty() {
        return String::new();
    }
    let headings =
        ["task", "on all cores", "on all threads", "gain", "90% interval", "worth using"];
    let mut table = Table::new(headings);
    for (name, siblings) in compared {
        let verdict = match siblings.worthwhile {
            Some(true) => "yes",
            Some(false) => "no",
            None => "cannot tell",
        };
        table.row([
            name.into(),
            throughput(&siblings.without),
            throughput(&siblings.with),
            slowdown(siblings.gain),
            slowdown_interval(siblings.gain_interval),
            verdict.into(),
        ]);
    }
    format!("\nThroughput without and with sibling threads\n{table}")
}

fn throughput(count: &Count) -> String {
    format!("{}× one", number(count.throughput))
}

fn workers(task: &str, workers: &Workers) -> String {
    let seconds = |seconds: f64| format!("{} s", number(seconds));
    let pool = |pool: Pool| {
        let (response, busy) = (seconds(pool.response_seconds), percent(pool.utilisation));
        format!("{} (response {response}, busy {busy})", count(pool.workers as usize, "worker"))
    };
    let target = seconds(workers.target_seconds);
    let answer = match (workers.needed, workers.fewest_stable.zip(workers.best_response_seconds)) {
        (_, None) => "no number of workers keeps up".into(),
        (needed, Some((stable, best))) => {
            let out_of_reach = || format!("out of reach; the best is {}", seconds(best));
            let needed = needed.map_or_else(out_of_reach, pool);
            format!("for a mean response within {target}: {needed}\n  to keep up: {}", pool(stable))
        }
    };
    format!(
        "Workers for {}, at {} jobs per second of {} each\n  {answer}\n  the most that the machine \
         can finish: {} jobs per second\n",
        printable(task),
        number(workers.arrival_rate),
        seconds(workers.run_seconds),
        number(workers.max_arrival_rate),
    )
}
