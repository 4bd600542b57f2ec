//! What a fit of run times shows of each program, for reading.

use contend_formats::parameter::{Parameter, ParameterKey};

use super::problem::{Role, Unknowns};
use super::table::Table;
use crate::fit::estimate::Estimate;
use crate::fit::findings::{at_least, bounded, estimated};
use crate::stats::largest;

/// What the loss of the whole cache would cost each program. Run times seldom determine that, so most
/// are bounds.
pub(super) fn of(table: &Table, unknowns: &Unknowns, estimate: &Estimate) -> Vec<Parameter> {
    let mut parameters = Vec::new();
    for (index, (task, role)) in table.tasks.iter().zip(&unknowns.roles).enumerate() {
        let Role::Program { unknown, is_probe: false, .. } = *role else { continue };
        let evicted = estimate.derive_over(&unknown.parameters.inputs(), |at| {
            let own = unknown.behaviour(at);
            own.time(own.curve.misses(0.0))
        });
        // Queues were part of each measured slowdown, so the runs bound this only with the model's help.
        let seen = table.suffered(index).and_then(largest).unwrap_or(1.0);
        let bound = at_least(evicted.low().min(seen).max(1.0));
        let parameter = match table.suffered(index) {
            Some(_) => estimated(ParameterKey::EvictedSlowdown, evicted, bound),
            None => bounded(ParameterKey::EvictedSlowdown, bound),
        };
        parameters.push(Parameter { task: Some(task.name.clone()), ..parameter });
    }
    parameters
}
