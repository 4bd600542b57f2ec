//! Gathers the results that `--show` chooses.

use std::path::Path;

use anyhow::{Context, bail, ensure};
use contend_reports::solve::{self as view, Column, Series};

use super::fields;
use super::models::Answer;

/// A path through a long list would otherwise make a table that nobody can read.
const MAX_COLUMNS: usize = 1_024;

pub(super) enum Format {
    Csv,
    Chart,
}

impl Format {
    pub(super) fn of(path: &Path) -> anyhow::Result<Self> {
        match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("csv") => Ok(Self::Csv),
            Some("html" | "htm") => Ok(Self::Chart),
            _ => bail!("--out is {}; expected a name that ends in .csv or .html", path.display()),
        }
    }
}

/// A column for each of `shown`, with a row for each entry of the list that it runs through.
pub(super) fn along_lists(answers: &[Answer], shown: &[&str]) -> anyhow::Result<Series> {
    let mut columns = Vec::new();
    for path in shown {
        for (answer, fields) in located(answers, path)? {
            let values = fields.iter().map(|field| field.number(&answer.json)).collect();
            columns.push(Column::new(path, answer.method(), values));
        }
    }
    let rows = columns.iter().map(|column| column.values.len()).max().unwrap_or(0);
    for column in &mut columns {
        column.values.resize(rows, None);
    }
    let indices = (0..rows).map(|row| row as f64).collect();
    let mut series = Series::new("index", indices, answers.len() > 1);
    series.columns = columns;
    Ok(series)
}

/// Puts the numbers that `shown` leads to in one row, each in a column of its own.
pub(super) fn fill_row(
    series: &mut Series,
    row: usize,
    answers: &[Answer],
    shown: &[&str],
) -> anyhow::Result<()> {
    for path in shown {
        for (answer, fields) in located(answers, path)? {
            for field in fields {
                let index = find_or_add_column(series, &field.label, answer.method());
                ensure!(
                    index < MAX_COLUMNS,
                    "more than {MAX_COLUMNS} columns; choose fewer with --show"
                );
                series.columns[index].values[row] = field.number(&answer.json);
            }
        }
    }
    Ok(())
}

fn find_or_add_column(series: &mut Series, field: &str, method: &str) -> usize {
    let is_wanted = |column: &Column| column.field == field && column.method == method;
    series.columns.iter().position(is_wanted).unwrap_or_else(|| {
        series.columns.push(Column::new(field, method, vec![None; series.values.len()]));
        series.columns.len() - 1
    })
}

/// Where `path` leads in each answer. Some methods may lack it, as all but one lack intervals.
fn located<'a>(
    answers: &'a [Answer],
    path: &str,
) -> anyhow::Result<Vec<(&'a Answer, Vec<fields::Field>)>> {
    let (mut found, mut refusal) = (Vec::new(), None);
    for answer in answers {
        match fields::numbers(&answer.json, path) {
            Ok(fields) => found.push((answer, fields)),
            Err(error) => refusal = Some(error),
        }
    }
    match refusal {
        Some(error) if found.is_empty() => Err(error).context("--show"),
        _ => Ok(found),
    }
}

/// A table with a row for each of `figures`, and a column for each method.
pub(super) fn side_by_side(answers: &[Answer], figures: &[&str]) -> String {
    let mut results = Vec::new();
    for path in figures {
        let Some((_, fields)) = located(answers, path).unwrap_or_default().pop() else { continue };
        for field in fields {
            let values = answers.iter().map(|answer| field.number(&answer.json)).collect();
            results.push((field.label, values));
        }
    }
    let methods: Vec<&str> = answers.iter().map(Answer::method).collect();
    let bottlenecks: Vec<Option<&str>> =
        answers.iter().map(|answer| answer.json["bottleneck"].as_str()).collect();
    view::side_by_side(&methods, &results, &bottlenecks)
}
