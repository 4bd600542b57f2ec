//! Which of a machine's resources must be solved together, and which core groups are alike.

use contend_model::network::{ResourceId, Visit};

use super::input::{CoreGroup, JobFlow, Machine};

pub(super) struct Structure {
    /// For each resource, its component.
    components: Vec<usize>,
    /// For each component, the core groups whose jobs may use it.
    pub(super) users: Vec<Vec<usize>>,
    /// For each core group, the nearest earlier one that could change places with it.
    pub(super) twins: Vec<Option<usize>>,
}

impl Structure {
    pub(super) fn of(machine: &Machine) -> Self {
        let components = components(machine);
        let count = components.iter().max().map_or(0, |last| last + 1);
        let mut users = vec![Vec::new(); count];
        let mut visitors = vec![Vec::new(); machine.resources.len()];
        for (index, group) in machine.groups.iter().enumerate() {
            for visit in group.flows.iter().flatten().flat_map(|job| &job.flow.route) {
                let resource = visit.resource.0;
                for list in [&mut users[components[resource]], &mut visitors[resource]] {
                    if list.last() != Some(&index) {
                        list.push(index);
                    }
                }
            }
        }
        let is_private = |resource: ResourceId| visitors[resource.0].len() == 1;
        let twin = |(index, group): (usize, &CoreGroup)| {
            let earlier = &machine.groups[..index];
            earlier.iter().rposition(|other| are_twins(machine, [group, other], is_private))
        };
        let twins = machine.groups.iter().enumerate().map(twin).collect();
        Self { components, users, twins }
    }

    pub(super) fn component_of(&self, job: &JobFlow) -> usize {
        job.flow.route.last().map_or(0, |visit| self.components[visit.resource.0])
    }
}

/// Numbers the resources from 0, so that all those on one route have the same number.
fn components(machine: &Machine) -> Vec<usize> {
    let mut labels: Vec<usize> = (0..machine.resources.len()).collect();
    for job in machine.groups.iter().flat_map(|group| group.flows.iter().flatten()) {
        for pair in job.flow.route.windows(2) {
            let (kept, merged) = (labels[pair[0].resource.0], labels[pair[1].resource.0]);
            if kept != merged {
                labels.iter_mut().filter(|label| **label == merged).for_each(|label| *label = kept);
            }
        }
    }
    let mut distinct = labels.clone();
    distinct.sort_unstable();
    distinct.dedup();
    labels.iter().map(|label| distinct.partition_point(|other| other < label)).collect()
}

/// Whether every job runs alike in both groups: they pass the same resources, or equal ones that
/// no other group passes.
fn are_twins(
    machine: &Machine,
    [a, b]: [&CoreGroup; 2],
    is_private: impl Fn(ResourceId) -> bool,
) -> bool {
    let like_visits = |(a, b): (&Visit, &Visit)| {
        let are_equal = is_private(a.resource)
            && is_private(b.resource)
            && machine.resources[a.resource.0] == machine.resources[b.resource.0];
        (a.resource == b.resource || are_equal)
            && (a.visits, a.weight, a.exposure) == (b.visits, b.weight, b.exposure)
    };
    let figures = |JobFlow { flow, solo_rate }: &JobFlow| {
        (*solo_rate, flow.tokens, flow.lambda, flow.write_share, flow.route.len())
    };
    let like_flows = |pair: (&Option<JobFlow>, &Option<JobFlow>)| match pair {
        (Some(a), Some(b)) => {
            figures(a) == figures(b) && a.flow.route.iter().zip(&b.flow.route).all(like_visits)
        }
        (a, b) => a.is_none() && b.is_none(),
    };
    (a.site, a.cores) == (b.site, b.cores) && a.flows.iter().zip(&b.flows).all(like_flows)
}
