//! What is believed of programs before their runs are seen. None of it is keyed on a name.

use std::sync::LazyLock;
pub(crate) fn t(name: &str, default: f64) -> f64 {
    std::env::var(name).ok().and_then(|v| v.parse().ok()).unwrap_or(default)
}
pub(crate) static EXCESS_ERROR: LazyLock<f64> = LazyLock::new(|| t("REL", 0.3));
pub(crate) static ROUGHNESS: LazyLock<f64> = LazyLock::new(|| t("ERR", 0.006));

/// How the values of one parameter lie among like tasks, on a log scale.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Population {
    pub(crate) typical: f64,
    /// How far one task lies from the middle of its table.
    pub(crate) scatter: f64,
    /// How far that middle lies from the typical value.
    pub(crate) shift: f64,
}

fn p(name: &str, typical: f64, scatter: f64, shift: f64) -> Population {
    Population {
        typical: t(name, typical),
        scatter: t(&format!("{name}1"), scatter),
        shift: t(&format!("{name}2"), shift),
    }
}

/// Footprint, reuse rate, knee, stream rate and miss cost.
pub(crate) fn in_table() -> [Population; 5] {
    [
        p("F", 0.22, 0.25, 1.0),
        p("A", 0.6, 0.5, 0.6),
        p("K", 1.0, 0.15, 0.15),
        p("S", 0.09, 1.8, 1.0),
        p("C", 30.0, 0.5, 1.0),
    ]
}
pub(crate) fn on_its_own() -> [Population; 5] {
    [
        p("TF", 0.3, 0.0, 1.2),
        p("TA", 1.0, 0.0, 2.0),
        p("TK", 1.0, 0.0, 1.4),
        p("TS", 0.09, 0.0, 2.4),
        p("TC", 15.0, 0.0, 1.2),
    ]
}
pub(crate) fn probe_rate() -> Population {
    p("PA", 5.6, 0.7, 1.0)
}
pub(crate) fn probe_cost() -> Population {
    p("PC", 2.6, 0.05, 1.0)
}
pub(crate) fn recency() -> crate::fit::estimate::Prior {
    crate::fit::estimate::Prior { mean: 0.0, sigma: 2.0 }
}
