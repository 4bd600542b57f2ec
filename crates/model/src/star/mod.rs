//! Leonards's star network: each core owns tokens, which circulate between it and one memory.
//!
//! Rates are in any one unit of time, and results come in the same.

mod exact;
mod fluid;
mod method;
mod network;
mod polynomial;
mod settings;
mod simulation;
mod simulator;
mod solution;

pub use method::Method;
pub use network::{Core, MAX_CORES, MAX_EXACT_TOKENS, Memory, Network};
pub use settings::{Discipline, Simulation, Times};
pub use simulation::{SimulatedCore, SimulatedSolution};
pub use solution::{CoreSolution, MemorySolution, Solution};
