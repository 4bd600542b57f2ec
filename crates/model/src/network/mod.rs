//! A closed network of resources and routes. It is the model behind every predicted slowdown.
//!
//! A [`Flow`] is like threads. Each owns tokens, which stay 1/λ at home and then visit each
//! [`Resource`] on the flow's route. A solution is one wait for each resource, such that
//!
//! ```text
//! rate = tokens / (1/λ + Σ visits × (service + weight × wait))
//! ```
//!
//! and every resource serves just what the flows send. With one memory this is the star network's
//! fluid solution. Tokens are real numbers, and a resource's rounded knee does the work that
//! randomness does in the exact solution, so that a fit can follow gradients.
//!
//! Rates are in any one unit of time, and results come in the same.
//!
//! ```
//! use contend_model::network::{Flow, Link, Memory, Network, Visit};
//!
//! let mut network = Network::default();
//! let memory = network.add(Memory::new(1.0, 100.0));
//! let link = network.add(Link::new(0.1, 20.0));
//! let mut flow = Flow::new(10.0, 4.0, vec![Visit::to(link), Visit::to(memory)]);
//! flow.copies = 8.0;
//! network.flows.push(flow);
//! let rate = network.solve()?.flows[0].throughput;
//! assert!((19.5..20.0).contains(&(8.0 * rate)));
//! # Ok::<(), contend_model::Error>(())
//! ```

mod flow;
mod linear;
mod resource;
mod solution;
mod solver;
mod table;

pub use flow::{Flow, Visit};
pub use resource::{Core, Link, Memory, Resource, ResourceId, Station};
pub use solution::{FlowSolution, Network, ResourceSolution, Solution};
pub use solver::Solver;
pub use table::{Load, RateTable};
