//! The think times to measure, and those to withhold.

use contend_experiment::{Group, MachineError, Workload};
use contend_formats::measurements::Family;
use contend_formats::units::{CpuId, Nanos};

use crate::measure::session::Session;
use crate::measure::trial::Trial;

/// Think times in nanoseconds. The withheld lie between the fitted, and beyond them.
const ALONE: [u32; 3] = [0, 30, 400];
const FITTED: [u32; 7] = [0, 160, 30, 12, 70, 5, 400];
const WITHHELD: [u32; 7] = [8, 45, 20, 100, 2, 250, 700];
/// A crowd is in the queue for the line at far longer think times than a pair.
const CROWD_FITTED: [u32; 3] = [0, 160, 1000];
const CROWD_WITHHELD: [u32; 3] = [45, 400, 700];
/// More cores than this often span several last-level caches, and then no one transfer time holds.
const MAX_CROWD: usize = 8;
/// The runs alone, four fitted runs and two withheld.
const MIN_TRIALS: usize = 9;

pub(crate) fn measure(session: &mut Session, share: f64) -> Result<(), MachineError> {
    let site = session.cores().first().map(|core| core.local_site());
    let alike = session.cores().iter().filter(|core| Some(core.local_site()) == site);
    let cpus: Vec<CpuId> = alike.map(|core| core.cpu).take(MAX_CROWD).collect();
    let useful = cpus.len() > 1 && session.affords(share) >= MIN_TRIALS;
    // Measuring nothing hands the share on to the later stages.
    session.measure_briefly("a shared line", if useful { trials(&cpus) } else { Vec::new() }, share)
}

/// The trials on two or more CPUs, the most needed first.
fn trials(cpus: &[CpuId]) -> Vec<Trial> {
    let each = |cores: usize, thinks: &[u32], withheld: bool| -> Vec<Trial> {
        let trial = |&think: &u32| {
            let workload = Workload::SharedLine { think: Nanos(think.into()) };
            let group = Group::local(workload, cpus[..cores].to_vec());
            Trial::alone(Family::Sharing, format!("shared-line-{think}ns"), group)
                .withheld(withheld)
        };
        thinks.iter().map(trial).collect()
    };
    let mut stages = vec![
        each(1, &ALONE, false),
        each(2, &FITTED[..4], false),
        each(2, &WITHHELD[..2], true),
        each(2, &FITTED[4..], false),
        each(2, &WITHHELD[2..], true),
    ];
    if cpus.len() > 2 {
        stages.push(each(cpus.len(), &CROWD_FITTED, false));
        stages.push(each(cpus.len(), &CROWD_WITHHELD, true));
    }
    stages.concat()
}
