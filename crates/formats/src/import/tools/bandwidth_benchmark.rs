//! TheBandwidthBenchmark. Each kernel that may allocate has a twin that stores in place.

use super::kernels;
use super::tool::Tool;
use crate::import::reading::Format;
use crate::import::scan::Section::{Skipped, Table};
use crate::import::scan::{Grammar, Rule};
use crate::import::stores::{Kernel, Stores};
use crate::warning::Warning;

const NAME: &str = "TheBandwidthBenchmark";

pub(super) const TOOL: Tool = Tool {
    format: Format::BandwidthBenchmark,
    signs: &["flop/s"],
    grammar: Grammar { name: NAME, decimals: 2, rules: RULES, columns: None },
    kernels: &[
        Kernel::new("init", 0, 1, Stores::Compiled("init", "update")),
        Kernel::new("sum", 1, 0, Stores::InPlace),
        Kernel::new("copy", 1, 1, Stores::Compiled("copy", "update")),
        Kernel::new("update", 1, 1, Stores::InPlace),
        Kernel::new("triad", 2, 1, Stores::Compiled("triad", "daxpy")),
        Kernel::new("daxpy", 2, 1, Stores::InPlace),
        Kernel::new("striad", 3, 1, Stores::Compiled("striad", "sdaxpy")),
        Kernel::new("sdaxpy", 3, 1, Stores::InPlace),
    ],
    binary_sizes: false,
    read: kernels::read,
};

const RULES: &[Rule] = &[
    Rule::fact("total allocated datasize per {device}"),
    Rule::restart("total allocated datasize {size} {size_unit}").within(&[Table, Skipped]),
    Rule::fact("total allocated datasize {size} {size_unit}"),
    Rule::fact("enabled running with {threads} threads"),
    Rule::heading("function rate {unit} rate"),
    Rule::enter("function .. {unit}", Skipped),
    Rule::result("{kernel=init|sum|copy|update|triad|daxpy|striad|sdaxpy} {rate} # # # # $")
        .within(&[Table]),
    Rule::damaged("^ init|sum|copy|update|triad|daxpy|striad|sdaxpy"),
    Rule::warn("failed validation", || Warning::Invalid { tool: NAME }).within(&[Table]),
];
