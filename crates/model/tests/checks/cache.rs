//! The shared cache, against its own laws and a simulated cache with random replacement.

use contend_model::cache::{MissCurve, Occupant, residence_time};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

#[test]
fn the_shares_fill_the_cache_and_a_further_task_never_saves_another_a_miss() {
    let mut random = ChaCha8Rng::seed_from_u64(13);
    for _ in 0..2000 {
        let count = random.random_range(2..9);
        let mut within = |low: f64, high: f64| random.random_range(low.ln()..high.ln()).exp();
        let mut occupant = |_| {
            let (footprint, knee) = (within(0.1, 500.0), within(0.2, 8.0));
            let curve = MissCurve::new(footprint, within(0.01, 50.0), knee, within(1e-6, 20.0));
            Occupant::new(curve, within(0.5, 64.0), within(0.1, 1.0))
        };
        let all: Vec<Occupant> = (0..count).map(&mut occupant).collect();
        let (crowded, fewer) = (residence_time(32.0, &all), residence_time(32.0, &all[1..]));
        let held: f64 = all.iter().map(|own| own.holds(crowded)).sum();
        assert!((held / 32.0 - 1.0).abs() < 1e-9, "{held} {all:?}");
        assert!(all[1].curve.misses(crowded) >= all[1].curve.misses(fewer));
    }
}

#[test]
fn miss_ratios_agree_with_a_simulated_cache() {
    const LINES: usize = 1000;
    // Each task's lines, and its part of the accesses. The last never comes back to a line.
    let tasks = [(600, 0.6), (3000, 0.35), (u32::MAX, 0.05)];
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut slots = vec![(9, 0); LINES];
    let mut present = std::collections::HashSet::new();
    let mut misses = [0.0; 3];
    const ACCESSES: u32 = 400_000;
    for _ in 0..ACCESSES {
        let draw: f64 = random.random();
        let task = usize::from(draw > 0.6) + usize::from(draw > 0.95);
        let line = (task, random.random_range(0..tasks[task].0));
        if present.insert(line) {
            present.remove(&std::mem::replace(&mut slots[random.random_range(0..LINES)], line));
            misses[task] += 1.0 / f64::from(ACCESSES);
        }
    }
    let occupants = tasks
        .map(|(lines, rate)| Occupant::new(MissCurve::new(lines.into(), rate, 1.0, 0.0), 1.0, 1.0));
    let time = residence_time(LINES as f64, &occupants);
    for (own, simulated) in occupants.iter().zip(misses) {
        assert!((own.curve.misses(time) / simulated - 1.0).abs() < 0.03, "{own:?} {simulated}");
    }
}
