//! The jobs, and the cores and resources of every machine in every round.

use std::cell::{Cell, RefCell};
use std::ops::Range;

use contend_model::network::{Resource, Solver};

use super::input::{CoreGroup, JobFlow, Kind, Machine};
use super::structure::Structure;

/// Slowdowns that differ by less are taken as equal.
pub(super) const TIE: f64 = 1e-9;

/// A core group in one round.
pub(super) struct Bin<'a> {
    pub(super) group: &'a CoreGroup,
    pub(super) round: u32,
    pub(super) machine: usize,
    /// The group's index in its machine.
    pub(super) index: usize,
    /// The bins of its node, itself among them, the fastest first.
    pub(super) node: Range<usize>,
    /// The bins of its node whose class is faster.
    pub(super) faster: Range<usize>,
    /// An earlier bin of the same round that could change places with it.
    pub(super) twin: Option<usize>,
    /// Where its machine's components in this round begin.
    first_component: usize,
}

/// Resources that routes join, in one round. No job outside it can slow a job inside.
pub(super) struct Component<'a> {
    pub(super) resources: &'a [Resource],
    /// The bins whose jobs may use it.
    pub(super) bins: Vec<usize>,
}

pub(super) struct Problem<'a> {
    pub(super) kinds: &'a [Kind],
    pub(super) bins: Vec<Bin<'a>>,
    pub(super) components: Vec<Component<'a>>,
    /// Whether a further job never speeds another up, so that a part of a layout bounds the whole.
    ///
    /// Across links it can: a job that holds a stream back at the memory leaves more of the
    /// stream's link to a third. That takes unlike jobs.
    pub(super) is_monotone: bool,
    pub(super) solver: RefCell<Solver>,
    structures: Vec<Structure>,
    work: Cell<u64>,
}

impl<'a> Problem<'a> {
    pub(super) fn new(machines: &'a [Machine], kinds: &'a [Kind], rounds: u32) -> Self {
        let mut problem = Self {
            kinds,
            bins: Vec::new(),
            components: Vec::new(),
            is_monotone: kinds.len() == 1 || machines.iter().all(|machine| !machine.has_links),
            solver: RefCell::default(),
            structures: machines.iter().map(Structure::of).collect(),
            work: Cell::new(0),
        };
        for round in 0..rounds {
            for (index, machine) in machines.iter().enumerate() {
                problem.add_round(machine, index, round);
            }
        }
        problem
    }

    fn add_round(&mut self, machine: &'a Machine, machine_index: usize, round: u32) {
        let structure = &self.structures[machine_index];
        let (first_bin, first_component) = (self.bins.len(), self.components.len());
        for groups in machine.groups.chunk_by(|a, b| a.site.node == b.site.node) {
            let node = self.bins.len()..self.bins.len() + groups.len();
            for group in groups {
                let index = self.bins.len() - first_bin;
                let faster = groups.partition_point(|other| other.site.class < group.site.class);
                self.bins.push(Bin {
                    group,
                    round,
                    machine: machine_index,
                    index,
                    node: node.clone(),
                    faster: node.start..node.start + faster,
                    twin: structure.twins[index].map(|twin| first_bin + twin),
                    first_component,
                });
            }
        }
        for groups in &structure.users {
            let bins = groups.iter().map(|group| first_bin + group).collect();
            self.components.push(Component { resources: &machine.resources, bins });
        }
    }

    /// A kind's flow in a bin, and the index of the component that it uses.
    pub(super) fn flow(&self, kind: usize, bin: usize) -> Option<(&'a JobFlow, usize)> {
        let Bin { group, machine, first_component, .. } = self.bins[bin];
        let job = group.flows[kind].as_ref()?;
        Some((job, first_component + self.structures[machine].component_of(job)))
    }

    pub(super) fn charge(&self, work: usize) {
        self.work.set(self.work.get() + work as u64);
    }

    /// The work done on this problem so far.
    pub(super) fn work(&self) -> u64 {
        self.work.get()
    }
}
