//! Adding up a run's counts over intervals, CPUs and kinds of core, with nothing counted twice.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::line::Count;
use super::stat::{Event, PerfStat};
use crate::warning::Warning;

/// An event's name taken apart: `cpu_core/cycles/u` or `cycles:u`.
struct Name<'a> {
    unit: &'a str,
    base: String,
    /// Which of user and kernel mode are counted.
    modes: (bool, bool),
}

const BOTH_MODES: (bool, bool) = (true, true);

impl<'a> Name<'a> {
    fn of(event: &'a str) -> Self {
        let (unit, rest) = event.split_once('/').unwrap_or(("", event));
        let (base, trailing) = rest.rsplit_once('/').unwrap_or((rest, ""));
        // A tracepoint has a colon too, but a word after it.
        let is_modifier = |text: &str| text.chars().all(|c| "ukhpPGHSDIWeb".contains(c));
        let (base, modifiers) =
            base.rsplit_once(':').filter(|(_, m)| is_modifier(m)).unwrap_or((base, ""));
        let has = |mode| modifiers.contains(mode) || trailing.contains(mode);
        let base = match base.to_lowercase().as_str() {
            "cpu-cycles" | "cpu_cycles" => "cycles".to_owned(),
            base => base.to_owned(),
        };
        Self {
            unit,
            base,
            modes: if has('u') == has('k') { BOTH_MODES } else { (has('u'), has('k')) },
        }
    }
}

/// The counts of one event in one interval, place and mode, by the unit that counted.
type Slot<'a> = BTreeMap<&'a str, &'a Count>;

pub(super) fn add_up(counts: &[Count], stat: &mut PerfStat) {
    let names: Vec<Name<'_>> = counts.iter().map(|count| Name::of(&count.event)).collect();
    let counted = || names.iter().zip(counts).filter(|(_, count)| count.value.is_some());
    let whole: HashSet<&str> = counted()
        .filter(|(name, _)| name.modes == BOTH_MODES)
        .map(|(name, _)| &*name.base)
        .collect();
    let mut indexes = HashMap::new();
    let mut slots: BTreeMap<_, Slot<'_>> = BTreeMap::new();
    let mut repeated = false;
    for (name, count) in names.iter().zip(counts) {
        let index = *indexes.entry(&name.base).or_insert_with(|| {
            stat.events.push(Event {
                name: name.base.clone(),
                unit: count.unit.clone(),
                count: None,
            });
            stat.events.len() - 1
        });
        // `cycles:u` is a part of `cycles`.
        if name.modes == BOTH_MODES || !whole.contains(&*name.base) {
            // Every CPU sees the same clock on the wall.
            let place = if name.base == "duration_time" { "" } else { &count.place };
            let slot =
                slots.entry((index, count.time.map(f64::to_bits), place, name.modes)).or_default();
            let first = slot.entry(name.unit).or_insert(count);
            if first.value.is_none() {
                *first = count;
            }
            repeated |= !std::ptr::eq(*first, count) && place == count.place;
        }
    }
    let mut gaps = HashSet::new();
    for ((index, time, ..), slot) in slots {
        let total = &mut stat.events[index].count;
        match value(&slot, stat.system_wide) {
            Some(value) => *total = Some(total.unwrap_or(0.0) + value),
            None => gaps.extend(time.map(|_| index)),
        }
    }
    if repeated {
        stat.warnings.push(Warning::PerfRepeatedEvent.to_string());
    }
    if gaps.iter().any(|&index| stat.events[index].count.is_some()) {
        stat.warnings.push(Warning::PerfUncountedIntervals.to_string());
    }
}

fn value(slot: &Slot<'_>, system_wide: bool) -> Option<f64> {
    let counted =
        || slot.values().filter_map(|count| Some((count.value?, count.running.unwrap_or(1.0))));
    let sum = counted().map(|(value, _)| value).reduce(|a, b| a + b)?;
    let running: f64 = counted().map(|(_, running)| running).sum();
    // A program on a hybrid processor runs on one kind of core at a time, yet perf scales each
    // kind's count up to the whole run. Their sum would count the run twice.
    let took_turns =
        slot.contains_key("cpu_atom") && !system_wide && running > 0.0 && running <= 1.01;
    let weighted = || counted().map(|(value, share)| value * share).sum::<f64>() / running;
    Some(if took_turns && counted().count() > 1 { weighted() } else { sum })
}
