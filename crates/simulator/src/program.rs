//! Programs for a simulated machine to run.

use std::ops::Range;

use contend_formats::units::Bytes;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::addresses::{Accesses, MAX_REGION, Pattern, Region};

/// A usual machine, on which a program's work is sized to take about a second. These figures
/// only choose the amount of work, and play no part in how fast it goes.
const USUAL_STEP_NS: f64 = 0.7;
const USUAL_CACHE: Bytes = Bytes(32 << 20);
const USUAL_HIT_NS: f64 = 12.0;
const USUAL_MISS_NS: f64 = 80.0;
const USUAL_RUN_NS: f64 = 1e9;

/// Steps of computing from one burst of accesses to the next. With the fewest, a program that
/// loses all its hits runs about three times slower, as the most sensitive real ones do.
const MEMORY_BOUND_STEPS: Range<f64> = 35.0..250.0;
/// About one access in 1,000 instructions, or fewer.
const COMPUTE_BOUND_STEPS: Range<f64> = 500.0..3_000.0;
/// Pointer chasing overlaps nothing, and independent look-ups a few misses.
const IRREGULAR_OVERLAP: Range<f64> = 1.0..7.0;
/// A prefetcher runs well ahead of a sweep.
const PREFETCHED_OVERLAP: Range<f64> = 4.0..20.0;
const MAX_STORE_SHARE: f64 = 0.5;

/// A program of one thread, with a fixed amount of work that takes about a second alone.
///
/// It computes, touches a few lines at once, waits for them all, and computes again.
///
/// ```
/// use contend_formats::units::{Bytes, CpuId};
/// use contend_simulator::{SimulatedMachine, SimulatedProgram};
///
/// let mut machine = SimulatedMachine::new("desktop-8".parse()?);
/// let table = (SimulatedProgram::random_reads(Bytes(24 << 20)), CpuId(0));
/// let alone = machine.corun(&[table.clone()])?;
/// let together = machine.corun(&[table, (SimulatedProgram::streaming(), CpuId(1))])?;
/// assert!(together[0] > 1.5 * alone[0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct SimulatedProgram {
    pub(crate) accesses: Accesses,
    /// Its fixed work.
    pub(crate) total_accesses: f64,
    /// Its computing for each access, in the steps of a chase's work.
    pub(crate) steps_per_access: f64,
    /// The misses in one burst.
    pub(crate) overlap: u32,
}

impl SimulatedProgram {
    /// One of many unlike programs: look-ups in uniform or skewed data, sweeps, streams, or mostly
    /// computing, on 1 to 200 MB. The same seed always gives the same program.
    pub fn random(seed: u64) -> Self {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let skewed = Pattern::Skewed { power: random.random_range(2..=6) };
        let (pattern, bytes, overlap, steps) = match random.random_range(0..9) {
            0..=2 => {
                let bytes = megabytes(2.0..100.0, random);
                (Pattern::Uniform, bytes, IRREGULAR_OVERLAP, MEMORY_BOUND_STEPS)
            }
            3..=4 => (skewed, megabytes(8.0..200.0, random), IRREGULAR_OVERLAP, MEMORY_BOUND_STEPS),
            5..=6 => {
                let bytes = megabytes(3.0..80.0, random);
                (Pattern::Sweep, bytes, PREFETCHED_OVERLAP, MEMORY_BOUND_STEPS)
            }
            7 => (Pattern::Sweep, MAX_REGION, PREFETCHED_OVERLAP, MEMORY_BOUND_STEPS),
            _ => {
                let bytes = megabytes(1.0..8.0, random);
                (Pattern::Uniform, bytes, IRREGULAR_OVERLAP, COMPUTE_BOUND_STEPS)
            }
        };

        // Beside its main data a program may have a small hot table, and input that it reads once.
        let hot = (Pattern::Uniform, megabytes(0.5..6.0, random), 0.4);
        let input = (Pattern::Sweep, MAX_REGION, 0.15);
        let mut regions = vec![Region { bytes, pattern, share: 1.0 }];
        for (pattern, bytes, max_share) in [hot, input] {
            if random.random_bool(0.5) {
                let share = random.random_range(0.0..max_share);
                regions[0].share -= share;
                regions.push(Region { bytes, pattern, share });
            }
        }
        let accesses = Accesses { regions, store_share: random.random_range(0.0..MAX_STORE_SHARE) };
        Self::new(accesses, log_uniform(overlap, random) as u32, log_uniform(steps, random))
    }

    /// Reads random lines of `footprint`, one at a time, with little computing between them.
    pub fn random_reads(footprint: Bytes) -> Self {
        Self::new(Accesses::reads(footprint, Pattern::Uniform), 1, MEMORY_BOUND_STEPS.start)
    }

    /// Reads `footprint` from end to end, again and again.
    pub fn sweep(footprint: Bytes) -> Self {
        let overlap = PREFETCHED_OVERLAP.end as u32;
        Self::new(Accesses::reads(footprint, Pattern::Sweep), overlap, MEMORY_BOUND_STEPS.start)
    }

    /// Reads quickly, and never the same line twice.
    pub fn streaming() -> Self {
        Self::sweep(MAX_REGION)
    }

    /// Computes on data that its core's own caches hold.
    pub fn compute_bound() -> Self {
        Self::new(Accesses::reads(Bytes(64 << 10), Pattern::Uniform), 1, COMPUTE_BOUND_STEPS.start)
    }

    fn new(accesses: Accesses, overlap: u32, steps_per_burst: f64) -> Self {
        let wait_ns = |region: &Region| {
            region.share * if region.bytes <= USUAL_CACHE { USUAL_HIT_NS } else { USUAL_MISS_NS }
        };
        let burst_ns =
            steps_per_burst * USUAL_STEP_NS + accesses.regions.iter().map(wait_ns).sum::<f64>();
        Self {
            accesses,
            total_accesses: USUAL_RUN_NS / burst_ns * f64::from(overlap),
            steps_per_access: steps_per_burst / f64::from(overlap),
            overlap,
        }
    }
}

fn log_uniform(range: Range<f64>, random: &mut ChaCha8Rng) -> f64 {
    range.start * (range.end / range.start).powf(random.random())
}

fn megabytes(range: Range<f64>, random: &mut ChaCha8Rng) -> Bytes {
    Bytes((log_uniform(range, random) * 1e6) as u64)
}
