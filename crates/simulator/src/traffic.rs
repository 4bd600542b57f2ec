//! How fast groups go, given what each asks of the memory.

use contend_formats::measurements::LatencyPercentiles;

use crate::events::{self, Served};
use crate::layout::Layout;
use crate::memo::Memo;
use crate::placement::{Placed, coupled_sets, scenario};
use crate::scenario::Scenario;
use crate::setup::Setup;

/// The event simulations run so far.
pub(crate) type EventsMemo = Memo<Scenario, Vec<Served>>;

/// What the average thread of a group achieved.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Speed {
    pub(crate) operation_ns: f64,
    pub(crate) read_latency: Option<LatencyPercentiles>,
}

/// Sends the groups' misses through the links and the memories.
pub(crate) fn speeds(
    setup: &Setup,
    layout: &Layout,
    groups: &[Placed],
    memo: &EventsMemo,
) -> Vec<Speed> {
    let unstalled =
        |group: &Placed| Speed { operation_ns: group.demand.unstalled_ns(), read_latency: None };
    let mut speeds: Vec<Speed> = groups.iter().map(unstalled).collect();
    for indices in coupled_sets(groups) {
        let together = scenario(setup, layout, indices.iter().map(|&index| &groups[index]));
        let served = memo.get_or_compute(together, events::simulate);
        for (index, served) in indices.into_iter().zip(served) {
            let operation_ns = groups[index].demand.miss_share / served.lines_per_ns;
            speeds[index] = Speed { operation_ns, read_latency: served.read_latency };
        }
    }
    speeds
}
