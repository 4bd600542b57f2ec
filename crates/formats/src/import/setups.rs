//! Keeps apart the results that would otherwise pass for repeats of one another.

use std::collections::HashMap;

use super::reading::{Detail, LINE, Reading};
use crate::plausible;
use crate::units::Bytes;
use crate::warning::Warning;

/// Tools round their arrays to a multiple of the threads, which changes the size by far less.
const SAME_SIZE: f64 = 1.25;

/// Sets aside or renames the results that do not belong with the first, and says so.
pub(super) fn separate(rows: &mut [&mut Reading]) -> Vec<Warning> {
    let mut warnings = Vec::new();
    warnings.extend(one_machine(rows, |row| row.setup.host.as_ref()));
    warnings.extend(one_machine(rows, |row| row.setup.processor.as_ref()));
    warnings.extend(one_stride(rows));
    warnings.extend(rename_unlike(rows));
    warnings.extend(unlike_repeats(rows));
    warnings.extend(unlike_stores(rows));
    warnings
}

fn one_machine(
    rows: &mut [&mut Reading],
    name: fn(&Reading) -> Option<&String>,
) -> Option<Warning> {
    let kept = rows.iter().filter(|row| row.is_fitted()).find_map(|row| name(row))?.clone();
    let mut warning = None;
    for row in rows.iter_mut().filter(|row| row.is_fitted()) {
        if let Some(other) = name(row).filter(|other| **other != kept).cloned() {
            warning.get_or_insert_with(|| Warning::OtherMachine { kept: kept.clone(), other });
            row.is_set_aside = true;
        }
    }
    warning
}

/// Another stride meets other banks and defeats the prefetchers, so it shows another memory.
fn one_stride(rows: &mut [&mut Reading]) -> Option<Warning> {
    let mut kept = HashMap::new();
    for row in rows.iter().filter(|row| row.is_fitted()) {
        let Some(stride) = row.setup.stride else { continue };
        let kept = kept.entry(row.format.name()).or_insert(stride);
        if stride == LINE {
            *kept = stride;
        }
    }
    let mut warning = None;
    for row in rows.iter_mut().filter(|row| row.is_fitted()) {
        let strides = kept.get(row.format.name()).copied().zip(row.setup.stride);
        if let Some((kept, other)) = strides.filter(|(kept, own)| kept != own) {
            warning.get_or_insert(Warning::OtherStride { kept, other });
            row.task = format!("{}-stride{}", row.task, other.0);
            row.is_set_aside = true;
        }
    }
    warning
}

/// The indexes of each set of results that a fit would take for repeats, in the order of their first.
fn repeats(rows: &[&mut Reading]) -> Vec<Vec<usize>> {
    let (mut sets, mut known) = (Vec::<Vec<usize>>::new(), HashMap::new());
    for (index, row) in rows.iter().enumerate().filter(|(_, row)| row.is_fitted()) {
        // The points of a curve without delays have nothing to be matched by.
        if row.detail != Detail::CurvePoint || row.delay.is_some() {
            let key = (&row.task, row.cores, row.delay, row.latency_ns.is_some());
            let set = *known.entry(key).or_insert(sets.len());
            if set == sets.len() {
                sets.push(Vec::new());
            }
            sets[set].push(index);
        }
    }
    sets
}

/// The result with the largest arrays keeps its name, since it is the likeliest to measure memory.
fn rename_unlike(rows: &mut [&mut Reading]) -> Option<Warning> {
    let mut warning = None;
    for set in repeats(rows) {
        let usual = *set
            .iter()
            .rev()
            .max_by_key(|&&index| (rows[index].setup.flags.is_empty(), rows[index].array_bytes))?;
        for index in set {
            let Some((what, suffix)) = difference(rows[index], rows[usual]) else { continue };
            let (task, renamed) =
                (rows[index].task.clone(), format!("{}{suffix}", rows[index].task));
            rows[index].task.clone_from(&renamed);
            warning.get_or_insert(Warning::KeptApart { task, what, renamed });
        }
    }
    warning
}

/// What a result differs in, and the end of a name that says so.
fn difference(own: &Reading, usual: &Reading) -> Option<(&'static str, String)> {
    let is_smaller = |(own, usual): &(Bytes, Bytes)| own.0 as f64 * SAME_SIZE < usual.0 as f64;
    if own.setup.flags != usual.setup.flags {
        Some(("the tool's flags", own.setup.flags.clone()))
    } else if let Some((size, _)) = own.array_bytes.zip(usual.array_bytes).filter(is_smaller) {
        Some(("size", format!("-{}", size.to_string().replace(' ', ""))))
    } else {
        let (allocates, _) =
            own.write_allocate.zip(usual.write_allocate).filter(|(a, b)| a != b)?;
        Some(("their stores", if allocates { "-allocating" } else { "-streaming" }.into()))
    }
}

fn unlike_repeats(rows: &[&mut Reading]) -> Option<Warning> {
    repeats(rows).into_iter().find_map(|set| {
        // A program's traffic may well differ from one region or run to the next.
        let first = rows.get(set[0]).filter(|row| !row.format.counts_traffic())?;
        plausible::spread(&first.task, set.iter().filter_map(|&index| rows[index].bandwidth_gbs))
    })
}

fn unlike_stores(rows: &[&mut Reading]) -> Option<Warning> {
    let mut first = HashMap::new();
    let mut judged = rows.iter().filter(|row| row.is_fitted() && row.write_allocate.is_some());
    let row = judged
        .find(|row| *first.entry(&row.task).or_insert(row.write_allocate) != row.write_allocate)?;
    Some(Warning::UnlikeStores(row.task.clone()))
}
