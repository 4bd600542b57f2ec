//! Checks of each solver that do not share its mathematics.

#![allow(clippy::unwrap_used, reason = "a test's helpers fail by panicking")]

mod cache;
mod coherence;
mod hierarchy;
mod network_properties;
mod network_simulation;
mod network_star;
mod star_chains;
mod star_properties;
mod star_simulation;
mod support;
mod task_queue;
