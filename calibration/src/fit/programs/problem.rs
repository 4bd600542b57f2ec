//! The most probable programs, given a table of their run times.

use contend_formats::parameter::ParameterKey;

use super::model::{Behaviour, Caches, ErrorScale, Lineup, ProgramParameters, Setting};
use super::priors::{IN_A_TABLE, RANDOM_POLICY, SOLO_ROUGHNESS, TABLE_ERROR};
use super::table::{Run, Table, Task};
use super::unknowns::{Start, Unknown, believe_probes, believe_programs};
use crate::Error;
use crate::deal::{Dealer, Hand, Place, Slot};
use crate::fit::estimate::{Estimate, Param, Parameters, Prior, Problem, Scale};
use crate::fit::network::model::{Demand, Job, Model, Source};
use crate::fit::network::priors::TYPICAL_WRITE_SHARE;
use crate::stats::mean;

/// How closely a probe, and a program, keep to the footprint that a table gives them.
const PROBE_FOOTPRINT_SIGMA: f64 = 0.02;
const PROGRAM_FOOTPRINT_SIGMA: f64 = 0.3;
/// A program's traffic is counted in a simulated cache, or scaled from a counter.
const TRAFFIC_SIGMA: f64 = 0.5;
/// The stall share of a kernel that the machine's runs do not hold: that of a typical stream.
const KERNEL_STALL_SHARE: f64 = 0.7;
/// The search for a stream's rate starts at this many GB/s for each unit of log slowdown that it caused.
const GBS_PER_EFFECT: f64 = 2.5;

/// How one task of the table enters the fit.
#[derive(Debug, Clone, Copy)]
pub(super) enum Role {
    /// With `offset`, the slowdown of the time that its others are taken against.
    Program { unknown: Unknown, offset: Param, is_probe: bool },
    /// It was measured in GB/s, and reuses nothing.
    Kernel(Source),
}

/// A run on the machine's cores, beside one copy of each of its members alone.
pub(super) struct Placed {
    together: Lineup,
    alone: Vec<Lineup>,
    roles: Vec<Role>,
}

/// A table's unknowns on one machine.
pub(super) struct Unknowns<'a> {
    table: &'a Table,
    model: &'a Model,
    caches: &'a Caches,
    pub(super) parameters: Parameters,
    pub(super) roles: Vec<Role>,
    /// The size of the real cache, where the machine is not known. Footprints are then searched as
    /// they would be in a usual one.
    pub(super) cache_size: Option<Param>,
}

impl Role {
    /// Adds a task's parameters to `all`. `scale` turns its footprint into one in the cache that is searched in.
    fn of(
        table: &Table,
        index: usize,
        (model, caches): (&Model, &Caches),
        scale: f64,
        all: &mut Parameters,
    ) -> Self {
        let task = &table.tasks[index];
        let write_share = task.write_share.unwrap_or(TYPICAL_WRITE_SHARE);
        if let Some(kernel) = kernel(task, model, write_share) {
            return Self::Kernel(kernel);
        }
        let setting = Setting::new(&model.wiring.pools[0], model.values(), caches, 1, write_share);
        let footprint_mb = megabytes(task).map(|mb| mb * scale);
        let is_probe = footprint_mb.is_some() && !task.is_timed;
        let unknown = match footprint_mb.filter(|_| is_probe) {
            Some(mb) => Unknown::probe(all, &task.name, mb, setting),
            None => {
                let caused = mean(table.caused(index).into_iter().map(f64::ln));
                let counted = task.traffic.map(|gbs| gbs.0 * (1.0 - setting.write_share));
                let guessed = caused.map(|effect| GBS_PER_EFFECT * effect.max(SOLO_ROUGHNESS));
                let mut start = Start::typical(IN_A_TABLE, RANDOM_POLICY);
                start.curve.footprint = footprint_mb.unwrap_or(start.curve.footprint);
                start.curve.stream_rate = counted.or(guessed).unwrap_or(start.curve.stream_rate);
                Unknown::program(all, &task.name, start, setting)
            }
        };
        // A task that never ran alone may have been slowed much even in its fastest run.
        let prior = match task.solo {
            Some(_) => Prior::around(1.0, SOLO_ROUGHNESS),
            None if task.is_timed => Prior::of(ParameterKey::SoloSlowdown),
            None => Prior::fixed(0.0),
        };
        let offset = all.add(ProgramParameters::key(ParameterKey::SoloSlowdown, &task.name), prior);
        Self::Program { unknown, offset, is_probe }
    }

    pub(super) fn unknown(self) -> Option<Unknown> {
        match self {
            Self::Program { unknown, .. } => Some(unknown),
            Self::Kernel(_) => None,
        }
    }

    fn behaviour(self, at: &[f64]) -> Option<Behaviour> {
        self.unknown().map(|own| own.behaviour(at))
    }
}

fn megabytes(task: &Task) -> Option<f64> {
    task.footprint.map(|bytes| bytes.0 as f64 / 1e6)
}

impl<'a> Unknowns<'a> {
    pub(super) fn new(table: &'a Table, model: &'a Model, caches: &'a Caches) -> Self {
        let mut parameters = Parameters::default();
        let ln_footprints = table.tasks.iter().filter_map(megabytes).map(f64::ln);
        // Probes are chosen to lie on both sides of the cache's size.
        let likely_size = mean(ln_footprints).map(f64::exp).filter(|_| !caches.are_known());
        let cache_size = likely_size.map(|mb| parameters.near(ParameterKey::CacheSize, mb));
        let scale = likely_size.map_or(1.0, |mb| caches.usual_mb() / mb);
        let role = |task: usize| Role::of(table, task, (model, caches), scale, &mut parameters);
        let roles = (0..table.tasks.len()).map(role).collect();
        Self { table, model, caches, parameters, roles, cache_size }
    }

    /// A run's members on their CPUs, or else on those that `predict` would deal them.
    pub(super) fn place(&self, run: &Run, names_cpus: bool) -> Result<Placed, Error> {
        let (wiring, at) = (&self.model.wiring, self.model.values());
        let (mut dealer, known) = (Dealer::new(&wiring.cores), wiring.cores.slots());
        let (mut jobs, mut alone, mut roles) = (Vec::new(), Vec::new(), Vec::new());
        for (index, member) in run.members.iter().enumerate() {
            let refused = |fault| Error::Measurements(format!("{}: {fault}", run.label(index)));
            let (row, role) = (&member.row, self.roles[member.task]);
            let place = Place::at(row.site, row.spread);
            let own: Option<Vec<Slot>> =
                row.cpus.iter().map(|cpu| known.get(cpu).copied()).collect();
            let slots = match own.filter(|own| names_cpus && !own.is_empty()) {
                Some(own) => own,
                None => dealer.deal(&Hand::of(place, row.cores)).map_err(refused)?,
            };
            let source = match role {
                Role::Kernel(source) => source,
                Role::Program { unknown, .. } => {
                    Source::Given(Demand::new(1.0, 1.0, unknown.setting.write_share, 1.0))
                }
            };
            let job = Job { source, placement: place.placement, width: 1, slots };
            alone.push(Lineup::alone(wiring, at, self.caches, &job).map_err(refused)?);
            jobs.push(job);
            roles.push(role);
        }
        Ok(Placed { together: Lineup::of(wiring, at, self.caches, &jobs), alone, roles })
    }

    /// Fits the runs, each with its place on the machine. `None` if no values explain them.
    pub(super) fn solve(&self, runs: &[(&Run, &Placed)]) -> Option<Estimate> {
        let mut problem = Problem::new(&self.parameters, TABLE_ERROR);
        self.add_beliefs(&mut problem);
        let (machine, typical_noise) = (self.model.values(), self.table.typical_noise());
        for &(run, placed) in runs {
            let timed = run.members.iter().enumerate().filter_map(|(index, member)| {
                let slowdown = member.slowdown?;
                // Few repeats say little of a run's own noise, so it is never taken below the usual.
                let scale =
                    ErrorScale::new(slowdown.noise.unwrap_or(0.0).max(typical_noise), TABLE_ERROR);
                Some((index, scale, scale.of(slowdown.value)))
            });
            let timed: Vec<_> = timed.collect();
            let scales = vec![Scale::Fixed(TABLE_ERROR); timed.len()];
            problem.add_block(&placed.inputs(), scales, move |at| {
                let members: Vec<usize> = timed.iter().map(|&(index, ..)| index).collect();
                let slowdowns = placed.slowdowns(machine, at, &members);
                timed
                    .iter()
                    .zip(slowdowns)
                    .map(|(&(_, scale, measured), own)| scale.of(own) - measured)
                    .collect()
            });
        }
        problem.solve()
    }

    fn add_beliefs(&self, problem: &mut Problem) {
        let (mut programs, mut unsized_ones, mut probes) = (Vec::new(), Vec::new(), Vec::new());
        for (task, role) in self.table.tasks.iter().zip(&self.roles) {
            let Role::Program { unknown, is_probe, .. } = *role else { continue };
            let (own, setting) = (unknown.parameters, unknown.setting);
            if let Some(mb) = megabytes(task) {
                let (size, usual) = (self.cache_size, self.caches.usual_mb());
                let inputs: Vec<Param> = size.into_iter().chain([own.footprint]).collect();
                let sigma = if is_probe { PROBE_FOOTPRINT_SIGMA } else { PROGRAM_FOOTPRINT_SIGMA };
                let scaled = move |at: &[f64]| mb * size.map_or(1.0, |size| usual / size.value(at));
                problem.believe(&inputs, sigma, move |at| own.footprint.raw(at) - scaled(at).ln());
            }
            if let Some(traffic) = task.traffic {
                problem.believe(&own.inputs(), TRAFFIC_SIGMA, move |at| {
                    (setting.traffic(own.behaviour(at, setting).solo_misses) / traffic.0).ln()
                });
            }
            if is_probe {
                probes.push(unknown);
            } else {
                programs.push(unknown);
                unsized_ones.extend(task.footprint.is_none().then_some(unknown));
            }
        }
        believe_programs(problem, IN_A_TABLE, &programs, &unsized_ones);
        believe_probes(problem, &probes);
    }
}

/// A task that was never timed, and whose traffic the machine's runs or its own rows give.
fn kernel(task: &Task, model: &Model, write_share: f64) -> Option<Source> {
    if task.is_timed || task.footprint.is_some() {
        return None;
    }
    let mut fitted = model.wiring.pools.iter().flat_map(|pool| pool.tasks());
    let fitted = fitted.find(|(_, known)| known.name == task.name && !known.site.is_remote());
    let given = |gbs: f64| Source::Given(Demand::new(gbs, KERNEL_STALL_SHARE, write_share, 1.0));
    fitted.map(|(source, _)| source).or(task.traffic.map(|traffic| given(traffic.0)))
}

impl Placed {
    /// The parameters that its slowdowns depend on.
    pub(super) fn inputs(&self) -> Vec<Param> {
        let own = |role: &Role| match *role {
            Role::Program { unknown, offset, .. } => {
                [&unknown.parameters.inputs()[..], &[offset]].concat()
            }
            Role::Kernel(_) => Vec::new(),
        };
        self.roles.iter().flat_map(own).collect()
    }

    /// The slowdowns of some members against the times that the table takes theirs against.
    pub(super) fn slowdowns(&self, machine: &[f64], at: &[f64], members: &[usize]) -> Vec<f64> {
        let behaviours: Vec<_> = self.roles.iter().map(|role| role.behaviour(at)).collect();
        let together = self.together.solve(machine, &behaviours);
        let slowdown = |&member: &usize| {
            let alone = self.alone[member].solve(machine, &behaviours[member..=member])[0];
            let offset = match self.roles[member] {
                Role::Program { offset, .. } => offset.value(at),
                Role::Kernel(_) => 1.0,
            };
            alone.speed / together[member].speed / offset
        };
        members.iter().map(slowdown).collect()
    }
}
