use contend_formats::prediction::{Limit, Prediction, TaskPrediction};
use contend_formats::resource::{Cost, ResourceKind};
use contend_formats::units::{CpuId, Gbs, Interval};
use contend_reports::terminal;

use crate::sample;

#[test]
fn like_links_share_a_line_and_the_slow_one_is_named() {
    let text = terminal::profile(&sample::chiplets(2, 8));
    let expected = "\
link or memory     GB/s each  90% interval
chiplet link 0-14       40.0  39.0 to 41.0
chiplet link 15         30.0  29.0 to 31.0    25.0% slower than the others
memory 0-1             ≥ 119  not identified
";
    assert!(text.contains(expected), "{text}");
    assert!(!terminal::profile(&sample::profile(1, 2, 6)).contains("link or memory"));
}

fn cost(kind: ResourceKind, names: &[&str], slowdown: f64) -> Cost {
    let mut cost = Cost::default();
    cost.kind = kind;
    cost.resources = names.iter().map(ToString::to_string).collect();
    cost.slowdown = slowdown;
    cost
}

#[test]
fn a_prediction_says_what_each_resource_costs_and_names_cpus_where_they_matter() {
    let task = TaskPrediction {
        name: "load".into(),
        copies: 3,
        cpus: [0, 8, 1].map(|cpu| vec![CpuId(cpu)]).into(),
        slowdown: 1.75,
        slowdown_interval: Interval::between(1.7, 1.8),
        bandwidth_gbs: Gbs(40.0),
        limited_by: Limit::Bandwidth,
        costs: vec![
            cost(ResourceKind::ChipletLink, &["chiplet link 0", "chiplet link 1"], 0.7),
            cost(ResourceKind::Memory, &["memory 0"], 0.05),
            cost(ResourceKind::Core, &[], 0.0),
        ],
        ..TaskPrediction::default()
    };
    let prediction = Prediction { tasks: vec![task], ..Prediction::default() };
    let expected = "\
task  copies  slowdown  90% interval  GB/s  limited by     CPUs
load       3     1.75×  1.70 to 1.80  40.0  chiplet link  0-1,8

task  slowed by           adds
load  chiplet link 0-1  +0.70×
      memory 0          +0.05×
";
    assert_eq!(terminal::prediction_on(&prediction, &sample::chiplets(1, 2)), expected);
    let uniform = terminal::prediction_on(&prediction, &sample::profile(1, 2, 6));
    assert!(!uniform.contains("CPUs") && uniform.contains("+0.70×"), "{uniform}");
}
