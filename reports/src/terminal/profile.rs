//! What `calibrate` and `fit` found.

use contend_formats::machine::Site;
use contend_formats::parameter::ParameterKey;
use contend_formats::profile::{FamilyScore, Parameter, Profile};
use contend_formats::resource::Resource;

use crate::figures::{self, count, number, or_dash, origin_line, percent};
use crate::resources;
use crate::table::{Table, printable};

/// The main answers, the capacities, the parameters, and the errors on withheld runs.
pub fn profile(profile: &Profile) -> String {
    let (machine, tasks): (Vec<&Parameter>, Vec<&Parameter>) =
        profile.parameters.iter().partition(|parameter| parameter.task.is_none());
    let is_of_program =
        |parameter: &&Parameter| parameter.key() == Some(ParameterKey::EvictedSlowdown);
    let (programs, tasks): (Vec<&Parameter>, Vec<&Parameter>) =
        tasks.into_iter().partition(is_of_program);
    paragraphs([
        headline(profile) + &instruments(profile),
        capacities(&profile.resources),
        machine_parameters(&machine),
        task_parameters(&tasks),
        program_parameters(profile, &programs),
        validation(&profile.validation, usize::MAX),
        notes(profile),
        origin_line(profile.conditions.origin),
    ])
}

/// What fits a screen: the main answers, the links that were filled, and the errors.
pub fn profile_in_brief(profile: &Profile) -> String {
    let is_full_link = |own: &&Resource| own.kind.is_link() && own.capacity.identified;
    let links: Vec<Resource> = profile.resources.iter().filter(is_full_link).cloned().collect();
    paragraphs([
        headline(profile),
        capacities(&links),
        validation(&profile.validation, 1),
        notes(profile),
        origin_line(profile.conditions.origin),
    ])
}

fn paragraphs(parts: impl IntoIterator<Item = String>) -> String {
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<String>>().join("\n")
}

fn notes(profile: &Profile) -> String {
    profile.notes.iter().map(|note| format!("Note: {}\n", printable(note))).collect()
}

fn headline(profile: &Profile) -> String {
    let (conditions, headline) = (&profile.conditions, &profile.headline);
    let mut text = match &conditions.machine {
        Some(machine) => format!(
            "{} ({}): {}, {}\n",
            printable(&machine.name),
            conditions.origin.label(),
            printable(&machine.cpu_model),
            count(machine.cores.len(), "core")
        ),
        None => format!("Fitted to {} measurements\n", conditions.origin.label()),
    };
    if let Some(point) = profile.largest_slowdown() {
        let (slowdown, label) = (figures::slowdown(point.measured), printable(&point.label));
        text += &format!("Largest slowdown measured: {slowdown}, for {label}\n");
    }
    if let Some(peak) = headline.peak_bandwidth_gbs {
        text += &match (headline.saturated, headline.cores_to_saturate) {
            (true, Some(cores)) => {
                format!(
                    "Bandwidth: {} GB/s, filled by {}\n",
                    number(peak.0),
                    count(cores as usize, "core")
                )
            }
            (true, None) => format!("Bandwidth: {} GB/s\n", number(peak.0)),
            (false, _) => format!("Bandwidth: at least {} GB/s\n", number(peak.0)),
        };
    }
    if let Some(latency) = headline.idle_latency_ns {
        text += &format!("Idle latency: {} ns\n", number(latency.0));
    }
    text += &match profile.slowdown_score() {
        Some(score) => format!(
            "Error in slowdown: {}; best naive predictor {}, noise {}\n",
            percent(score.mean_error),
            percent(score.baseline_error),
            or_dash(score.noise, percent)
        ),
        None => "Error in slowdown: untested\n".into(),
    };
    text
}

fn instruments(profile: &Profile) -> String {
    let each = profile.conditions.instruments.iter().map(|(figure, by)| format!("{figure}: {by}"));
    match each.collect::<Vec<_>>().join("; ") {
        all if all.is_empty() => all,
        all => format!("Instruments: {}\n", printable(&all)),
    }
}

fn capacities(all: &[Resource]) -> String {
    if all.is_empty() {
        return String::new();
    }
    let mut table = Table::new(["link or memory", "GB/s each", "90% interval"]);
    for row in resources::rows(all) {
        table.row(row);
    }
    table.to_string()
}

fn at_site(name: &str, site: Option<Site>) -> String {
    site.map_or(name.to_owned(), |site| format!("{name} ({site})"))
}

fn machine_parameters(parameters: &[&Parameter]) -> String {
    let mut table = Table::new(["parameter", "value", "unit", "90% interval"]);
    for parameter in parameters {
        let interval = figures::parameter_interval(parameter);
        let name = at_site(&parameter.name, parameter.site);
        table.row([name, figures::parameter(parameter), parameter.unit.clone(), interval]);
    }
    if parameters.is_empty() { String::new() } else { table.to_string() }
}

/// One line per program of a table of run times.
fn program_parameters(profile: &Profile, evicted: &[&Parameter]) -> String {
    let mut table = Table::new([
        "program",
        "seconds alone",
        "most suffered",
        "most caused",
        "without its cache",
    ]);
    for program in profile.programs.iter().flat_map(|all| &all.tasks) {
        let Some(parameter) = evicted.iter().find(|own| own.task.as_ref() == Some(&program.name))
        else {
            continue;
        };
        table.row([
            program.name.clone(),
            or_dash(program.seconds, number),
            or_dash(program.most_suffered, figures::slowdown),
            or_dash(program.most_caused, figures::slowdown),
            format!("{}×", figures::parameter(parameter)),
        ]);
    }
    if evicted.is_empty() { String::new() } else { table.to_string() }
}

/// One line per task. The intervals are left to the report and the JSON.
fn task_parameters(parameters: &[&Parameter]) -> String {
    const COLUMNS: [(ParameterKey, &str); 4] = [
        (ParameterKey::SoloBandwidth, "GB/s alone"),
        (ParameterKey::Lambda, "lambda (1/µs)"),
        (ParameterKey::Tokens, "tokens"),
        (ParameterKey::SharedFraction, "shared fraction"),
    ];
    let mut table = Table::new(["task"].into_iter().chain(COLUMNS.map(|(_, heading)| heading)));
    for own in parameters.chunk_by(|a, b| (&a.task, a.site) == (&b.task, b.site)) {
        let cell = |(key, _)| {
            own.iter()
                .find(|p| p.key() == Some(key))
                .map_or("–".into(), |p| figures::parameter(p))
        };
        let name = at_site(own[0].task.as_deref().unwrap_or_default(), own[0].site);
        table.row([name].into_iter().chain(COLUMNS.map(cell)));
    }
    if parameters.is_empty() { String::new() } else { table.to_string() }
}

/// Each family's errors, beside those of up to `max_baselines` naive predictors, the best first.
fn validation(scores: &[FamilyScore], max_baselines: usize) -> String {
    let mut table = Table::new([
        "withheld",
        "points",
        "mean error",
        "worst",
        "noise",
        "naive predictors' mean error",
    ]);
    for score in scores {
        let ranked = score.ranked_baselines().into_iter().take(max_baselines);
        let mut baselines = ranked.map(|naive| format!("{}: {}", naive.name, percent(naive.value)));
        table.row([
            score.family.name().into(),
            score.points.to_string(),
            percent(score.mean_error),
            percent(score.worst_error),
            or_dash(score.noise, percent),
            baselines.next().unwrap_or_default(),
        ]);
        for baseline in baselines {
            table.row(["", "", "", "", "", &baseline]);
        }
    }
    if scores.is_empty() { String::new() } else { table.to_string() }
}
