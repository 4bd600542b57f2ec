//! A program beside a probe's paced kernel, as the network would run them.

use contend_formats::task::Probe;
use contend_model::network::{ResourceId, Solver};

use super::threads::Threads;
use crate::Error;
use crate::deal::MAX_CORES;
use crate::fit::network::model::{Circuit, Demand, Model, Pool, Stop};

/// The stall share taken for the paced kernels. It only scales a small correction.
const KERNEL_STALL_SHARE: f64 = 0.7;
/// The jobs of a probe's circuit.
const PROGRAM: usize = 0;
const KERNEL: usize = 1;

pub(super) struct Probed<'a> {
    pub(super) probe: &'a Probe,
    together: Circuit,
    /// The wait that a chase showed beside the kernel, beyond what the network gives it.
    unseen_wait: f64,
}

/// Adds to the wait of a circuit's memories.
fn with_added_wait(circuit: &Circuit, added: f64) -> impl Fn(ResourceId, f64) -> f64 {
    move |resource, wait| match circuit.stops(resource)[0] {
        Stop::Memory(_) => wait + added,
        _ => wait,
    }
}

impl<'a> Probed<'a> {
    pub(super) fn new(
        model: &Model,
        pool: &Pool,
        program: &Threads,
        probe: &'a Probe,
    ) -> Result<Self, Error> {
        let kernel = Threads::new(
            model,
            pool,
            program.host,
            probe.cores.clamp(1, MAX_CORES),
            probe.write_share,
        )?;
        let mut demand =
            kernel.demand(model, probe.alone_gbs.0 / kernel.count(), KERNEL_STALL_SHARE);
        let (mut alone, mut solver) = (kernel.alone.clone(), Solver::default());
        let mut unseen_wait = 0.0;
        if let Some(ratio) = probe.latency_ratio {
            let mut unseen = |alone: &mut Circuit, demand: Demand| {
                alone.set_demand(0, demand);
                alone.solve(model.values(), &mut solver);
                let unseen = ratio - 1.0 - alone.read_wait(&solver, 0);
                (unseen, alone.traffic_if(&solver, 0, with_added_wait(alone, unseen)))
            };
            // The kernel drew its traffic at the latency that was measured, not at the network's.
            demand.free *= probe.alone_gbs.0 / unseen(&mut alone, demand).1;
            unseen_wait = unseen(&mut alone, demand).0;
        }
        let mut together = program.host.circuit(model, &[program.shape, kernel.shape])?;
        together.set_demand(KERNEL, demand);
        Ok(Self { probe, together, unseen_wait })
    }

    /// ln(modelled / measured slowdown) for a program with this demand.
    pub(super) fn misfit(&self, model: &Model, program: &Threads, demand: Demand) -> f64 {
        let (mut together, mut alone) = (self.together.clone(), program.alone.clone());
        together.set_demand(PROGRAM, demand);
        alone.set_demand(0, demand);
        let mut solver = Solver::default();
        let solo = alone.solve(model.values(), &mut solver)[0];
        together.solve(model.values(), &mut solver);
        let beside =
            together.traffic_if(&solver, PROGRAM, with_added_wait(&together, self.unseen_wait));
        (solo / beside / self.probe.slowdown).ln()
    }
}
