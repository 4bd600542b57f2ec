//! What the pages say, and that no profile breaks them.

#![allow(clippy::unwrap_used, clippy::panic)]

mod content;
mod robustness;
mod sample;
mod terminal;
