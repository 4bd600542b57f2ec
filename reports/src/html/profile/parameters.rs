//! The fitted network and its parameters.

use std::collections::BTreeMap;

use contend_formats::machine::Site;
use contend_formats::parameter::ParameterKey;
use contend_formats::profile::{Parameter, Profile};
use maud::{Markup, html};

use super::network;
use crate::figures::{self, interval, number};
use crate::html::page::{Section, list, part_shown};
use crate::html::table::DataTable;
use crate::html::thin::{count_distinct, distinct};

const TITLE: &str = "The fitted network";
const MAX_DRAWINGS: usize = 4;
const MAX_COLUMNS: usize = 12;
/// A longer table of tasks is folded away.
const MAX_OPEN_ROWS: usize = 24;

/// Explains the cells that [`with_interval`] writes.
pub(in crate::html) const HOW_TO_READ: &str = "An estimate has its 90% interval in brackets. \
    A figure without brackets is a bound: that parameter is not identified.";

pub(super) fn section(profile: &Profile) -> Section {
    let parameters = &profile.parameters;
    if parameters.is_empty() {
        let remedy =
            html! { code { "contend calibrate" } " and " code { "contend fit" } " both fit one." };
        return Section::missing(TITLE, remedy);
    }
    let (of_tasks, of_machine): (Vec<&Parameter>, Vec<&Parameter>) =
        parameters.iter().partition(|p| p.task.is_some());
    let memories = of_machine.iter().filter(|p| p.key() == Some(ParameterKey::B)).map(|p| p.site);
    let networks = count_distinct(memories.clone());
    let drawings = distinct(memories, MAX_DRAWINGS)
        .into_iter()
        .filter_map(|site| network::drawing(profile, site));
    let body = html! {
        p {
            "Each thread owns some tokens, one for each request that it can have in flight. A token \
             stays at home for 1/λ. It then passes the links on its route and one memory, which \
             answers in 1/μ when it is idle. Sibling threads share their core's tokens and capacity."
        }
        p {
            "Each link and memory has a fitted rate table, which gives its rate for any number of \
             requests inside, and adds one wait to the round trip. The table rises smoothly, so \
             waiting begins well before the peak. B is the memory's peak over μ: it is not a count of \
             real servers, and there is no sharp knee at B. A value that the data do not determine is \
             given as a bound, never as an estimate."
        }
        div.charts { @for drawing in drawings { (drawing) } }
        (part_shown(MAX_DRAWINGS, networks, "drawings"))
        @if !of_machine.is_empty() { h3 { "The machine's parameters" } (machine_table(&of_machine).open()) }
        @if !of_tasks.is_empty() { h3 { "The tasks" } (task_table(&of_tasks)) }
    };
    Section::new(TITLE, body)
}

pub(in crate::html) fn place(site: Option<Site>) -> String {
    site.map(|site| site.to_string()).unwrap_or_default()
}

/// A parameter's name with its unit.
pub(in crate::html) fn heading(parameter: &Parameter) -> String {
    let Parameter { name, unit, .. } = parameter;
    if unit.is_empty() || unit == name { name.clone() } else { format!("{name} ({unit})") }
}

/// An estimate with its interval in brackets, or else a bound.
pub(in crate::html) fn with_interval(parameter: &Parameter) -> String {
    let value = figures::parameter(parameter);
    if parameter.identified {
        format!("{value} ({})", interval(parameter.interval, number))
    } else {
        value
    }
}

fn machine_table(parameters: &[&Parameter]) -> DataTable {
    let mut table =
        DataTable::new(["Parameter", "Site", "Value", "Unit", "90% interval", "Meaning"]);
    for parameter in parameters {
        table.row([
            parameter.name.clone(),
            place(parameter.site),
            figures::parameter(parameter),
            parameter.unit.clone(),
            figures::parameter_interval(parameter),
            parameter.meaning.clone(),
        ]);
    }
    table
}

/// One row per task, and one column per parameter.
fn task_table(parameters: &[&Parameter]) -> Markup {
    let columns = distinct(parameters.iter().map(|p| heading(p)), MAX_COLUMNS);
    let mut rows: Vec<Vec<String>> = Vec::new();
    let mut row_of = BTreeMap::new();
    for parameter in parameters {
        let row = *row_of.entry((&parameter.task, parameter.site)).or_insert(rows.len());
        if row == rows.len() {
            rows.push(vec![parameter.task.clone().unwrap_or_default(), place(parameter.site)]);
            rows[row].resize(2 + columns.len(), String::new());
        }
        if let Some(column) = columns.iter().position(|column| *column == heading(parameter)) {
            rows[row][2 + column] = with_interval(parameter);
        }
    }
    let mut table =
        DataTable::new(["Task", "Site"].into_iter().chain(columns.iter().map(String::as_str)));
    rows.iter().for_each(|row| table.row(row));
    let explained = parameters.iter().filter(|p| !p.meaning.is_empty());
    let meanings = distinct(explained.map(|p| format!("{}: {}", p.name, p.meaning)), MAX_COLUMNS);
    html! {
        p { (HOW_TO_READ) }
        @if rows.len() > MAX_OPEN_ROWS { (table.folded("The numbers")) } @else { (table.open()) }
        (part_shown(columns.len(), count_distinct(parameters.iter().map(|p| heading(p))), "parameters"))
        div.aside { (list(&meanings)) }
    }
}
