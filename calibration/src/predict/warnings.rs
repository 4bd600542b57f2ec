//! Says where a mix lies outside the runs that the network was fitted on.

use super::doubt;
use crate::fit::network::fitted::{self, Job, Network};

/// Copies that ask for less than this share of the peak hardly depend on their curve's shape.
const LIGHT_LOAD: f64 = 0.25;

pub(super) fn of(network: &Network, mix: &[Job]) -> Vec<String> {
    let mut warnings = Vec::new();
    if doubt::outruns_measurements(network, mix) {
        warnings.push(format!(
            "The mix asks for more than the {:.1} GB/s measured, and the memory was never filled, \
             so its peak is unknown. The slowdown extrapolates; rely on the interval.",
            network.stored.most_traffic_gbs.0
        ));
    }
    if fitted::is_unlike(mix) && !network.stored.mixes_measured {
        let warning = "No mix of unlike tasks was measured, so this one rests on the model alone. \
                       `contend corun` can check it.";
        warnings.push(warning.into());
    }
    warnings.extend(mix.iter().filter_map(|job| of_task(network, job)));
    warnings
}

fn of_task(network: &Network, job: &Job) -> Option<String> {
    let task = network.task(job)?;
    let asked = network.asked(&[*job]);
    let needs_curve =
        job.copies > 1 && network.stored.saturated && asked > LIGHT_LOAD * network.table().peak();
    let symptom = if task.misfit > fitted::LARGE_MISFIT {
        "was fitted badly, so something that the model lacks sets its pace. Rely on the interval"
    } else if !task.measured_alone {
        "was never measured alone, so its slowdown rests on a guess of its solo rate"
    } else if needs_curve && task.most_copies <= 1 {
        "was never fitted on more than one core, so its curve follows the other tasks'"
    } else {
        return None;
    };
    Some(format!("{:?} {symptom}.", task.name))
}
