//! A placement as lines for a POSIX shell.

use contend_formats::machine::Origin;
use contend_formats::plan::{JobGroup, Launch, Plan, PlannedMachine};

use crate::figures::shell_line;
use crate::table::printable;

/// The lines that start a machine's jobs and wait for them. Empty if it has none.
pub fn script(plan: &Plan, machine: &PlannedMachine) -> String {
    let groups: Vec<&JobGroup> =
        plan.placement.groups.iter().filter(|group| group.machine == machine.name).collect();
    let mut text = String::new();
    for round in groups.chunk_by(|a, b| a.round == b.round) {
        let mut heading = format!("On {}", machine.name);
        if matches!(machine.origin, Origin::Simulated | Origin::Emulated) {
            heading += &format!(", {}", machine.origin.label());
        }
        if plan.placement.rounds > 1 {
            heading += &format!(", round {}", round[0].round);
        }
        text += &comment(&heading);
        for group in round {
            text.extend(group.launches.iter().map(|launch| line(group, launch)));
        }
        text += "wait\n";
    }
    if groups.iter().any(|group| group.cpus.is_empty()) {
        let note = "The profile names no CPUs, so jobs are bound only to nodes. --cpus names them.";
        return comment(note) + &text;
    }
    text
}

fn line(group: &JobGroup, Launch { pinning, command }: &Launch) -> String {
    let (pinning, command) = (words(pinning), words(command));
    match &group.directory {
        _ if command.is_empty() => comment(&format!("{pinning} COMMAND-OF {}", group.name)),
        Some(folder) => format!("(cd -- {} && {pinning} {command}) &\n", word(folder)),
        None => format!("{pinning} {command} &\n"),
    }
}

/// Some interactive shells know no comments, so nothing in one may be able to start a command.
fn comment(text: &str) -> String {
    let harmless = |c: char| if "$`;&|<>\\'\"!()".contains(c) { '_' } else { c };
    format!("# {}\n", printable(text).chars().map(harmless).collect::<String>())
}

fn words(arguments: &[String]) -> String {
    arguments.iter().map(|argument| word(argument)).collect::<Vec<_>>().join(" ")
}

/// A terminal acts on control characters whatever quotes them, so `printf` makes those.
/// A line feed stays as it is: it is harmless in quotes, and `$(...)` would drop it.
fn word(text: &str) -> String {
    let plain = |c: char| c.is_ascii_alphanumeric() || "-_./:,=".contains(c);
    if text.is_empty() {
        return "''".into();
    }
    if !text.starts_with('=') && text.chars().all(plain) {
        return text.into();
    }
    let acts = |c: char| c.is_control() && c != '\n' && c != '\0';
    let characters: Vec<char> = text.chars().collect();
    let runs = characters.chunk_by(|&a, &b| acts(a) == acts(b)).map(|run| {
        let run: String = run.iter().collect();
        if !run.starts_with(acts) {
            return shell_line(&[run]);
        }
        let octal: String = run.bytes().map(|byte| format!("\\{byte:03o}")).collect();
        format!("\"$(printf '{octal}')\"")
    });
    runs.collect()
}
