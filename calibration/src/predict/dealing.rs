//! Deals a whole mix to a machine's cores.

use contend_formats::topology::Topology;
use contend_formats::units::{CpuId, Gbs};

use super::request::MixEntry;
use crate::Error;
use crate::deal::{Cores, Dealer, Hand, MAX_CORES, Overfull, Slot};

/// Each entry's slots, copy after copy, and the sites that had too few.
pub(super) fn deal_mix(
    cores: &Cores,
    entries: &[MixEntry],
    traffic: impl Fn(usize) -> Gbs,
) -> Result<(Vec<Vec<Slot>>, Vec<Overfull>), Error> {
    let mut order: Vec<usize> = (0..entries.len()).collect();
    order.sort_by_key(|&entry| entries[entry].place.dealing_order());
    let (mut dealer, mut slots) = (Dealer::new(cores), vec![Vec::new(); entries.len()]);
    for index in order {
        let MixEntry { task, copies, place } = &entries[index];
        let hand =
            Hand { place: *place, copies: *copies, width: task.cores(), traffic: traffic(index) };
        slots[index] = dealer.deal(&hand)?;
    }
    Ok((slots, dealer.overfull()))
}

pub(super) fn check_counts(entries: &[MixEntry]) -> Result<(), Error> {
    if let Some(empty) = entries.iter().find(|entry| entry.copies == 0) {
        let name = empty.task.name();
        return Err(Error::Question(format!("{name:?} has 0 copies; give at least 1")));
    }
    let threads = |entry: &MixEntry| u64::from(entry.copies) * u64::from(entry.task.cores());
    let cores = entries.iter().map(threads).fold(0, u64::saturating_add);
    if cores > MAX_CORES.into() {
        return Err(Error::Question(format!(
            "the mix needs {cores} cores, and the limit is {MAX_CORES}; ask for fewer copies"
        )));
    }
    Ok(())
}

/// The CPUs of each copy. `None` if a slot is past the machine's last.
pub(super) fn cpus_of(cores: &Cores, slots: &[Slot], width: u32) -> Option<Vec<Vec<CpuId>>> {
    let copy = |slots: &[Slot]| {
        let mut cpus: Vec<CpuId> =
            slots.iter().map(|&slot| cores.cpu(slot)).collect::<Option<_>>()?;
        cpus.sort_unstable();
        Some(cpus)
    };
    slots.chunks(width as usize).map(copy).collect()
}

/// Deals a mix as `predict` would, on a machine that has no profile. It gives each entry the CPUs
/// of each of its copies.
pub fn deal(topology: &Topology, entries: &[MixEntry]) -> Result<Vec<Vec<Vec<CpuId>>>, Error> {
    check_counts(entries)?;
    let cores = Cores::of(topology);
    let (slots, overfull) = deal_mix(&cores, entries, |_| Gbs(1.0))?;
    if let Some(Overfull { site, needed, held }) = overfull.first() {
        return Err(Error::Question(format!(
            "the mix needs {needed} cores at {site}, and there are {held}; ask for fewer copies"
        )));
    }
    let cpus = |(entry, slots): (&MixEntry, &Vec<Slot>)| {
        cpus_of(&cores, slots, entry.task.cores()).unwrap_or_default()
    };
    Ok(entries.iter().zip(&slots).map(cpus).collect())
}
