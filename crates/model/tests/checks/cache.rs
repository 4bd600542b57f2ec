//! The shared cache, against its own laws and simulated caches.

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
            let mut curve = MissCurve::new(footprint, within(0.01, 50.0), knee, within(1e-6, 20.0));
            curve.recency = within(0.01, 5.0).min(1.0);
            Occupant::new(curve, within(0.5, 64.0), within(0.1, 1.0))
        };
        let all: Vec<Occupant> = (0..count).map(&mut occupant).collect();
        let (crowded, fewer) = (residence_time(32.0, &all), residence_time(32.0, &all[1..]));
        let held: f64 = all.iter().map(|own| own.holds(crowded)).sum();
        assert!((held / 32.0 - 1.0).abs() < 1e-9, "{held} {all:?}");
        assert!(all[1].curve.misses(crowded) / all[1].curve.misses(fewer) > 1.0 - 1e-9, "{all:?}");
    }
}

/// Each task's lines, and its part of the accesses. The last never comes back to a line.
const TASKS: [(u32, f64); 3] = [(120, 0.6), (600, 0.35), (u32::MAX, 0.05)];
const LINES: usize = 200;

/// Each task's misses per access of all.
fn simulated_misses(is_lru: bool) -> [f64; 3] {
    const ACCESSES: u32 = 100_000;
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let (mut lines, mut misses) = (vec![(9, 0); LINES], [0.0; 3]);
    for _ in 0..ACCESSES {
        let draw: f64 = random.random();
        let task = usize::from(draw > 0.6) + usize::from(draw > 0.95);
        let line = (task, random.random_range(0..TASKS[task].0));
        let hit = lines.iter().position(|&held| held == line);
        misses[task] += f64::from(hit.is_none()) / f64::from(ACCESSES);
        lines.remove(hit.unwrap_or_else(|| if is_lru { 0 } else { random.random_range(0..LINES) }));
        lines.push(line);
    }
    misses
}

#[test]
fn miss_ratios_agree_with_simulated_caches_of_both_policies() {
    for is_lru in [false, true] {
        let occupants = TASKS.map(|(lines, rate)| {
            let mut curve = MissCurve::new(lines.into(), rate, 1.0, 0.0);
            curve.recency = is_lru.into();
            Occupant::new(curve, 1.0, 1.0)
        });
        let time = residence_time(LINES as f64, &occupants);
        for (own, simulated) in occupants.iter().zip(simulated_misses(is_lru)) {
            assert!((own.curve.misses(time) / simulated - 1.0).abs() < 0.04, "{own:?} {simulated}");
        }
    }
}
