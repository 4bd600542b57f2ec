//! Lists the parameters that a fit searches for, each with its prior.

use std::collections::{BTreeMap, BTreeSet};

use contend_formats::measurements::Family;
use contend_formats::network::{FittedLink, FittedNetwork, Key, Owner, ResourceKey};
use contend_formats::parameter::ParameterKey;
use contend_formats::resource::ResourceKind;
use contend_formats::units::ClassId;

use super::links::{Layout, most_through, share_through};
use super::model::is_for_writes;
use super::model::parameters::{ln_weight_of_writes, memory_key, of_resource, of_task};
use super::plateau::FullCurves;
use super::pools::{Setting, differ};
use super::priors::{self, Priors};
use super::survey::{self, CLEAR_SLOWDOWN, Survey, TaskFacts, TaskId};
use crate::fit::estimate::{Parameters, Prior};
use crate::runs::{self, Member};
use crate::stats::{largest, logit};

/// The parameters of the network that `described` lays out. `None` if the runs cannot have these priors.
pub(super) fn list(
    survey: &Survey,
    setting: &Setting,
    described: &FittedNetwork,
    layout: Layout,
    priors: &Priors,
) -> Option<Parameters> {
    let mut list = List { survey, setting, layout, priors, parameters: Parameters::default() };
    list.memory()?;
    list.tasks(described);
    for point in runs::loads(survey.runs) {
        list.parameters.usual(curve_weight(&point.row.task));
    }
    list.unlike_memories();
    list.links(&described.links)?;
    list.node_link();
    for class in list.classes_with_siblings() {
        let cores = ResourceKey::all(ResourceKind::Core, class);
        list.parameters.usual(of_resource(ParameterKey::SiblingYield, cores));
        list.parameters.usual(of_resource(ParameterKey::SiblingWeight, cores));
        list.parameters.usual(of_resource(ParameterKey::CoreShareLevel, cores));
    }
    Some(list.parameters)
}

pub(super) fn curve_weight(name: &str) -> Key {
    Key::new(ParameterKey::Weight, Owner::Curve(name.into()))
}

struct List<'a> {
    survey: &'a Survey<'a>,
    setting: &'a Setting<'a>,
    layout: Layout,
    priors: &'a Priors,
    parameters: Parameters,
}

fn written(member: &Member) -> f64 {
    member.row.bandwidth_gbs.0 * member.row.write_share.unwrap_or(0.0)
}

/// Among runs of one task, the heaviest that two resources both had in the same shape.
fn like_runs<'a>(first: &[&'a Member], other: &[&'a Member]) -> Option<(&'a Member, &'a Member)> {
    let shape = |member: &'a Member| {
        let groups: BTreeSet<_> = member.slots.iter().map(|slot| slot.group).collect();
        (
            &member.row.task,
            member.row.site.class,
            member.row.cores,
            member.shares_core,
            groups.len(),
        )
    };
    let twin =
        |own: &&'a Member| Some((*first.iter().find(|&&twin| shape(twin) == shape(own))?, *own));
    let pairs = other.iter().filter_map(twin);
    pairs.max_by(|a, b| a.0.row.bandwidth_gbs.0.total_cmp(&b.0.row.bandwidth_gbs.0))
}

/// If a resource may differ from the first of its kind, roughly its capacity over that one's.
/// Each is given the runs of one task that it carried alone.
fn own_capacity(first: &[&Member], other: &[&Member]) -> Option<f64> {
    match like_runs(first, other).filter(|(twin, _)| twin.row.cores > 1) {
        Some((twin, own)) => {
            differ(twin, own, priors::UNLIKE_CAPACITY).then(|| own.rate() / twin.rate())
        }
        // Runs that cannot be compared may still disagree.
        None => other.iter().any(|own| own.row.cores > 1).then_some(1.0),
    }
}

/// A link's likely capacity over the most that it carried, given the worst slowdown behind it alone.
fn link_headroom(slowdown: f64) -> f64 {
    if slowdown >= CLEAR_SLOWDOWN {
        return priors::LINK_HEADROOM;
    }
    // If traffic is the p-norm minimum of demand and capacity, then utilisation^p = 1 − slowdown^−p.
    // A link's knee is that p.
    let p = Prior::of(ParameterKey::LinkKnee).mean.exp();
    let utilisation = (1.0 - slowdown.max(1.0).powf(-p)).powf(p.recip());
    utilisation.recip().min(priors::IDLE_LINK_HEADROOM)
}

impl<'a> List<'a> {
    /// The members of the runs that are copies of one task on local memory.
    fn copies(&self) -> impl Iterator<Item = &'a Member> + use<'a> {
        let runs = self.survey.runs.iter().filter(|run| run.family == Family::Cores);
        let single = runs.filter(|run| run.members.len() == 1).flat_map(|run| &run.members);
        single.filter(|member| !member.row.site.is_remote())
    }

    /// The most that a run sent to one memory, by some measure of each member.
    fn most_on_one_node(&self, measure: impl Fn(&Member) -> f64) -> Option<f64> {
        let mut totals = Vec::new();
        for run in self.survey.runs {
            let nodes = run.memory_nodes().into_iter();
            totals.extend(nodes.map(|node| run.members_on(node).map(&measure).sum::<f64>()));
        }
        largest(totals).filter(|&most| most > 0.0)
    }

    fn latency(&self) -> f64 {
        self.survey.idle_latency().unwrap_or(priors::TYPICAL_LATENCY_NS)
    }

    fn capacity(&self) -> Option<f64> {
        let contended = self.survey.contended;
        let headroom =
            if contended { priors::CAPACITY_HEADROOM } else { priors::UNCONTENDED_HEADROOM };
        Some(headroom * self.most_on_one_node(|member| member.row.bandwidth_gbs.0)?)
    }

    fn capacity_prior(&self) -> Option<Prior> {
        let Some(FullCurves { top, .. }) = self.survey.full_curves else {
            return Some(Prior::near(ParameterKey::MemoryCapacity, self.capacity()?));
        };
        let (write_weight, turnaround) = (self.priors.write_weight, self.priors.turnaround_cost);
        let writes = top.row.write_share.unwrap_or(0.0);
        let ln_weight = ln_weight_of_writes(write_weight.mean, turnaround.mean, writes);
        let margin = priors::FULL_CURVE_MARGIN;
        Some(Prior::around(top.row.bandwidth_gbs.0 * (ln_weight + margin).exp(), margin))
    }

    /// Peaks with and without writes measure what writes cost, so the priors give way to them.
    fn write_priors(&self) -> (Prior, Prior) {
        let (weight, turnaround) = (self.priors.write_weight, self.priors.turnaround_cost);
        if !runs::peaks(self.survey.runs).into_iter().any(|peak| written(peak) > 0.0) {
            return (weight, turnaround);
        }
        let widened = |prior: Prior, sigma: f64| Prior { sigma: prior.sigma.max(sigma), ..prior };
        let sigmas = priors::MEASURED_WRITE_SIGMAS;
        (widened(weight, sigmas.0), widened(turnaround, sigmas.1))
    }

    fn memory(&mut self) -> Option<()> {
        let priors = self.priors;
        self.parameters.near(ParameterKey::Latency, self.latency());
        self.parameters.add(ParameterKey::MemoryCapacity, self.capacity_prior()?);
        let (write_weight, turnaround_cost) = self.write_priors();
        for (parameter, prior) in [
            (ParameterKey::QueueShare, priors.queue_share),
            (ParameterKey::Knee, priors.knee),
            (ParameterKey::Falloff, priors.falloff),
            (ParameterKey::Tilt, priors.tilt),
            (ParameterKey::WriteWeight, write_weight),
            (ParameterKey::TurnaroundCost, turnaround_cost),
            (ParameterKey::BackPressure, priors.back_pressure),
            (ParameterKey::StallLevel, priors.stall_level),
            (ParameterKey::StallSlope, priors.stall_slope),
            (ParameterKey::StallByRate, priors.stall_by_rate),
        ] {
            self.parameters.add(parameter, prior);
        }
        if priors.write_link {
            let most = self.most_on_one_node(written)?;
            self.parameters.near(ParameterKey::WriteLink, most * priors::LINK_HEADROOM);
        }
        Some(())
    }

    fn tasks(&mut self, described: &FittedNetwork) {
        let siblings = self.classes_with_siblings();
        for (index, (facts, task)) in self.survey.tasks.iter().zip(&described.tasks).enumerate() {
            let key = |parameter| of_task(parameter, task);
            let is_far = !task.site.is_remote() && facts.sites.iter().any(|site| site.is_remote());
            self.parameters.near(key(ParameterKey::FreeBandwidth), facts.lightest_rate);
            self.parameters
                .add(key(ParameterKey::StallShare), self.stall_share(TaskId(index), facts));
            self.parameters.usual(key(ParameterKey::Weight));
            if is_far || !described.links.is_empty() {
                self.parameters.usual(key(ParameterKey::LinkWeight));
            }
            if is_far && self.survey.probe != Some(TaskId(index)) {
                self.parameters.usual(key(ParameterKey::RemoteExposure));
            }
            if siblings.contains(&task.site.class) {
                self.parameters.usual(key(ParameterKey::CoreShare));
            }
        }
    }

    fn stall_share(&self, id: TaskId, task: &TaskFacts) -> Prior {
        match (task.latency(self.setting.line), self.survey.idle_latency()) {
            // The probe sets the scale of delay: by definition it waits for all of it.
            _ if self.survey.probe == Some(id) => {
                Prior { mean: logit(task.waiting_share()), sigma: 0.01 }
            }
            (Some(own), Some(idle)) => Prior { mean: logit((idle / own).min(0.9)), sigma: 0.8 },
            _ => Prior {
                mean: self.survey.timed_stall_share(task).unwrap_or(self.priors.stall_level.mean),
                ..Prior::of(ParameterKey::StallShare)
            },
        }
    }

    fn classes_with_siblings(&self) -> BTreeSet<ClassId> {
        let groups = self.setting.cores.groups.iter().filter(|group| group.threads_per_core() > 1);
        groups.map(|group| group.site.class).collect()
    }

    /// A node that differs from the first gets its own capacity, or its own latency.
    fn unlike_memories(&mut self) -> Option<()> {
        let on = |node| -> Vec<&Member> {
            self.copies().filter(|member| member.row.site.memory_node == node).collect()
        };
        let chases = |members: &[&'a Member]| -> Vec<&'a Member> {
            members
                .iter()
                .copied()
                .filter(|m| m.row.cores == 1 && m.row.latency_ns.is_some())
                .collect()
        };
        let first = on(self.setting.first_node());
        let mut own = Vec::new();
        for &node in self.setting.nodes.iter().skip(1) {
            let (key, members) = (memory_key(node), on(node));
            if let Some(ratio) = own_capacity(&first, &members) {
                own.push((
                    of_resource(ParameterKey::MemoryCapacity, key),
                    ratio * self.capacity()?,
                ));
            }
            let chases = like_runs(&chases(&first), &chases(&members));
            if chases.is_some_and(|(twin, chase)| differ(twin, chase, priors::UNLIKE_CAPACITY)) {
                own.push((of_resource(ParameterKey::Latency, key), self.latency()));
            }
        }
        for (key, value) in own {
            self.parameters.near(key, value);
        }
        Some(())
    }

    fn links(&mut self, links: &[FittedLink]) -> Option<()> {
        let mut alike: BTreeMap<ResourceKey, Vec<&FittedLink>> = BTreeMap::new();
        for link in links {
            alike.entry(ResourceKey::all(link.id.kind, link.id.class)).or_default().push(link);
        }
        for (key, links) in alike {
            let carried: Vec<Vec<&Member>> =
                links.iter().map(|link| self.carried_alone(link)).collect();
            let slowdowns =
                carried.iter().flatten().filter_map(|m| survey::slowdown(m, &self.survey.tasks));
            let headroom = match key.kind {
                ResourceKind::SharedChannels => priors::LINK_HEADROOM,
                _ => link_headroom(largest(slowdowns).unwrap_or(1.0)),
            };
            let through = |link: &&FittedLink| {
                most_through(link, self.layout, self.survey.runs, self.setting.cores)
            };
            let most = largest(links.iter().map(through));
            // A link that no run passed is at least as wide as a core.
            let capacity =
                headroom * most.filter(|&most| most > 0.0).or(self.survey.most_solo_rate())?;
            let write_weight = match key.kind {
                kind if is_for_writes(kind) => None,
                ResourceKind::ClusterLink | ResourceKind::ChipletLink if self.layout.duplex => {
                    Some(priors::DUPLEX_WRITE_WEIGHT)
                }
                _ => Some(Prior::of(ParameterKey::LinkWriteWeight)),
            };
            self.link(key, capacity, write_weight);
            for (link, members) in links.iter().zip(&carried).skip(1) {
                let is_compared = like_runs(&carried[0], members).is_some();
                if let Some(ratio) = own_capacity(&carried[0], members).filter(|_| is_compared) {
                    self.parameters
                        .near(of_resource(ParameterKey::LinkCapacity, link.id), ratio * capacity);
                }
            }
        }
        Some(())
    }

    fn link(&mut self, key: ResourceKey, capacity: f64, write_weight: Option<Prior>) {
        self.parameters.near(of_resource(ParameterKey::LinkCapacity, key), capacity);
        for shape in
            [ParameterKey::LinkQueueShare, ParameterKey::LinkKnee, ParameterKey::LinkFalloff]
        {
            self.parameters.usual(of_resource(shape, key));
        }
        if let Some(prior) = write_weight {
            self.parameters.add(of_resource(ParameterKey::LinkWriteWeight, key), prior);
        }
    }

    /// The runs of one task whose every request passed a link.
    fn carried_alone(&self, link: &FittedLink) -> Vec<&'a Member> {
        let is_behind = |member: &&Member| share_through(link, member, self.setting.cores) == 1.0;
        self.copies().filter(is_behind).filter(|_| link.nodes.is_empty()).collect()
    }

    fn node_link(&mut self) {
        let far = || self.survey.runs.iter().flat_map(|run| &run.members).filter(|m| m.is_far());
        let Some(most) = largest(far().map(|member| member.row.bandwidth_gbs.0)) else { return };
        let was_loaded = far().any(|member| member.row.cores > 1 || member.row.is_peak());
        let headroom = if was_loaded { priors::LINK_HEADROOM } else { priors::IDLE_LINK_HEADROOM };
        let least = self.survey.most_solo_rate().unwrap_or(most);
        let key = ResourceKey::all(ResourceKind::NodeLink, ClassId::default());
        self.link(key, headroom * most.max(least), Some(Prior::of(ParameterKey::LinkWriteWeight)));
        self.parameters.usual(of_resource(ParameterKey::LinkDelay, key));
    }
}
