//! Where and how the figures were taken, and the command that takes them again.

use contend_formats::machine::{Conditions, MachineDescription};
use maud::{Markup, html};

use crate::figures::{count, number, shell_line};
use crate::html::page::{Section, list};
use crate::html::table::DataTable;
use crate::html::text;

pub(super) fn section(conditions: &Conditions) -> Section {
    let mut table = DataTable::new(["Condition", "Value"]);
    facts(conditions).into_iter().for_each(|fact| table.row(fact));
    let body = html! {
        @if !conditions.warnings.is_empty() { p { b { "Warnings from measuring:" } } (list(&conditions.warnings)) }
        (table.open())
        (command(conditions))
    };
    Section::new("Conditions", body)
}

pub(in crate::html) fn command(conditions: &Conditions) -> Markup {
    html! {
        @if !conditions.command.is_empty() {
            p { "To repeat it:" }
            pre { (text::command(&shell_line(&conditions.command))) }
        }
    }
}

/// What is known of the conditions, each as a name and a value.
pub(in crate::html) fn facts(conditions: &Conditions) -> Vec<[String; 2]> {
    let mut facts = vec![["Figures".into(), conditions.origin.label().into()]];
    facts.extend(conditions.machine.iter().flat_map(machine_facts));
    let run = [
        ("Started", conditions.started.clone()),
        ("Measuring time", conditions.seconds.map(|seconds| format!("{} s", number(seconds)))),
        ("Stopped early", conditions.interrupted.then(|| "yes".into())),
        ("contend version", Some(conditions.tool_version.clone())),
        ("Version of the kernels", conditions.kernel_version.map(|version| version.to_string())),
    ];
    facts.extend(run.map(|(name, value)| [name.into(), value.unwrap_or_default()]));
    facts.extend(
        conditions
            .instruments
            .iter()
            .map(|(name, value)| [format!("Instrument: {name}"), value.clone()]),
    );
    facts.retain(|[_, value]| !value.is_empty());
    facts
}

fn machine_facts(machine: &MachineDescription) -> Vec<[String; 2]> {
    let (nodes, classes) = (machine.node_count(), machine.class_count());
    let mut cores = format!("{}, on {}", machine.cores.len(), count(nodes, "memory node"));
    if classes > 1 {
        cores += &format!(", of {classes} classes");
    }
    let caches: Vec<String> = machine.cache_bytes.iter().map(ToString::to_string).collect();
    let facts = [
        ("Machine", machine.name.clone()),
        ("Processor", machine.cpu_model.clone()),
        ("Architecture", machine.architecture.clone()),
        ("Cores in use", cores),
        ("Caches, as reported", caches.join(", ")),
        ("Cache line", machine.line_bytes.to_string()),
        ("Memory", machine.memory_bytes.to_string()),
        ("OS kernel", machine.os_kernel.clone()),
    ];
    let settings =
        machine.settings.iter().map(|(name, value)| [format!("Setting: {name}"), value.clone()]);
    facts.into_iter().map(|(name, value)| [name.into(), value]).chain(settings).collect()
}
