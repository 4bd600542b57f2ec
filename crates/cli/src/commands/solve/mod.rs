//! `contend solve`.

mod fields;
mod mix;
mod models;
mod profile;
mod series;
mod sweep;
mod warning;

use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use contend_formats::{document, text};
use contend_reports::solve::Series;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::Deserialize;
use serde_json::Value;

use super::Exit;
use crate::files;
use crate::output::Output;
use models::{Answer, Model};
use series::Format;

const EXAMPLES: &str = "\
Examples:
  contend solve star.toml
  contend solve star.toml --method exact,fluid --sweep cores[1].copies=1..32 --out knee.html
  contend solve coherence-bus.toml --set caches=non-blocking --sweep processors=1..32 --csv
  contend solve task-queue.toml --profile results/profile.json --task triad
  contend solve results/profile.json triad:8 chase --save-model network.json

A model file names its `model`: network, star, task-queue, coherence-bus or hierarchy.
A FIELD is a path such as memory.servers, cores[0].tokens or levels.L2.miss_rate.
A list without an index or a name, as in cores.tokens, means every entry.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The model, in JSON or TOML, or a machine's profile
    model: PathBuf,
    /// With a profile, the mix whose network to solve, as `predict` takes it
    #[arg(value_name = "TASK[:COPIES][@PLACE]")]
    tasks: Vec<String>,
    /// Save that network as a model file, in JSON
    #[arg(long, value_name = "FILE", requires = "tasks")]
    save_model: Option<PathBuf>,
    /// Solve by these methods, side by side, in place of the file's
    #[arg(long, value_delimiter = ',', value_name = "METHOD,...")]
    method: Vec<String>,
    /// Replace one of the file's values
    #[arg(long, value_name = "FIELD=VALUE", value_parser = fields::assignment)]
    set: Vec<(String, String)>,
    #[command(flatten)]
    sweep: sweep::Args,
    /// The results to tabulate, named as in --json. Without --sweep, a list's entries are the rows
    #[arg(long, value_delimiter = ',', value_name = "FIELD,...")]
    show: Vec<String>,
    /// Print the table as CSV
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    /// Save the table as CSV (.csv) or as a chart (.html)
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    profile: profile::Args,
}

#[derive(Deserialize, JsonSchema)]
struct Header {
    model: Option<Kind>,
    /// Only a profile has these.
    networks: Option<Vec<Value>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum Kind {
    Network,
    Star,
    TaskQueue,
    CoherenceBus,
    Hierarchy,
}

/// The JSON Schema of a model file.
pub(super) fn file_schema() -> Schema {
    let mut generator = SchemaGenerator::default();
    let forms = [
        generator.subschema_for::<models::Network>(),
        generator.subschema_for::<models::Star>(),
        generator.subschema_for::<models::TaskQueue>(),
        generator.subschema_for::<models::CoherenceBus>(),
        generator.subschema_for::<models::Hierarchy>(),
    ];
    json_schema!({
        "$schema": generator.settings().meta_schema,
        "title": "Model",
        "description": "A queueing model for `contend solve`.",
        "oneOf": forms,
        "$defs": generator.definitions(),
    })
}

pub(super) fn run(args: Args, output: &Output) -> anyhow::Result<Exit> {
    if let Some(path) = &args.out {
        Format::of(path)?;
        files::check_writable(path)?;
    }
    let text = match args.tasks.is_empty() {
        true => text::read(&args.model)?,
        false => mix::model_file(&args.model, &args.tasks, args.save_model.as_deref(), output)?,
    };
    let header: Header = document::parse(&text).map_err(|error| error.in_file(&args.model))?;
    if header.model.is_none() && header.networks.is_some() {
        let file = args.model.display();
        bail!(
            "{file} is a profile; name the mix to solve after it, as in `contend solve {file} load:4`"
        );
    }
    let kind = header.model.with_context(|| {
        let file = args.model.display();
        format!("{file}: model is missing; expected network, star, task-queue, coherence-bus or hierarchy")
    })?;
    if args.profile.is_given() && kind != Kind::TaskQueue {
        bail!("--profile gives a task queue its shared_fraction; this model is not a task queue");
    }
    match kind {
        Kind::Network => solve::<models::Network>(&args, &text, output),
        Kind::Star => solve::<models::Star>(&args, &text, output),
        Kind::TaskQueue => solve::<models::TaskQueue>(&args, &text, output),
        Kind::CoherenceBus => solve::<models::CoherenceBus>(&args, &text, output),
        Kind::Hierarchy => solve::<models::Hierarchy>(&args, &text, output),
    }?;
    Ok(Exit::Success)
}

fn solve<M: Model>(args: &Args, text: &str, output: &Output) -> anyhow::Result<()> {
    let mut model: M = document::parse(text).map_err(|error| error.in_file(&args.model))?;
    if let Some(share) = args.profile.shared_fraction(output)? {
        model = fields::with(&model, "stretch", Value::Null)?;
        model = fields::with(&model, "shared_fraction", share.into())?;
    }
    for (field, value) in &args.set {
        model = fields::with(&model, field, fields::typed_value(value)).context("--set")?;
    }
    let models = models::by_each_method(&model, &args.method).context("--method")?;
    let shown = args.show.iter().map(String::as_str).collect::<Vec<_>>();
    let in_file = || args.model.display().to_string();

    if let Some(sweep) = args.sweep.of(&model)? {
        let shown = if shown.is_empty() { model.swept_figures() } else { shown };
        let series = sweep.run(&models, &shown, output).with_context(in_file)?;
        return present(args, &series, output);
    }
    let answers: Vec<Answer> =
        models.iter().map(M::answer).collect::<Result<_, _>>().with_context(in_file)?;
    answers.iter().flat_map(|answer| &answer.warnings).for_each(|warning| output.warning(warning));
    if !shown.is_empty() || args.csv || args.out.is_some() {
        let shown = if shown.is_empty() { model.swept_figures() } else { shown };
        return present(args, &series::along_lists(&answers, &shown)?, output);
    }
    output.result(&models::merged_json(&answers), || match &answers[..] {
        [only] => only.text.clone(),
        _ => series::side_by_side(&answers, M::COMPARED_FIGURES),
    })
}

fn present(args: &Args, series: &Series, output: &Output) -> anyhow::Result<()> {
    if let Some(path) = &args.out {
        save(series, &args.model, path, output)?;
    }
    if args.csv { output.text(&series.csv()?) } else { output.result(series, || series.table()) }
}

fn save(series: &Series, model: &Path, path: &Path, output: &Output) -> anyhow::Result<()> {
    let content = match Format::of(path)? {
        Format::Csv => series.csv()?,
        Format::Chart => series.chart(&model.file_name().unwrap_or_default().to_string_lossy())?,
    };
    files::save(output, path, &content)
}
