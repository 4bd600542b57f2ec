//! Where a task's copies are asked to run.

use std::fmt;
use std::str::FromStr;

use contend_formats::machine::Site;
use contend_formats::topology::Spread;
use contend_formats::units::{ClassId, NodeId};

use crate::Error;

/// The site where a task's copies must run. What is left open is spread evenly, on the fastest cores first.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Placement {
    /// The node of the cores.
    pub node: Option<NodeId>,
    /// The class of the cores.
    pub class: Option<ClassId>,
    /// The node that holds the memory. `None` is each core's own.
    pub memory_node: Option<NodeId>,
}

/// A site, and how the copies lie on its caches and cores.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The site.
    pub placement: Placement,
    /// The caches and the threads per core.
    pub spread: Spread,
}

impl Placement {
    pub(crate) fn allows(&self, site: Site) -> bool {
        self.node.is_none_or(|node| node == site.node)
            && self.class.is_none_or(|class| class == site.class)
    }

    /// The site of a thread that runs on cores whose own site is `local`.
    pub(crate) fn site_on(&self, local: Site) -> Site {
        Site { memory_node: self.memory_node.unwrap_or(local.node), ..local }
    }
}

impl Place {
    /// A place from its two parts.
    pub fn new(placement: Placement, spread: Spread) -> Self {
        Self { placement, spread }
    }

    /// Tasks take their cores in this order, so that those tied to a place find it free.
    pub(crate) fn dealing_order(&self) -> impl Ord + use<> {
        (
            self.spread.cache_domains.unwrap_or(u32::MAX),
            self.placement.node.is_none(),
            self.placement.class.is_none(),
            self.spread.threads_per_core.is_none(),
        )
    }

    /// Exactly this site.
    pub(crate) fn at(site: Site, spread: Spread) -> Self {
        let Site { memory_node, node, class } = site;
        let placement =
            Placement { node: Some(node), class: Some(class), memory_node: Some(memory_node) };
        Self { placement, spread }
    }
}

impl From<Placement> for Place {
    fn from(placement: Placement) -> Self {
        Self { placement, spread: Spread::default() }
    }
}

impl FromStr for Place {
    type Err = Error;

    /// Reads `node=1,class=0,memory=0,cache-domains=2,threads-per-core=2`, with any of the five.
    fn from_str(text: &str) -> Result<Self, Error> {
        let fault = || {
            Error::Question(format!(
                "the placement is {text:?}; expected node=N, class=N or memory=N, or cache-domains=N \
                 or threads-per-core=N with N from 1, joined by commas"
            ))
        };
        let mut place = Self::default();
        for part in text.split(',') {
            let (key, value) = part.split_once('=').ok_or_else(fault)?;
            let number = value.trim().parse().map_err(|_| fault())?;
            match key.trim().to_ascii_lowercase().replace('_', "-").as_str() {
                "node" => place.placement.node = Some(NodeId(number)),
                "class" => place.placement.class = Some(ClassId(number)),
                "memory" => place.placement.memory_node = Some(NodeId(number)),
                "cache-domains" if number > 0 => place.spread.cache_domains = Some(number),
                "threads-per-core" if number > 0 => place.spread.threads_per_core = Some(number),
                _ => return Err(fault()),
            }
        }
        Ok(place)
    }
}

impl FromStr for Placement {
    type Err = Error;

    /// Reads `node=1,class=0,memory=0`, with any of the three.
    fn from_str(text: &str) -> Result<Self, Error> {
        let Place { placement, spread } = text.parse()?;
        if spread != Spread::default() {
            return Err(Error::Question(format!(
                "the placement is {text:?}; expected node=N, class=N or memory=N, joined by commas"
            )));
        }
        Ok(placement)
    }
}

/// A place that the machine lacks, with what it has.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum NoSuchPlace {
    Site {
        sites: Vec<Site>,
    },
    CacheDomains {
        asked: u32,
        known: u32,
    },
    ThreadsPerCore {
        asked: u32,
        known: u32,
    },
    /// The profile is of version 1, or of a table without placements.
    NoTopology,
}

impl fmt::Display for NoSuchPlace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let range = |name: &str, known: u32| match known {
            1 => format!("only {name}=1"),
            _ => format!("{name}=1 to {name}={known}"),
        };
        match self {
            Self::Site { sites } => {
                let sites: Vec<String> = sites.iter().map(Site::to_string).collect();
                write!(f, "this profile has no cores at that placement; it has {}", sites.join(" and "))
            }
            Self::CacheDomains { asked, known } => write!(
                f,
                "this profile has fewer than {asked} last-level caches at that placement; it has {}",
                range("cache-domains", *known)
            ),
            Self::ThreadsPerCore { asked, known } => write!(
                f,
                "this profile has no cores with {asked} threads at that placement; it has {}",
                range("threads-per-core", *known)
            ),
            Self::NoTopology => f.write_str(
                "this profile does not know its machine's caches and sibling threads, so it has only \
                 cache-domains=1 and threads-per-core=1. Run `contend calibrate` again, or fit a \
                 table with the columns cache_domains and threads_per_core",
            ),
        }
    }
}

impl From<NoSuchPlace> for Error {
    fn from(fault: NoSuchPlace) -> Self {
        Self::Question(fault.to_string())
    }
}
