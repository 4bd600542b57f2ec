//! A machine that can also run one program, alone and beside kernels.

use contend_formats::units::CpuId;

use crate::disturbance::Disturbance;
use crate::machine::{Group, GroupSample, Machine, MachineError};

/// One run of the program beside a group of kernels.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Timed {
    /// The time that the program took.
    pub seconds: f64,
    /// What the kernels did meanwhile.
    pub neighbour: GroupSample,
}

impl Timed {
    /// A run that took `seconds`.
    pub fn new(seconds: f64, neighbour: GroupSample) -> Self {
        Self { seconds, neighbour }
    }
}

/// Runs of the program that were taken together, so that they met the same machine.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Comparison {
    /// The time that it took alone.
    pub alone_seconds: f64,
    /// One run beside each neighbour, in their order.
    pub beside: Vec<Timed>,
    /// Why the runs cannot be trusted, if so.
    pub disturbance: Option<Disturbance>,
}

impl Comparison {
    /// Runs that nothing disturbed.
    pub fn new(alone_seconds: f64, beside: Vec<Timed>) -> Self {
        Self { alone_seconds, beside, disturbance: None }
    }
}

/// A machine, real or simulated, with a program to describe.
pub trait ProgramMachine: Machine {
    /// Runs the program on `cpus`: once alone, and once beside each of `neighbours`.
    fn compare(&mut self, cpus: &[CpuId], neighbours: &[Group])
    -> Result<Comparison, MachineError>;
}
