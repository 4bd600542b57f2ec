//! `contend report`.

mod inputs;
mod programs;

use std::path::{Path, PathBuf};

use anyhow::bail;
use contend_calibration::advise::advise;
use contend_calibration::fleet::survey;
use contend_formats::advice::Advice;
use contend_formats::fleet::Fleet;
use contend_formats::profile::Profile;
use contend_reports::{html, terminal};
use serde::Serialize;

use self::programs::Programs;
use super::Exit;
use crate::output::Output;
use crate::{files, kept_profile};

const EXAMPLES: &str = "\
Two to eight profiles are set side by side, and more are drawn as a fleet. Either way, like
hardware is ranked and outliers are named. Among several files, a damaged one is named and skipped.

With task files, beside one profile or the one that `calibrate` kept, the page is about those
programs: who slows whom and why, how many copies to run, and where. Co-runs are set beside their
predictions. Files are told apart by their content.

Examples:
  contend report results/profile.json --out report.html
  contend report results/profile.json db.json backup.json corun.csv --out programs.html
  contend report old/profile.json new/profile.json --out comparison.html
  contend report nodes/ --out fleet.html";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// Profiles from `calibrate` or `fit`, or folders of them; or one profile with task files and co-runs
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Where to write the page
    #[arg(long, value_name = "FILE", default_value = "report.html")]
    out: PathBuf,
}

#[derive(Serialize)]
#[serde(rename_all = "kebab-case")]
enum View {
    Machine,
    Comparison,
    Fleet,
    Programs,
}

#[derive(Serialize)]
struct Written<'a> {
    report: String,
    view: View,
    #[serde(flatten)]
    fleet: &'a Fleet,
    #[serde(flatten)]
    advice: Option<&'a Advice>,
}

pub(super) fn run(args: Args, output: &Output) -> anyhow::Result<Exit> {
    let paths = inputs::expand(&args.files)?;
    if args.out.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json")) {
        bail!(
            "{}: the report is an HTML page; give --out a name such as report.html",
            args.out.display()
        );
    }
    files::check_writable(&args.out)?;
    let inputs::Loaded { entries, profiles, skipped } = inputs::load(&paths, html::MAX_COMPARED);
    // Among several profiles a task file is one more stray file, and is skipped.
    let programs =
        if entries.len() > 1 { None } else { programs::read(&skipped, &args.files, output)? };
    if let Some(programs) = programs {
        let profile = match profiles.into_iter().next() {
            Some((_, named)) => named,
            None => kept_profile::require(output, "name a profile too")?.profile,
        };
        return report_programs(&profile, &programs, &survey(entries), &args.out, output);
    }
    match &skipped[..] {
        [only] if entries.is_empty() => bail!("{}", only.reason),
        all => all.iter().for_each(|file| output.warning(format_args!("skipped {}", file.reason))),
    }
    let read = entries.len();
    if read == 0 {
        bail!(
            "none of the {} files is a profile; `contend calibrate` and `contend fit` write them",
            paths.len()
        );
    }
    let fleet = Fleet { skipped, ..survey(entries) };
    let (view, page) = match &profiles[..] {
        [(_, only)] if paths.len() == 1 => (View::Machine, html::profile(only)?),
        few if few.len() == read => {
            (View::Comparison, html::comparison(&named(few, &fleet), &fleet)?)
        }
        _ => (View::Fleet, html::fleet(&fleet)?),
    };
    files::save(output, &args.out, &page)?;
    let written =
        Written { report: args.out.display().to_string(), view, fleet: &fleet, advice: None };
    output.result(&written, || {
        let summary =
            if read > 1 { contend_reports::fleet::summary(&fleet) } else { String::new() };
        terminal::with_files(&summary, std::slice::from_ref(&written.report))
    })?;
    Ok(Exit::Success)
}

fn report_programs(
    profile: &Profile,
    programs: &Programs,
    fleet: &Fleet,
    out: &Path,
    output: &Output,
) -> anyhow::Result<Exit> {
    let advice = advise(profile, &programs.tasks, &programs.coruns)?;
    files::save(output, out, html::advice(&advice)?)?;
    advice.together.warnings.iter().for_each(|warning| output.warning(warning));
    let report = out.display().to_string();
    let written = Written { report, view: View::Programs, fleet, advice: Some(&advice) };
    output.result(&written, || {
        terminal::with_files(&terminal::advice(&advice), std::slice::from_ref(&written.report))
    })?;
    Ok(Exit::Success)
}

/// Each profile under the name that the survey gave its file.
fn named<'a>(profiles: &'a [(String, Profile)], fleet: &'a Fleet) -> Vec<(&'a str, &'a Profile)> {
    let name = |file: &'a String| {
        let mut nodes = fleet.groups.iter().flat_map(|group| &group.nodes);
        nodes.find(|node| &node.file == file).map_or(file, |node| &node.name).as_str()
    };
    profiles.iter().map(|(file, profile)| (name(file), profile)).collect()
}
