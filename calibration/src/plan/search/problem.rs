//! The jobs, and the cores and memories of every machine in every round.

use std::cell::{Cell, RefCell};
use std::ops::Range;

use contend_formats::units::NodeId;

use contend_model::network::{Flow, Resource, Solver};

/// Slowdowns that differ by less are taken as equal.
pub(super) const TIE: f64 = 1e-9;

/// Jobs that are all alike.
#[derive(Debug, Clone, Copy)]
pub(in crate::plan) struct Kind {
    /// The cores that one keeps busy.
    pub(in crate::plan) width: u32,
    pub(in crate::plan) copies: u32,
}

/// One job of a kind in a room.
#[derive(Debug, Clone)]
pub(in crate::plan) struct Seat {
    /// The index in its hall of the memory that it uses.
    pub(in crate::plan) memory: usize,
    /// Its threads, with their route among the hall's resources.
    pub(in crate::plan) flow: Flow,
    /// One thread's rate when the job has the machine to itself.
    pub(in crate::plan) solo_rate: f64,
}

impl Seat {
    pub(super) fn traffic_alone(&self) -> f64 {
        self.flow.copies * self.solo_rate
    }
}

/// The cores of one class on one node.
#[derive(Debug, Clone)]
pub(in crate::plan) struct Room {
    pub(in crate::plan) node: NodeId,
    pub(in crate::plan) cores: u32,
    /// One for each kind. `None` where the kind may not run here.
    pub(in crate::plan) seats: Vec<Option<Seat>>,
}

/// One machine.
#[derive(Debug, Clone)]
pub(in crate::plan) struct Hall {
    pub(in crate::plan) resources: Vec<Resource>,
    pub(in crate::plan) memories: usize,
    /// By node, and on a node the fastest class first.
    pub(in crate::plan) rooms: Vec<Room>,
}

/// A room in one round.
pub(super) struct Bin<'a> {
    pub(super) room: &'a Room,
    pub(super) round: u32,
    pub(super) hall: usize,
    /// The room's index in its hall.
    pub(super) index: usize,
    /// The bins of its node, itself among them, the fastest first.
    pub(super) node: Range<usize>,
    /// Where its hall's memories in this round begin.
    first_memory: usize,
}

/// A memory in one round.
pub(super) struct Memory<'a> {
    pub(super) resources: &'a [Resource],
    /// The bins whose jobs may use it.
    pub(super) bins: Vec<usize>,
}

pub(super) struct Problem<'a> {
    pub(super) kinds: &'a [Kind],
    pub(super) bins: Vec<Bin<'a>>,
    pub(super) memories: Vec<Memory<'a>>,
    pub(super) solver: RefCell<Solver>,
    work: Cell<u64>,
}

impl<'a> Problem<'a> {
    pub(super) fn new(halls: &'a [Hall], kinds: &'a [Kind], rounds: u32) -> Self {
        let mut problem = Self {
            kinds,
            bins: Vec::new(),
            memories: Vec::new(),
            solver: RefCell::default(),
            work: Cell::new(0),
        };
        let users: Vec<Vec<Vec<usize>>> = halls.iter().map(Hall::users).collect();
        for round in 0..rounds {
            for (index, (hall, users)) in halls.iter().zip(&users).enumerate() {
                problem.open(hall, index, round, users);
            }
        }
        problem
    }

    fn open(&mut self, hall: &'a Hall, hall_index: usize, round: u32, users: &[Vec<usize>]) {
        let (first_bin, first_memory) = (self.bins.len(), self.memories.len());
        for rooms in hall.rooms.chunk_by(|a, b| a.node == b.node) {
            let node = self.bins.len()..self.bins.len() + rooms.len();
            for room in rooms {
                let (index, node) = (self.bins.len() - first_bin, node.clone());
                self.bins.push(Bin { room, round, hall: hall_index, index, node, first_memory });
            }
        }
        for rooms in users {
            let bins = rooms.iter().map(|room| first_bin + room).collect();
            self.memories.push(Memory { resources: &hall.resources, bins });
        }
    }

    /// A kind's seat in a bin, and the index of the memory that it uses.
    pub(super) fn seat(&self, kind: usize, bin: usize) -> Option<(&'a Seat, usize)> {
        let Bin { room, first_memory, .. } = self.bins[bin];
        room.seats[kind].as_ref().map(|seat| (seat, first_memory + seat.memory))
    }

    pub(super) fn charge(&self, work: usize) {
        self.work.set(self.work.get() + work as u64);
    }

    /// The work done on this problem so far.
    pub(super) fn work(&self) -> u64 {
        self.work.get()
    }
}

impl Hall {
    /// For each memory, the rooms whose jobs may use it.
    fn users(&self) -> Vec<Vec<usize>> {
        let users = |memory: usize| {
            let uses = |room: &Room| room.seats.iter().flatten().any(|seat| seat.memory == memory);
            (0..self.rooms.len()).filter(|&room| uses(&self.rooms[room])).collect()
        };
        (0..self.memories).map(users).collect()
    }
}
