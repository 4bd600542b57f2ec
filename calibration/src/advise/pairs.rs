//! Each program beside each.

use contend_formats::advice::{Pair, ProgramAdvice, Slowdown};
use contend_formats::task::TaskFile;

use super::machine::{Machine, entry, width};
use super::notes::Notes;
use crate::Error;
use crate::predict::{MixEntry, Place};

/// A smaller slowdown is lost in the scatter of most programs' run times.
const NOTABLE_SLOWDOWN: f64 = 1.03;

/// One copy each of two programs, or two copies of one.
pub(super) fn mix(first: &TaskFile, second: &TaskFile, place: Place) -> Vec<MixEntry> {
    if first.name == second.name {
        return vec![entry(first, 2, place)];
    }
    vec![entry(first, 1, place), entry(second, 1, place)]
}

/// A row for each program, with a pair for each neighbour.
pub(super) fn matrix(
    machine: &Machine,
    tasks: &[TaskFile],
    notes: &mut Notes,
) -> Result<Vec<Vec<Pair>>, Error> {
    let blank = |neighbour: &TaskFile| {
        let mut pair = Pair::default();
        pair.neighbour = neighbour.name.clone();
        pair
    };
    let mut rows: Vec<Vec<Pair>> = vec![tasks.iter().map(blank).collect(); tasks.len()];
    let has_choice = machine.caches > 1;
    let packed_room = if has_choice { machine.cores_per_cache } else { machine.threads };
    for (row, first) in tasks.iter().enumerate() {
        for (column, second) in tasks.iter().enumerate().skip(row) {
            let mut predict = |place| {
                let prediction = machine.predictor.predict_mix(&mix(first, second, place))?;
                notes.add_from(&prediction);
                let both = [prediction.tasks.first(), prediction.tasks.last()];
                Ok::<_, Error>(both.map(|task| task.map(Slowdown::from)))
            };
            let threads = width(first) + width(second);
            if threads <= packed_room {
                [rows[row][column].packed, rows[column][row].packed] = predict(machine.packed())?;
            }
            if has_choice && threads <= machine.threads {
                [rows[row][column].spread, rows[column][row].spread] = predict(Place::default())?;
            }
        }
    }
    Ok(rows)
}

pub(super) fn worst_neighbour(row: &[Pair]) -> Option<usize> {
    worst(row.iter().map(Pair::closest)).map(|(index, _)| index)
}

pub(super) fn most_slowed(programs: &[ProgramAdvice]) -> Option<usize> {
    let (index, slowdown) = worst(programs.iter().map(|own| own.worst_pair()?.closest()))?;
    (slowdown >= NOTABLE_SLOWDOWN).then_some(index)
}

fn worst<'a>(all: impl Iterator<Item = Option<&'a Slowdown>>) -> Option<(usize, f64)> {
    let known = all.enumerate().filter_map(|(index, own)| Some((index, own?.slowdown)));
    known.max_by(|a, b| a.1.total_cmp(&b.1))
}
