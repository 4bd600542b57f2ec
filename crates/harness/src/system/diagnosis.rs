//! What a machine is, and what about it would spoil a measurement.

use std::collections::{BTreeMap, BTreeSet};

use contend_formats::diagnosis::{Diagnosis, SiteCores};
use contend_formats::machine::Origin;
use contend_formats::units::{ClassId, CpuId, NodeId, cpu_list};

use super::checks;
use super::host::Host;

impl Host {
    /// Examines the machine. On a running one this watches the CPUs for a moment.
    pub fn diagnose(&self) -> Diagnosis {
        let cores = self.physical_cores();
        let mut sites: BTreeMap<(NodeId, ClassId), Vec<CpuId>> = BTreeMap::new();
        for core in &cores {
            sites.entry((core.node, core.class)).or_default().push(core.cpu);
        }
        let site = |((node, class), cpus): (_, Vec<CpuId>)| {
            let mut site = SiteCores::default();
            site.node = node;
            site.class = class;
            site.cores = cpus.len();
            site.cache_bytes = self.caches(cpus[0]).iter().map(|cache| cache.bytes).collect();
            site.cpus = cpu_list(&cpus);
            site
        };
        let caches: BTreeSet<_> =
            cores.iter().filter_map(|c| self.last_level_cache(c.cpu)).collect();
        let mut diagnosis = Diagnosis::default();
        diagnosis.cpus = self.allowed.len();
        diagnosis.cores = cores.len();
        diagnosis.core_classes = cores.iter().map(|core| core.class).collect::<BTreeSet<_>>().len();
        diagnosis.memory_nodes = self.memory_nodes().len();
        diagnosis.last_level_cache_bytes = self.last_level_bytes(&cores);
        diagnosis.last_level_caches = caches.len();
        diagnosis.allowed_cpus = cpu_list(&self.allowed_cpus());
        diagnosis.sites = sites.into_iter().map(site).collect();
        diagnosis.machine = self.describe(&self.usable_threads(None).unwrap_or_default());
        diagnosis.origin = if self.live { self.origin() } else { Origin::Imported };
        diagnosis.checks = checks::all(self);
        diagnosis
    }
}
