//! A first look at each site, which shows where its knee is and whether it is like the others.

use contend_experiment::MachineError;
use contend_formats::units::{Bytes, Gbs};

use super::builtin::{CHASE, LOAD};
use super::region::Region;
use super::session::Session;
use crate::stats::median;

/// The fewest samples whose median survives one that was disturbed.
const SAMPLES: usize = 3;
/// A node whose solo rate or latency is further than this from the first node's cannot borrow that
/// node's runs. It is well above the noise of a median of three on a quiet machine.
const MAX_LIKE_DIFFERENCE: f64 = 0.1;
/// A starved worker may finish nothing, and the design divides by its traffic.
const MIN_TRAFFIC: Gbs = Gbs(1e-3);

/// A site's cores, and the traffic of `load` on them.
#[derive(Debug, Clone)]
pub(super) struct SiteSurvey {
    pub(super) region: Region,
    pub(super) one_core: Gbs,
    pub(super) all_cores: Gbs,
    pub(super) line: Bytes,
}

/// The sites that get runs of their own.
#[derive(Debug, Clone)]
pub(super) struct Survey {
    pub(super) machine: Region,
    /// Each class of core on the first node that has it.
    pub(super) first_sites: Vec<SiteSurvey>,
    /// The sites that differ from the first of their class.
    pub(super) unlike_sites: Vec<SiteSurvey>,
    /// The first site's cores with the last node's memory.
    pub(super) remote: Option<SiteSurvey>,
}

pub(super) fn survey(session: &mut Session) -> Result<Survey, MachineError> {
    let machine = Region::of(session.machine());
    let sites = machine.sites();
    let (mut first_sites, mut unlike_sites) = (Vec::new(), Vec::new());
    for (index, first) in sites.iter().enumerate() {
        let same_class = |other: &&Region| other.site().class == first.site().class;
        if sites[..index].iter().any(|earlier| same_class(&earlier)) {
            continue;
        }
        first_sites.push(survey_site(session, first.clone())?);
        let others: Vec<&Region> = sites[index + 1..].iter().filter(same_class).collect();
        for unlike in unlike_first(session, first, others)? {
            unlike_sites.push(survey_site(session, unlike.clone())?);
        }
    }
    let remote = match &sites[..] {
        [near, .., far] if near.site().node != far.site().node => {
            Some(survey_site(session, near.clone().using_memory(far.site().node))?)
        }
        _ => None,
    };
    Ok(Survey { machine, first_sites, unlike_sites, remote })
}

/// Those of `others` on which a lone stream or chase runs at another rate than on `first`.
fn unlike_first<'a>(
    session: &mut Session,
    first: &Region,
    others: Vec<&'a Region>,
) -> Result<Vec<&'a Region>, MachineError> {
    if others.is_empty() {
        return Ok(others);
    }
    let mut solo_rates = |region| -> Result<[Gbs; 2], MachineError> {
        Ok([traffic(session, region, LOAD, 1)?, traffic(session, region, CHASE, 1)?])
    };
    let usual = solo_rates(first)?;
    let mut unlike = Vec::new();
    for other in others {
        let differs = |(own, usual): (Gbs, Gbs)| {
            own.0.max(usual.0) > own.0.min(usual.0) * (1.0 + MAX_LIKE_DIFFERENCE)
        };
        if solo_rates(other)?.into_iter().zip(usual).any(differs) {
            unlike.push(other);
        }
    }
    Ok(unlike)
}

fn survey_site(session: &mut Session, region: Region) -> Result<SiteSurvey, MachineError> {
    let one_core = traffic(session, &region, LOAD, 1)?;
    let all_cores = traffic(session, &region, LOAD, region.core_count())?;
    Ok(SiteSurvey { region, one_core, all_cores, line: session.machine().line_bytes })
}

fn traffic(
    session: &mut Session,
    region: &Region,
    task: &str,
    copies: usize,
) -> Result<Gbs, MachineError> {
    let mut rates = Vec::new();
    if let Some(trial) = region.copies(task, copies) {
        for _ in 0..SAMPLES {
            let sample = session.sample(trial.groups())?;
            rates.push(sample.groups.iter().map(|group| group.bandwidth.0).sum());
        }
    }
    Ok(Gbs(median(rates).unwrap_or_default().max(MIN_TRAFFIC.0)))
}
