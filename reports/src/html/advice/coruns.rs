//! Measured slowdowns beside predicted ones.

use contend_formats::advice::{Advice, CorunTask};
use maud::html;

use super::table;
use crate::advice::{sentences, tables};
use crate::html::chart::{self, Axis, Error, Row, RowChart, Shape, Value};
use crate::html::page::Section;

const TITLE: &str = "Measured beside predicted";

pub(super) fn section(advice: &Advice) -> Result<Section, Error> {
    let measured = sentences::measured(advice);
    if measured.is_empty() {
        let remedy = html! { "Give " code { "contend report" } " what " code { "contend corun --out" } " writes." };
        return Ok(Section::missing(TITLE, remedy));
    }
    let row = |(corun, task, value): (_, &CorunTask, f64)| {
        let interval = Some(task.prediction.slowdown_interval);
        let predicted = Value { value: task.prediction.slowdown, interval, ..Value::default() };
        let values = vec![predicted, Value { series: 1, value, ..Value::default() }];
        Row { label: sentences::mix(corun, task), values }
    };
    let chart = RowChart {
        title: "Slowdown in each co-run".into(),
        axis: Axis::linear("Slowdown").covering([1.0]),
        shape: Shape::Dots,
        legend: vec!["predicted, with its 90% interval".into(), "measured".into()],
        rows: measured.into_iter().map(row).collect(),
    };
    let body = html! {
        div.explained {
            p {
                "Mixes that were really run, each beside the prediction for the same place. About one \
                 measurement in ten should fall outside its interval. Noise is the measurement's own \
                 standard error, which takes repeated runs."
            }
            (chart::grid([chart.draw()])?)
        }
        (table(tables::coruns(advice)))
    };
    Ok(Section::new(TITLE, body))
}
