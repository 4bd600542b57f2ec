//! Solving a model at many values of one parameter.

use anyhow::{Context, bail, ensure};
use contend_reports::solve::Series;

use super::fields;
use super::models::{Answer, Model};
use super::series;
use crate::output::Output;

const MAX_POINTS: u32 = 10_000;

/// A range of whole numbers up to this long is taken whole, unless `--points` says otherwise.
const WHOLE_RANGE: f64 = 64.0;

#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Args {
    /// Vary one number, over FROM..TO or a list such as 1,2,4
    #[arg(long, value_name = "FIELD=VALUES", value_parser = fields::assignment)]
    sweep: Option<(String, String)>,
    /// How many values to take from the range [default: 21, or each of up to 64 whole numbers]
    #[arg(long, requires = "sweep", value_parser = clap::value_parser!(u32).range(2..=i64::from(MAX_POINTS)))]
    points: Option<u32>,
    /// Space the range's values by equal ratios
    #[arg(long, requires = "sweep")]
    log: bool,
}

pub(super) struct Sweep {
    field: String,
    values: Vec<f64>,
}

impl Args {
    pub(super) fn of<M: Model>(&self, model: &M) -> anyhow::Result<Option<Sweep>> {
        let Some((field, values)) = &self.sweep else { return Ok(None) };
        fields::numbers(&serde_json::to_value(model)?, field).context("--sweep")?;
        let whole = fields::with(model, field, 0.5.into()).is_err();
        let values = self.values(values, whole).context("--sweep")?;
        Ok(Some(Sweep { field: field.clone(), values }))
    }

    fn values(&self, text: &str, whole: bool) -> anyhow::Result<Vec<f64>> {
        let number = |part: &str| {
            let number = part.trim().parse().ok().filter(|number: &f64| number.is_finite());
            number
                .with_context(|| format!("{part:?} is not a number; expected 1..16 or 0.1,0.2,0.5"))
        };
        let Some((from, to)) = text.split_once("..") else {
            ensure!(
                self.points.is_none() && !self.log,
                "--points and --log need a range, such as 1..16"
            );
            ensure!(
                text.split(',').count() <= MAX_POINTS as usize,
                "more than {MAX_POINTS} values"
            );
            return text.split(',').map(number).collect();
        };
        let (from, to) = (number(from)?, number(to)?);
        ensure!(!self.log || from.min(to) > 0.0, "--log needs a range above 0");
        let span = (to - from).abs();
        let default_points =
            if whole && !self.log && span < WHOLE_RANGE { span as u32 + 1 } else { 21 };
        let steps = self.points.unwrap_or(default_points).max(2) - 1;
        let value = |step: u32| {
            let part = f64::from(step) / f64::from(steps);
            let value = if self.log {
                from.powf(1.0 - part) * to.powf(part)
            } else {
                from * (1.0 - part) + to * part
            };
            // Twelve digits make 0.30000000000000004 the 0.3 that was meant.
            if whole { value.round() } else { format!("{value:.11e}").parse().unwrap_or(value) }
        };
        let mut values: Vec<f64> = (0..=steps).map(value).collect();
        values.dedup();
        Ok(values)
    }
}

impl Sweep {
    /// Solves each of `models` at each value. An unstable queue leaves a gap.
    pub(super) fn run<M: Model>(
        &self,
        models: &[M],
        shown: &[&str],
        output: &Output,
    ) -> anyhow::Result<Series> {
        let mut series = Series::new(&self.field, self.values.clone(), models.len() > 1);
        let (mut warnings, mut unstable) = (Vec::new(), Vec::new());
        // The last value goes first, so that a range past a limit is refused before the long work.
        let last = self.values.len() - 1;
        for row in std::iter::once(last).chain(0..last) {
            let at = format!("at {} = {}", self.field, fields::number(self.values[row]));
            let mut answers: Vec<Answer> = Vec::new();
            for model in models {
                match fields::with(model, &self.field, fields::number(self.values[row]))?.answer() {
                    Ok(answer) => answers.push(answer),
                    Err(error)
                        if error.downcast_ref().is_some_and(contend_model::Error::is_overload) =>
                    {
                        unstable.push((row, format!("{at}: {error}")));
                    }
                    Err(error) => return Err(error.context(at)),
                }
            }
            series::fill_row(&mut series, row, &answers, shown)?;
            let raised = answers.iter().flat_map(|answer| &answer.warnings);
            warnings.extend(raised.map(|warning| (row, format!("{at}: {warning}"))));
        }
        if unstable.len() == models.len() * self.values.len() {
            bail!("no value can be solved; {}", summary(unstable).unwrap_or_default());
        }
        [unstable, warnings].into_iter().filter_map(summary).for_each(|text| output.warning(text));
        Ok(series)
    }
}

/// The first of the messages about a sweep's rows, and how many other rows have one.
fn summary(mut messages: Vec<(usize, String)>) -> Option<String> {
    messages.sort_by_key(|&(row, _)| row);
    messages.dedup_by_key(|&mut (row, _)| row);
    let (_, first) = messages.first()?;
    Some(match messages.len() - 1 {
        0 => first.clone(),
        more => format!("{first}\nThe same goes for {more} more of the values."),
    })
}
