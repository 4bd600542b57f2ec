//! How tasks share a cache.
//!
//! A line stays for a *residence time* T that is the same for all tasks, as in Che's approximation.
//! Each task holds what it brings in within T, and T is the time at which all that they hold fills the
//! cache. Sizes, rates and times may be in any units that agree, such as MB, GB/s and ms.
//!
//! ```
//! use contend_model::cache::{MissCurve, Occupant, residence_time};
//!
//! // Two copies of a task that reads 20 MB at random, in a cache of 30 MB.
//! let curve = MissCurve::new(20.0, 5.0, 1.0, 0.0);
//! let time = residence_time(30.0, &[Occupant::new(curve, 2.0, 1.0)]);
//! assert!((curve.misses(time) / 5.0 - 0.25).abs() < 1e-6);
//! ```

/// A task that never misses would keep its lines for ever. This part of its accesses always miss.
const MIN_MISS_RATIO: f64 = 1e-9;
/// Newton's method on ln T, from below. Each step is at most this long, since the cache may fill slowly.
const MAX_STEP: f64 = 3.0;
const MAX_STEPS: usize = 60;
const TOLERANCE: f64 = 1e-12;
/// e to the minus this is far below the last digit of 1.
const MAX_EXPONENT: f64 = 100.0;

/// What one copy of a task asks of a cache, per unit of its own work.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct MissCurve {
    /// The data that it keeps touching.
    pub footprint: f64,
    /// The rate at which it touches them.
    pub reuse_rate: f64,
    /// How sharply its misses set in. 1 is even random access, less is a hot part within a larger
    /// cold one, and more is the cliff of a cyclic sweep.
    pub knee: f64,
    /// The rate at which it fetches data that it never finds again.
    pub stream_rate: f64,
    /// How far the cache spares the lines that were used last: 0 for random replacement, 1 for LRU.
    pub recency: f64,
}

impl MissCurve {
    /// A curve with these figures, which must be above 0. Only the stream's rate may be 0.
    pub fn new(footprint: f64, reuse_rate: f64, knee: f64, stream_rate: f64) -> Self {
        Self { footprint, reuse_rate, knee, stream_rate, recency: 0.0 }
    }

    /// A task that reuses nothing.
    pub fn stream(rate: f64) -> Self {
        Self::new(1.0, 0.0, 1.0, rate)
    }

    /// The rate of its misses, if a line stays while it does `time` of work.
    pub fn misses(&self, time: f64) -> f64 {
        self.rates(time).misses
    }

    fn rates(&self, time: f64) -> Rates {
        let stream = self.stream_rate + MIN_MISS_RATIO * self.reuse_rate;
        let mut rates = Rates { misses: stream, held: stream, growth: stream };
        let passes = self.reuse_rate * time / self.footprint;
        let mut add = |weight: f64, policy: fn(f64, f64) -> Rates| {
            if weight > MIN_MISS_RATIO && self.reuse_rate > 0.0 {
                let own = policy(passes.max(f64::MIN_POSITIVE), self.knee);
                let rate = weight * self.reuse_rate;
                rates.misses += rate * own.misses;
                rates.held += rate * own.held;
                rates.growth += rate * own.growth;
            }
        };
        add(1.0 - self.recency, Rates::under_random);
        add(self.recency, Rates::under_lru);
        rates
    }
}

/// A task's misses, what it holds over the residence time, and the derivative of what it holds by that time.
struct Rates {
    misses: f64,
    held: f64,
    growth: f64,
}

/// Each takes the passes over the footprint in one residence time, and gives rates per access. With a
/// knee of 1 both are exact for even random access, whose misses are the part that is not held.
impl Rates {
    /// Every line stays as long on average, so a task holds its misses × that time.
    fn under_random(passes: f64, knee: f64) -> Self {
        // Written in the smaller of passes and its inverse, so that a sharp knee cannot overflow.
        let small = passes.min(passes.recip()).powf(knee);
        let misses = (1.0 + small).powf(-knee.recip()) / passes.max(1.0);
        let growth = misses * if passes > 1.0 { small } else { 1.0 } / (1.0 + small);
        Self { misses, held: misses, growth }
    }

    /// A task holds what it touched within that time, and misses at the rate at which that grows.
    fn under_lru(passes: f64, knee: f64) -> Self {
        let depth = passes.powf(knee).max(f64::MIN_POSITIVE);
        if depth > MAX_EXPONENT {
            return Self { misses: 0.0, held: passes.recip(), growth: 0.0 };
        }
        let held = (-(-depth).exp_m1() / depth).powf(knee.recip());
        let misses = held * depth / depth.exp_m1();
        Self { misses, held, growth: misses }
    }
}

/// Like copies of a task under one cache.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Occupant {
    /// What one copy asks.
    pub curve: MissCurve,
    /// How many there are. A copy that spans caches has a part in each.
    pub copies: f64,
    /// The work that each does per unit of time.
    pub speed: f64,
}

impl Occupant {
    /// So many copies, at this speed.
    pub fn new(curve: MissCurve, copies: f64, speed: f64) -> Self {
        Self { curve, copies, speed }
    }

    /// The part of the cache that they hold together.
    pub fn holds(&self, residence_time: f64) -> f64 {
        let work = residence_time * self.speed;
        self.copies * self.curve.rates(work).held * work
    }
}

/// How long a line stays in a cache of this size.
pub fn residence_time(size: f64, occupants: &[Occupant]) -> f64 {
    let accesses =
        |own: &Occupant| own.copies * own.speed * (own.curve.reuse_rate + own.curve.stream_rate);
    residence_time_near(size, occupants, size / occupants.iter().map(accesses).sum::<f64>())
}

/// The same, sought from a time that is near it.
pub fn residence_time_near(size: f64, occupants: &[Occupant], mut time: f64) -> f64 {
    let (mut low, mut high) = (0.0, f64::INFINITY);
    for _ in 0..MAX_STEPS {
        let (mut held, mut growth) = (0.0, 0.0);
        for Occupant { curve, copies, speed } in occupants {
            let (work, rates) = (time * speed, curve.rates(time * speed));
            held += copies * rates.held * work;
            growth += copies * rates.growth * work;
        }
        let step = (size / held).ln() * held / growth;
        if step.abs() < TOLERANCE || step.is_nan() {
            break;
        }
        (low, high) = if step > 0.0 { (time, high) } else { (low, time) };
        time *= step.clamp(-MAX_STEP, MAX_STEP).exp();
        if !(low < time && time < high) {
            time = (low * high).sqrt();
        }
    }
    time
}
