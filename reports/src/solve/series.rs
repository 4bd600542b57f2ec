//! Chosen results of a model, against one parameter or under several methods.

use std::io;

use serde::Serialize;

use super::numbers::{count_or_figure, exact};
use crate::figures::or_dash;
use crate::html::{self, Line, LineChart};
use crate::table::Table;

/// The method whose results are always labelled, as they hold sampling error.
pub(super) const SIMULATE: &str = "simulate";

/// More names than this do not fit along an axis.
const MAX_AXIS_NAMES: usize = 3;

/// Results against the values of one parameter.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Series {
    /// The parameter's name.
    pub parameter: String,
    /// Its value in each row.
    pub values: Vec<f64>,
    /// The results.
    pub columns: Vec<Column>,
    #[serde(skip)]
    several_methods: bool,
}

/// One result of a [`Series`], by one method.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Column {
    /// The result's path in the solution.
    pub field: String,
    /// The method that found it.
    pub method: String,
    /// Its value in each row, or `None` where the model could not be solved.
    pub values: Vec<Option<f64>>,
}

impl Column {
    /// A column with these values.
    pub fn new(field: &str, method: &str, values: Vec<Option<f64>>) -> Self {
        Self { field: field.into(), method: method.into(), values }
    }

    fn value(&self, row: usize) -> Option<f64> {
        self.values.get(row).copied().flatten()
    }
}

impl Series {
    /// A series without columns. If `several_methods` were asked for, each heading names its own.
    pub fn new(parameter: &str, values: Vec<f64>, several_methods: bool) -> Self {
        Self { parameter: parameter.into(), values, columns: Vec::new(), several_methods }
    }

    /// A table for a terminal.
    pub fn table(&self) -> String {
        let mut table = Table::new(self.headings());
        for row in 0..self.values.len() {
            table.row(self.cells(row, |value| or_dash(value, count_or_figure)));
        }
        table.to_string()
    }

    /// The table as CSV, with every digit.
    pub fn csv(&self) -> io::Result<String> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        // No cell can be a formula: a heading starts with the name of one of a model's own fields.
        writer.write_record(self.headings())?;
        for row in 0..self.values.len() {
            writer.write_record(self.cells(row, |value| value.map(exact).unwrap_or_default()))?;
        }
        let bytes = writer.into_inner().map_err(|error| error.into_error())?;
        String::from_utf8(bytes).map_err(io::Error::other)
    }

    /// An HTML page with a line for each column.
    pub fn chart(&self, title: &str) -> Result<String, html::Error> {
        let line = |column: &Column| {
            let points = self.values.iter().zip(&column.values);
            let points = points.map(|(&x, y)| [x, y.unwrap_or(f64::NAN)]).collect();
            Line { label: self.heading(column), points }
        };
        let mut quantities: Vec<&str> =
            self.columns.iter().filter_map(|column| column.field.rsplit('.').next()).collect();
        quantities.sort_unstable();
        quantities.dedup();
        let y_label =
            if quantities.len() <= MAX_AXIS_NAMES { quantities.join(", ") } else { "value".into() };
        html::line_chart(&LineChart {
            title: title.into(),
            x_label: self.parameter.clone(),
            y_label,
            lines: self.columns.iter().map(line).collect(),
        })
    }

    fn heading(&self, column: &Column) -> String {
        if self.several_methods || column.method == SIMULATE {
            format!("{} ({})", column.field, column.method)
        } else {
            column.field.clone()
        }
    }

    fn headings(&self) -> Vec<String> {
        let mut headings = vec![self.parameter.clone()];
        headings.extend(self.columns.iter().map(|column| self.heading(column)));
        headings
    }

    fn cells(&self, row: usize, write: impl Fn(Option<f64>) -> String) -> Vec<String> {
        let mut cells = vec![exact(self.values[row])];
        cells.extend(self.columns.iter().map(|column| write(column.value(row))));
        cells
    }
}

/// A table with a column for each method and a row for each named result, then each method's bottleneck.
pub fn side_by_side(
    methods: &[&str],
    results: &[(String, Vec<Option<f64>>)],
    bottlenecks: &[Option<&str>],
) -> String {
    let mut table = Table::new([""].iter().chain(methods));
    for (name, values) in results {
        let cells = values.iter().map(|&value| or_dash(value, count_or_figure));
        table.row([name.clone()].into_iter().chain(cells));
    }
    let mut text = table.to_string();
    for (method, bottleneck) in methods.iter().zip(bottlenecks) {
        if let Some(name) = bottleneck {
            text += &format!("\nBottleneck under {method}: {name:?}");
        }
    }
    text
}
