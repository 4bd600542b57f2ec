//! A machine's cores, with each task's rates at each site that it may use.

use contend_formats::machine::{Origin, Site};
use contend_formats::prediction::Prediction;
use contend_formats::profile::Profile;
use contend_formats::topology::Spread;
use contend_formats::units::{CpuId, NodeId, cpu_list};
use contend_model::network::Solver;

use super::question::{Host, LIMIT};
use super::remarks::Remarks;
use super::search::{self, Hall, Lot, Seat};
use crate::Error;
use crate::deal::{CoreGroup, GroupId, Slot};
use crate::fit::network::model::{Batch, Circuit};
use crate::predict::{MixEntry, Place, Placement, Predictor, Request, Resolved};

/// The usable cores of one class on one node.
pub(super) struct Room {
    group: GroupId,
    pub(super) site: Site,
    pub(super) cores: u32,
    /// Empty where the profile names no CPUs.
    pub(super) cpus: Vec<CpuId>,
}

/// A task's rates in each room, or why it cannot run on the machine at all.
type Rates = Result<Vec<Option<Resolved>>, String>;

pub(super) struct Machine<'a> {
    pub(super) name: &'a str,
    pub(super) profile: &'a Profile,
    pub(super) requests: &'a [Request],
    /// By node, and on a node the fastest class first.
    pub(super) rooms: Vec<Room>,
    predictor: Predictor,
    rates: Vec<Rates>,
}

impl<'a> Machine<'a> {
    pub(super) fn new(host: &'a Host, requests: &'a [Request]) -> Result<Self, Error> {
        let named = |fault: String| Error::Question(format!("{}: {fault}", host.name));
        let predictor = Predictor::new(host.profile).map_err(|error| named(error.to_string()))?;
        let rooms = rooms(host, &predictor).map_err(named)?;
        let rates = requests.iter().map(|request| rates(request, &rooms, &predictor)).collect();
        Ok(Self { name: &host.name, profile: host.profile, requests, rooms, predictor, rates })
    }

    pub(super) fn origin(&self) -> Origin {
        self.predictor.origin
    }

    pub(super) fn runs(&self, task: usize) -> bool {
        self.rates[task].is_ok()
    }

    pub(super) fn site(&self, task: usize, room: usize) -> Site {
        site(self.requests[task].placement, &self.rooms[room])
    }

    fn resolved(&self, task: usize, room: usize) -> Option<&Resolved> {
        self.rates[task].as_ref().ok()?[room].as_ref()
    }

    /// The machine as the search sees it. Its kinds of job are `tasks`, in that order.
    pub(super) fn hall(&self, tasks: &[usize]) -> Hall {
        let model = &self.predictor.model;
        let nodes: Vec<NodeId> = model.wiring.nodes().collect();
        let mut batches = Vec::new();
        for (index, room) in self.rooms.iter().enumerate() {
            for &task in tasks {
                batches.extend(self.resolved(task, index).map(|resolved| Batch {
                    job: batches.len(),
                    source: resolved.source,
                    group: room.group,
                    memory_node: self.site(task, index).memory_node,
                    threads: self.requests[task].task.cores() as usize,
                    shared_cores: None,
                }));
            }
        }
        let network = Circuit::of_batches(&model.wiring, &batches).network(model.values());
        let mut solver = Solver::default();
        let mut seats = network.flows.into_iter().zip(&batches).map(|(flow, batch)| {
            solver.solve(&network.resources, [(&flow, flow.copies)].into_iter());
            let memory = nodes.iter().position(|&node| node == batch.memory_node).unwrap_or(0);
            Seat { memory, flow, solo_rate: solver.rate(0) }
        });
        let rooms = self.rooms.iter().enumerate().map(|(index, room)| search::Room {
            node: room.site.node,
            cores: room.cores,
            seats: tasks
                .iter()
                .map(|&task| self.resolved(task, index).and_then(|_| seats.next()))
                .collect(),
        });
        let rooms = rooms.collect();
        Hall { resources: network.resources, memories: nodes.len(), rooms }
    }

    /// What `predict` says of these lots, whose kinds are tasks. It gives one row for each.
    pub(super) fn predict(&self, lots: &[(usize, Lot)]) -> Result<Prediction, Error> {
        let (mut entries, mut slots) = (Vec::new(), Vec::new());
        let mut next_cores = vec![0..; self.rooms.len()];
        for &(room, Lot { kind, copies }) in lots {
            let (task, group) = (self.requests[kind].task.clone(), self.rooms[room].group);
            let cores = next_cores[room].by_ref().take((copies * task.cores()) as usize);
            slots.push(cores.map(|core| Slot { group, core, thread: 0 }).collect());
            entries.push(MixEntry::new(
                task,
                copies,
                Place::at(self.site(kind, room), Spread::default()),
            ));
        }
        self.predictor.predict_on(&entries, slots, |index, site| {
            let (room, lot) = lots[index];
            let anew = || self.predictor.resolve(&entries[index].task, site);
            self.resolved(lot.kind, room).cloned().map_or_else(anew, Ok)
        })
    }
}

/// Fails if a task can run nowhere, and warns where it can run only on some machines.
pub(super) fn check_that_each_task_runs(
    machines: &[Machine],
    remarks: &mut Remarks,
) -> Result<(), Error> {
    let Some(first) = machines.first() else { return Ok(()) };
    for (task, request) in first.requests.iter().enumerate() {
        if let Err(fault) = &first.rates[task]
            && !machines.iter().any(|machine| machine.runs(task))
        {
            return Err(Error::Question(fault.clone()));
        }
        for machine in machines {
            if let Err(fault) = &machine.rates[task] {
                let name = request.task.name();
                remarks.warn(machine.name, &format!("{name:?} is left to the others: {fault}"));
            }
        }
    }
    Ok(())
}

fn site(placement: Placement, room: &Room) -> Site {
    Site { memory_node: placement.memory_node.unwrap_or(room.site.node), ..room.site }
}

fn rooms(host: &Host, predictor: &Predictor) -> Result<Vec<Room>, String> {
    let room = |(id, group): (GroupId, &CoreGroup)| {
        let firsts = group.cores.iter().filter_map(|threads| threads.first().copied());
        let cpus = firsts.filter(|_| predictor.names_cpus).collect();
        Room { group: id, site: group.site, cores: group.cores.len() as u32, cpus }
    };
    let mut rooms: Vec<Room> = predictor.model.wiring.cores.iter().map(room).collect();
    if let Some(cpus) = &host.cpus {
        keep_to(cpus, &mut rooms)?;
    }
    rooms.retain(|room| room.cores > 0);
    match rooms.iter().map(|room| u64::from(room.cores)).sum::<u64>() {
        0 => Err("the profile does not say how many cores there are; name them with --cpus".into()),
        cores if cores > LIMIT.into() => Err(format!(
            "there are {cores} cores, and the limit is {LIMIT}; name fewer with --cpus"
        )),
        _ => Ok(rooms),
    }
}

fn keep_to(cpus: &[CpuId], rooms: &mut [Room]) -> Result<(), String> {
    let known: Vec<CpuId> = rooms.iter().flat_map(|room| room.cpus.clone()).collect();
    match (&mut *rooms, cpus.iter().find(|cpu| !known.contains(cpu))) {
        ([only], _) if known.is_empty() => only.cpus = cpus.to_vec(),
        _ if known.is_empty() => {
            return Err("the profile does not say which CPUs each of its nodes and classes has; \
                        leave --cpus out"
                .into());
        }
        (_, Some(stranger)) => {
            let known = cpu_list(&known);
            return Err(format!("the profile has no CPU {stranger}; choose --cpus from {known}"));
        }
        (rooms, None) => rooms.iter_mut().for_each(|room| room.cpus.retain(|c| cpus.contains(c))),
    }
    for room in rooms {
        room.cores = u32::try_from(room.cpus.len()).unwrap_or(u32::MAX);
    }
    Ok(())
}

fn rates(
    Request { task, placement, .. }: &Request,
    rooms: &[Room],
    predictor: &Predictor,
) -> Rates {
    let allowed = |room: &Room| {
        placement.node.is_none_or(|node| node == room.site.node)
            && placement.class.is_none_or(|class| class == room.site.class)
    };
    let Some(widest) = rooms.iter().filter(|room| allowed(room)).map(|room| room.cores).max()
    else {
        let place = |room: &Room| format!("node={},class={}", room.site.node, room.site.class);
        let places: Vec<String> = rooms.iter().map(place).collect();
        let (name, places) = (task.name(), places.join(" and "));
        return Err(format!("no cores are at the place asked for {name:?}; there are {places}"));
    };
    if task.cores() > widest {
        return Err(format!(
            "{:?} keeps {} cores busy, and no node has more than {widest} of one class for it; \
             profile it with fewer threads",
            task.name(),
            task.cores()
        ));
    }
    let resolved = |room: &Room| {
        let usable = allowed(room) && task.cores() <= room.cores;
        usable.then(|| predictor.resolve(task, site(*placement, room))).transpose()
    };
    rooms.iter().map(resolved).collect::<Result<_, _>>().map_err(|error| error.to_string())
}
