//! A program that lives in the last-level cache: `lookups KIB THOUSANDS`.
//!
//! It follows that many thousand dependent look-ups through a table. Build it with `rustc -O`.

/// Knuth's MMIX generator.
const MULTIPLIER: u64 = 6_364_136_223_846_793_005;
const INCREMENT: u64 = 1_442_695_040_888_963_407;

fn main() {
    let number = |word: String| word.parse::<u64>().expect("a whole number");
    let numbers: Vec<u64> = std::env::args().skip(1).map(number).collect();
    let [kib, thousands] = numbers[..] else { panic!("usage: lookups KIB THOUSANDS") };
    let table: Vec<u64> =
        (0..kib * 128).map(|index| index.wrapping_mul(MULTIPLIER) >> 56).collect();
    let mut state = 1u64;
    for _ in 0..thousands * 1000 {
        state = state.wrapping_mul(MULTIPLIER).wrapping_add(INCREMENT);
        let place = (u128::from(state) * table.len() as u128) >> 64;
        state = state.wrapping_add(table[place as usize]);
    }
    println!("{state}");
}
