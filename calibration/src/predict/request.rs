//! What a prediction is asked.

use contend_formats::task::TaskFile;

use crate::deal::{MAX_CORES, Place, Placement};

/// Something to run.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Task {
    /// A task that the profile holds.
    Named(String),
    /// A user's program.
    Program(Box<TaskFile>),
}

impl Task {
    /// The name shown for it.
    pub fn name(&self) -> &str {
        match self {
            Self::Named(name) => name,
            Self::Program(file) => &file.name,
        }
    }

    /// The hardware threads that one copy keeps busy.
    pub fn cores(&self) -> u32 {
        match self {
            Self::Named(_) => 1,
            Self::Program(file) => width(file),
        }
    }
}

pub(super) fn width(task: &TaskFile) -> u32 {
    task.busy_cores.map_or(1, |busy| busy.round().clamp(1.0, MAX_CORES.into()) as u32)
}

/// Copies of one task at a site. A [`MixEntry`] can also name caches and sibling threads.
#[derive(Debug, Clone)]
pub struct Request {
    /// What runs.
    pub task: Task,
    /// How many copies.
    pub copies: u32,
    /// Where they run.
    pub placement: Placement,
}

/// Copies of one task in a mix.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct MixEntry {
    /// What runs.
    pub task: Task,
    /// How many copies.
    pub copies: u32,
    /// Where they run.
    pub place: Place,
}

impl MixEntry {
    /// So many copies of a task, at a place.
    pub fn new(task: Task, copies: u32, place: Place) -> Self {
        Self { task, copies, place }
    }
}

impl From<&Request> for MixEntry {
    fn from(request: &Request) -> Self {
        Self::new(request.task.clone(), request.copies, request.placement.into())
    }
}
