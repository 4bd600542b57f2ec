//! A machine's cores, with each task's rates at each site that it may use.

use contend_formats::machine::{Origin, Site};
use contend_formats::prediction::Prediction;
use contend_formats::profile::Profile;
use contend_formats::units::{CpuId, cpu_list};

use super::question::{Host, LIMIT};
use super::remarks::Remarks;
use super::search::{self, Hall, Lot, Seat};
use crate::Error;
use crate::predict::resolve::{Resolved, resolve};
use crate::predict::{Placement, Predictor, Request};

/// The usable cores of one class on one node.
pub(super) struct Room {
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
        let networks = &self.predictor.networks;
        let seat = |resolved: &Resolved| {
            let network = &networks[resolved.network];
            Seat::new(resolved.network, &network.table(), resolved.job(1).copy(network.values()))
        };
        let rooms = self.rooms.iter().enumerate().map(|(index, room)| search::Room {
            node: room.site.node,
            cores: room.cores,
            seats: tasks.iter().map(|&task| self.resolved(task, index).map(seat)).collect(),
        });
        Hall { memories: networks.iter().map(|n| n.table()).collect(), rooms: rooms.collect() }
    }

    /// What `predict` says of these lots, whose kinds are tasks. It gives one row for each.
    pub(super) fn predict(&self, lots: &[(usize, Lot)]) -> Result<Prediction, Error> {
        let request = |&(room, Lot { kind, copies }): &(usize, Lot)| {
            let Site { node, class, memory_node } = self.site(kind, room);
            let placement =
                Placement { node: Some(node), class: Some(class), memory_node: Some(memory_node) };
            Request { task: self.requests[kind].task.clone(), copies, placement }
        };
        let requests: Vec<Request> = lots.iter().map(request).collect();
        self.predictor.predict_with(&requests, |index, site| {
            let (room, lot) = lots[index];
            let anew = || resolve(&self.predictor.networks, &requests[index].task, site);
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
    let described = host.profile.conditions.machine.iter().flat_map(|machine| &machine.cores);
    let room = |(site, cores)| {
        let here = described.clone().filter(|core| core.local_site() == site);
        Room { site, cores, cpus: here.map(|core| core.cpu).collect() }
    };
    let mut rooms: Vec<Room> = predictor.floor.sites().map(room).collect();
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
        usable.then(|| resolve(&predictor.networks, task, site(*placement, room))).transpose()
    };
    rooms.iter().map(resolved).collect::<Result<_, _>>().map_err(|error| error.to_string())
}
