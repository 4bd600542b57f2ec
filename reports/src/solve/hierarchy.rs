//! The servers below the first-level cache.

use contend_model::hierarchy::Solution;

use super::numbers::figure;
use crate::figures::percent;
use crate::table::{Table, printable};

/// Each server's part in the finite cache penalty, and the bottleneck.
pub fn hierarchy(solution: &Solution) -> String {
    let mut table = Table::new(["server", "visits", "utilisation", "cycles per miss", "FCP"]);
    for server in &solution.servers {
        let (visits, cycles) = (figure(server.visits), figure(server.residence_cycles));
        table.row([
            &server.name,
            &visits,
            &percent(server.utilisation),
            &cycles,
            &figure(server.fcp),
        ]);
    }
    format!(
        "{table}\nCPI {}, of which the finite cache penalty (FCP) is {}.\n\
         Requests in the hierarchy: {} per processor.\nBottleneck: {}",
        figure(solution.cpi),
        figure(solution.fcp),
        figure(solution.requests_in_memory),
        printable(&solution.bottleneck)
    )
}
