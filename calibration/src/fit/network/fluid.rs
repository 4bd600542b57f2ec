//! The fluid star network with a smooth rate table.
//!
//! Tokens are real numbers here, so the fit can follow gradients. The table's rounded knee does
//! the work that randomness does in the exact solution.

/// Past four times its idle latency a memory is taken to be full.
const FULL_DELAY: f64 = 3.0;
/// ln(load) from idle to far beyond any real machine.
const LOAD_RANGE: (f64, f64) = (-30.0, 20.0);
/// The write link is one server, and this is its service time as a share of a round trip.
const LINK_SERVICE: f64 = 0.01;

/// A memory's rate table. The fields are those of `FittedMemory`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Table {
    pub(crate) capacity: f64,
    pub(crate) queue_share: f64,
    pub(crate) knee: f64,
    pub(crate) falloff: f64,
    pub(crate) tilt: f64,
    pub(crate) back_pressure: f64,
    pub(crate) turnaround_cost: f64,
    /// The most GB/s of writes, where they have a link of their own.
    pub(crate) write_link: Option<f64>,
}

/// What queueing adds to a token's round trip.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Delay {
    /// The latency added to the idle latency, as a multiple of it.
    pub(crate) memory: f64,
    /// The wait at the write link, as a multiple of the idle round trip of a task that only writes.
    pub(crate) writes: f64,
}

/// A point of the table.
#[derive(Debug, Clone, Copy)]
pub(crate) struct State {
    /// Weighted traffic in GB/s.
    pub(crate) traffic: f64,
    pub(crate) delay: Delay,
}

/// Like cores, as the memory sees them.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Demand {
    /// One core's traffic in GB/s if nothing queued.
    pub(crate) free: f64,
    /// The growth of a token's round trip for each unit of delay: weight × (1/μ) / (1/λ + 1/μ).
    pub(crate) sensitivity: f64,
    /// The growth for each unit of delay squared. A full memory holds further requests back in
    /// their senders' own queues, so heavy senders wait longer than a lone request does.
    pub(crate) pressure: f64,
    pub(crate) weight: f64,
    /// The part of its traffic that takes the write link, where there is one.
    pub(crate) write_share: f64,
    pub(crate) cores: f64,
}

impl Demand {
    pub(crate) fn writing(self, write_share: f64) -> Self {
        Self { write_share, ..self }
    }

    /// How much longer a token's round trip becomes.
    pub(crate) fn stretch(&self, delay: Delay) -> f64 {
        let queued =
            self.sensitivity * delay.memory + self.pressure * delay.memory.max(0.0).powi(2);
        // The floor only matters to a search that strays to an absurd tilt.
        (1.0 + queued).max(0.1) + self.write_share * delay.writes
    }

    /// One core's traffic: tokens over their round trip.
    pub(crate) fn rate(&self, delay: Delay) -> f64 {
        self.free / self.stretch(delay)
    }
}

/// The root of `excess`, which falls as its argument, a logarithm, grows. Returns what came with it.
///
/// It is the secant method, kept inside a bracket. The fit differentiates the result numerically.
fn balance<T>(start: f64, excess: impl Fn(f64) -> (f64, T)) -> T {
    let (mut low, mut high) = LOAD_RANGE;
    let (mut at, mut slope) = (start.clamp(low, high), -0.7);
    let (mut error, mut found) = excess(at);
    for _ in 0..80 {
        if error.abs() < 1e-12 || !error.is_finite() {
            break;
        }
        *(if error > 0.0 { &mut low } else { &mut high }) = at;
        let guess = at - error / slope;
        let next = if low < guess && guess < high { guess } else { (low + high) / 2.0 };
        let next_error;
        (next_error, found) = excess(next);
        slope = ((next_error - error) / (next - at)).min(-1e-6);
        (at, error) = (next, next_error);
    }
    found
}

impl Table {
    /// The demand of readers whose tokens spend `stall_share` of a round trip in an idle memory.
    pub(crate) fn demand(&self, free: f64, stall_share: f64, weight: f64, cores: f64) -> Demand {
        let pressure = self.back_pressure * free * weight;
        Demand {
            free,
            sensitivity: stall_share * weight,
            pressure,
            weight,
            write_share: 0.0,
            cores,
        }
    }

    /// The state at a load, which is the requests at the shared servers over their number.
    fn at(&self, ln_load: f64) -> State {
        // ln (1 + load^knee)^(1/knee): 0 when idle, ln(load) when full, and finite for any knee.
        let bend = (-(self.knee * ln_load).abs()).exp().ln_1p() / self.knee;
        let ln_stay = ln_load.max(0.0) + bend;
        let busy = (ln_load - ln_stay).exp();
        let queueing = self.queue_share * ln_stay.exp_m1();
        // Beyond this the rate would fall faster than the queue grows, and no equilibrium be unique.
        let falloff = self.falloff.clamp(-0.5, 0.5);
        State {
            traffic: self.capacity * busy * (-falloff * queueing.ln_1p()).exp(),
            delay: Delay { memory: queueing + self.tilt * busy, writes: 0.0 },
        }
    }

    /// The state in which the memory and the write link serve just what the cores send.
    pub(crate) fn settle(&self, demands: &[Demand]) -> State {
        let sent = |delay| self.sent(demands, delay);
        balance((sent(Delay::default()) / self.capacity).ln(), |ln_load| {
            let mut state = self.at(ln_load);
            state.delay.writes = self.link_wait(demands, state.delay.memory);
            ((sent(state.delay) / state.traffic).ln(), state)
        })
    }

    /// The weighted traffic that the cores send.
    fn sent(&self, demands: &[Demand], delay: Delay) -> f64 {
        let (mut total, mut writes, mut squares) = (0.0, 0.0, 0.0);
        for demand in demands {
            let own = demand.cores * demand.weight * demand.rate(delay);
            total += own;
            writes += own * demand.write_share;
            squares += own * demand.write_share.powi(2);
        }
        if demands.len() < 2 || self.write_link.is_some() || total <= 0.0 {
            return total;
        }
        // A weight holds the turnarounds of its own task's reads and writes. A reader beside a
        // writer turns the bus too: 4v(1 − v) for the whole mix exceeds the tasks' mean by this.
        let between_tasks = 4.0 * (squares / total - (writes / total).powi(2));
        total * (self.turnaround_cost * between_tasks).exp()
    }

    /// The wait w at which the link's utilisation U gives w = service × U / (1 − U).
    fn link_wait(&self, demands: &[Demand], memory: f64) -> f64 {
        let Some(link) = self.write_link else { return 0.0 };
        let writers = || demands.iter().filter(|demand| demand.write_share > 0.0);
        if writers().next().is_none() {
            return 0.0;
        }
        // Newton's method on written × (service + wait) − link × wait, which is concave. It starts
        // past the root, so every step comes down toward it.
        let mut wait = LINK_SERVICE + writers().map(|d| d.cores * d.free).sum::<f64>() / link;
        for _ in 0..60 {
            let (mut written, mut change) = (0.0, 0.0);
            for demand in writers() {
                let stretch = demand.stretch(Delay { memory, writes: wait });
                let own = demand.cores * demand.write_share * demand.free / stretch;
                written += own;
                change -= own * demand.write_share / stretch;
            }
            let stay = LINK_SERVICE + wait;
            let step = (written * stay - link * wait) / (written + change * stay - link);
            wait -= step;
            if step.abs() < 1e-9 * stay || !step.is_finite() {
                break;
            }
        }
        wait
    }

    /// States from idle until queueing adds `most_delay`, close enough to draw as a line.
    pub(crate) fn trace(&self, most_delay: f64) -> impl Iterator<Item = State> {
        const STEPS: u32 = 24;
        let top = (most_delay.max(0.0) / self.queue_share).ln_1p().max(0.1);
        let rising = (1..STEPS).map(|step| (f64::from(step) / f64::from(STEPS)).ln());
        let full = (0..=STEPS).map(move |step| top * f64::from(step) / f64::from(STEPS));
        rising.chain(full).map(|ln_load| self.at(ln_load))
    }

    /// B·μ: the most read traffic that the memory serves.
    pub(crate) fn peak(&self) -> f64 {
        self.trace(FULL_DELAY).map(|state| state.traffic).fold(0.0, f64::max)
    }
}

#[cfg(test)]
mod tests {
    use contend_model::star::{Core, Memory, Method, Network};

    use super::*;

    const PLAIN: Table = Table {
        capacity: 32.0,
        queue_share: 1.0,
        knee: 1e6,
        falloff: 0.0,
        tilt: 0.0,
        back_pressure: 0.0,
        turnaround_cost: 0.0,
        write_link: None,
    };

    #[test]
    fn a_sharp_knee_gives_the_papers_fluid_solution() {
        // With μ = 1, a core's tokens and λ give its free rate and stall share.
        let cores = [(1, 20.0, 1), (12, 2.0, 7), (5, 0.3, 3)];
        let demands = cores.map(|(tokens, lambda, copies)| {
            let round_trip = 1.0 / lambda + 1.0;
            PLAIN.demand(f64::from(tokens) / round_trip, 1.0 / round_trip, 1.0, f64::from(copies))
        });
        let star = Network {
            memory: Memory::Servers { mu: 1.0, servers: 32.0 },
            cores: cores
                .map(|(tokens, lambda, copies)| Core { copies, ..Core::new(tokens, lambda) })
                .into(),
        };
        let delay = PLAIN.settle(&demands).delay;
        assert!(delay.memory > 0.5);
        for (demand, expected) in demands.iter().zip(star.throughputs(Method::Fluid).unwrap()) {
            assert!((demand.rate(delay) / expected - 1.0).abs() < 1e-5);
        }
    }

    #[test]
    fn the_memory_serves_what_the_cores_send_at_any_load() {
        let table = Table {
            queue_share: 0.2,
            knee: 1.5,
            falloff: 0.05,
            tilt: -0.05,
            back_pressure: 0.01,
            write_link: Some(5.0),
            ..PLAIN
        };
        for cores in [1e-6, 1.0, 7.0, 4096.0] {
            let demand = table.demand(9.0, 0.4, 1.2, cores).writing(0.2);
            let state = table.settle(&[demand]);
            assert!((cores * 1.2 * demand.rate(state.delay) / state.traffic - 1.0).abs() < 1e-9);
        }
    }

    #[test]
    fn a_write_link_caps_writes_and_leaves_reads_alone() {
        let table = Table { capacity: 1e9, write_link: Some(20.0), ..PLAIN };
        let reader = table.demand(9.0, 0.5, 1.0, 4.0);
        for (share, cores) in [(1.0, 4.0), (0.5, 16.0), (0.01, 4096.0), (1.0, 65_536.0)] {
            let writer = table.demand(15.0, 0.5, 1.0, cores).writing(share);
            let delay = table.settle(&[reader, writer]).delay;
            let written = cores * share * writer.rate(delay);
            assert!((19.8..20.0).contains(&written), "{written}");
            assert!((reader.rate(delay) - 9.0).abs() < 1e-9);
        }
        let light = table.demand(2.0, 0.5, 1.0, 1.0).writing(0.5);
        assert!(light.stretch(table.settle(&[light]).delay) < 1.001);
    }

    #[test]
    fn a_reader_beside_a_writer_costs_what_one_task_with_both_does() {
        let table = Table { turnaround_cost: 0.2, ..PLAIN };
        let reader = table.demand(20.0, 1.0, 1.0, 4.0);
        let delay = table.settle(&[reader, reader.writing(1.0)]).delay;
        let both = table.demand(20.0, 1.0, 0.2f64.exp(), 8.0).writing(0.5);
        assert!((reader.rate(delay) / both.rate(table.settle(&[both]).delay) - 1.0).abs() < 1e-6);
    }

    #[test]
    fn a_table_may_fall_past_its_peak() {
        let table = Table { knee: 4.0, falloff: 0.1, ..PLAIN };
        assert!(table.trace(20.0).last().unwrap().traffic < 0.9 * table.peak());
    }
}
