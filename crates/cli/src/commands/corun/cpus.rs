//! Chooses the CPUs that a mix runs on: those of its prediction, wherever this machine has them.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use anyhow::Context;
use contend_calibration::predict::{self, MixEntry, Place, Placement, Predictor};
use contend_formats::machine::MachineDescription;
use contend_formats::topology::{Spread, Topology};
use contend_formats::units::CpuId;
use contend_harness::program::PinnedCopy;

/// The CPUs of each copy of one task.
type Copies = Vec<Vec<CpuId>>;

/// Deals mixes on the machine that will run them.
pub(super) struct Dealer<'a> {
    /// `None` if the profile is not of this machine. Only a profile knows which caches share a link.
    predictor: Option<&'a Predictor>,
    topology: Topology,
}

impl<'a> Dealer<'a> {
    pub(super) fn new(
        predictor: &'a Predictor,
        calibrated: Option<&MachineDescription>,
        here: MachineDescription,
    ) -> Self {
        // A container's name changes from run to run, and a busy CPU may have been left out.
        let is_this_machine = calibrated.is_some_and(|calibrated| {
            calibrated.cpu_model == here.cpu_model
                && (calibrated.name == here.name || calibrated.topology == here.topology)
        });
        let predictor = is_this_machine.then_some(predictor);
        Self { predictor, topology: here.topology.unwrap_or_default() }
    }

    /// Each entry's copies, with the CPUs that they have in the mix and alone.
    pub(super) fn pin(&self, entries: &[MixEntry]) -> anyhow::Result<Vec<Vec<PinnedCopy>>> {
        let dealt = self.deal(entries)?;
        entries.iter().zip(dealt).map(|(entry, copies)| self.with_solos(entry, copies)).collect()
    }

    fn deal(&self, entries: &[MixEntry]) -> anyhow::Result<Vec<Copies>> {
        if let Some(predictor) = self.predictor {
            let tasks = predictor.predict_mix(entries)?.tasks;
            let predicted: Vec<Copies> = tasks.into_iter().map(|task| task.cpus).collect();
            let is_usable = |&cpu: &CpuId| self.topology.core_of(cpu).is_some();
            let can_run =
                |copies: &Copies| !copies.is_empty() && copies.iter().flatten().all(is_usable);
            if predicted.iter().all(can_run) {
                return Ok(predicted);
            }
        }
        predict::deal(&self.topology, entries).context("the mix does not fit the CPUs in use here")
    }

    /// As in a prediction, a copy is set against one alone at its site or, if it spans several,
    /// against one alone wherever the entry allows.
    fn with_solos(&self, entry: &MixEntry, copies: Copies) -> anyhow::Result<Vec<PinnedCopy>> {
        let mut solos = BTreeMap::new();
        let mut pinned = Vec::new();
        for cpus in copies {
            let site_of = |&cpu: &CpuId| Some(self.topology.core_of(cpu)?.local_site());
            let first = cpus.first().and_then(site_of);
            let site = first.filter(|_| cpus.iter().all(|cpu| site_of(cpu) == first));
            let solo: &Vec<CpuId> = match solos.entry(site) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => {
                    let asked = entry.place.placement;
                    let placement = site.map_or(asked, |site| Placement {
                        node: Some(site.node),
                        class: Some(site.class),
                        ..asked
                    });
                    let place = Place::new(placement, Spread::default());
                    let alone = self.deal(&[MixEntry::new(entry.task.clone(), 1, place)])?;
                    new.insert(alone.concat().concat())
                }
            };
            pinned.push(PinnedCopy::new(cpus, solo.clone()));
        }
        Ok(pinned)
    }
}
