//! What has changed around a measurement, which is where to look for a regression's cause.

use std::collections::BTreeMap;

use contend_formats::machine::{Conditions, Origin};
use contend_formats::units::Bytes;
use contend_formats::verdict::Difference;

use super::run::Run;

/// Firmware and the OS kernel reserve a slightly different amount of memory at each boot.
const MEMORY_TOLERANCE: f64 = 0.01;

/// One fact about a run's conditions.
struct Fact {
    value: String,
    kind: Kind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    /// It says nothing about speed.
    Incidental,
    /// The size of the memory, which is compared with a tolerance.
    MemorySize,
    /// Any change in it can cause a regression.
    Relevant,
}

/// The facts whose current value no baseline has.
pub(super) fn between(baselines: &[&Run], current: &Run, regressed: bool) -> Vec<Difference> {
    let runs = || baselines.iter().copied().chain([current]);
    let tuned: Vec<&str> =
        runs().flat_map(|run| run.conditions().kernel_forms()).map(|(kernel, _)| kernel).collect();
    let before: Vec<_> = baselines.iter().map(|run| facts(run, &tuned)).collect();
    let mut differences = Vec::new();
    for (what, now) in facts(current, &tuned) {
        let mut then: Vec<&str> =
            before.iter().filter_map(|facts| Some(facts.get(&what)?.value.as_str())).collect();
        then.sort_unstable();
        then.dedup();
        let within_tolerance = now.kind == Kind::MemorySize
            && baselines.iter().any(|run| has_like_memory(run, current));
        if !then.is_empty() && !then.contains(&now.value.as_str()) && !within_tolerance {
            let likely_cause = regressed && now.kind != Kind::Incidental;
            differences.push(Difference {
                what,
                baseline: then.join(" or "),
                current: now.value,
                likely_cause,
            });
        }
    }
    differences
}

fn has_like_memory(one: &Run, other: &Run) -> bool {
    let memory = |run: &Run| Some(run.conditions().machine.as_ref()?.memory_bytes.0 as f64);
    memory(one).zip(memory(other)).is_some_and(|(a, b)| (a - b).abs() <= MEMORY_TOLERANCE * a)
}

/// The facts that a run records, by name. `tuned` are the kernels whose form any run records.
fn facts(run: &Run, tuned: &[&str]) -> BTreeMap<String, Fact> {
    let mut facts = BTreeMap::new();
    let mut add = |name: &str, kind: Kind, value: String| {
        if !value.is_empty() {
            facts.insert(name.to_owned(), Fact { value, kind });
        }
    };
    let conditions = run.conditions();
    add("origin", Kind::Relevant, conditions.origin.label().into());
    add("contend version", Kind::Incidental, conditions.tool_version.clone());
    match (run, conditions.kernel_version) {
        (Run::Task(task), _) => add("command", Kind::Relevant, task.command.join(" ")),
        (Run::Machine(_), Some(version)) => {
            add("kernel version", Kind::Relevant, version.to_string())
        }
        (Run::Machine(_), None) => {}
    }
    if let Some(machine) = &conditions.machine {
        let size = |bytes: Bytes| if bytes.0 > 0 { bytes.to_string() } else { String::new() };
        let caches: Vec<String> = machine.cache_bytes.iter().copied().map(size).collect();
        add("host name", Kind::Incidental, machine.name.clone());
        add("architecture", Kind::Relevant, machine.architecture.clone());
        add("CPU model", Kind::Relevant, machine.cpu_model.clone());
        add("cores", Kind::Relevant, machine.cores.len().to_string());
        add("memory nodes", Kind::Relevant, machine.node_count().to_string());
        add("caches", Kind::Relevant, caches.join(", "));
        add("memory", Kind::MemorySize, size(machine.memory_bytes));
        add("OS kernel", Kind::Relevant, machine.os_kernel.clone());
        for (name, value) in &machine.settings {
            add(name, Kind::Relevant, value.clone());
        }
    }
    for (figure, instrument) in &instruments(run, tuned) {
        add(&format!("{figure} in use"), Kind::Relevant, instrument.clone());
    }
    facts
}

/// A run's instruments. A calibration that records no form for a kernel ran it untuned.
fn instruments(run: &Run, tuned: &[&str]) -> BTreeMap<String, String> {
    let conditions = run.conditions();
    let mut complete = Conditions::default();
    if matches!(run, Run::Machine(_)) && conditions.origin == Origin::Measured {
        for kernel in tuned {
            complete.set_kernel_form(kernel, Conditions::UNTUNED.into());
        }
    }
    complete.instruments.extend(conditions.instruments.clone());
    complete.instruments
}

#[cfg(test)]
mod tests {
    use contend_formats::profile::Profile;

    use super::*;

    const LINES: &str = "avx2 lines streams=4 prefetch=0";

    fn with_load_form(form: Option<&str>) -> Run {
        let mut profile = Profile::default();
        profile.conditions.origin = Origin::Measured;
        if let Some(form) = form {
            profile.conditions.set_kernel_form("load", form.into());
        }
        profile.into()
    }

    fn differences(baseline: Option<&str>, current: Option<&str>) -> Vec<Difference> {
        between(&[&with_load_form(baseline)], &with_load_form(current), true)
    }

    #[test]
    fn a_reused_form_is_no_difference_and_no_record_means_untuned() {
        assert_eq!(differences(Some(LINES), Some(LINES)), []);
        assert_eq!(differences(None, Some(Conditions::UNTUNED)), []);
        assert_eq!(differences(Some(Conditions::UNTUNED), None), []);
    }

    #[test]
    fn another_form_is_a_likely_cause_even_if_one_side_records_none() {
        let difference = |baseline: &str, current: &str| Difference {
            what: "load_form in use".into(),
            baseline: baseline.into(),
            current: current.into(),
            likely_cause: true,
        };
        assert_eq!(differences(None, Some(LINES)), [difference("untuned", LINES)]);
        assert_eq!(differences(Some(LINES), None), [difference(LINES, "untuned")]);
    }
}
