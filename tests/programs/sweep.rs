//! A program whose memory traffic is known by construction: `sweep read|update|copy KIB PASSES`.
//!
//! It fills an array, then touches one word of every 64-byte line in each pass. It prints the
//! bytes that cross the memory bus if the array is far larger than the caches. With a small
//! array and more passes it is its own cache-resident twin. Build it with `rustc -O`.

use std::hint::black_box;

const LINE: usize = 64;
const WORDS_PER_LINE: usize = LINE / size_of::<u64>();

fn main() {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let [mode, kib, passes] = &args[..] else { panic!("usage: sweep read|update|copy KIB PASSES") };
    let bytes = kib.parse::<usize>().expect("KIB is a whole number") << 10;
    let passes: usize = passes.parse().expect("PASSES is a whole number");
    // A line that is written crosses the bus twice: it is fetched first, and written back later.
    let (pass, crossings): (fn(&mut [u64]), f64) = match mode.as_str() {
        "read" => (read, 1.0),
        "update" => (update, 2.0),
        "copy" => (copy, 1.5),
        _ => panic!("the mode is read, update or copy"),
    };
    let mut array = vec![0; bytes / size_of::<u64>()];
    array.iter_mut().step_by(WORDS_PER_LINE).for_each(|word| *word = 1);
    for _ in 0..passes {
        pass(black_box(&mut array));
    }
    println!("{}", bytes as f64 * (2.0 + crossings * passes as f64));
}

fn read(array: &mut [u64]) {
    black_box(array.iter().step_by(WORDS_PER_LINE).fold(0, |sum, word| sum ^ word));
}

fn update(array: &mut [u64]) {
    array.iter_mut().step_by(WORDS_PER_LINE).for_each(|word| *word = word.wrapping_mul(3));
}

fn copy(array: &mut [u64]) {
    let (from, to) = array.split_at_mut(array.len() / 2);
    to.iter_mut().zip(from).step_by(WORDS_PER_LINE).for_each(|(to, from)| *to = *from);
}
