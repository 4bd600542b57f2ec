//! BabelStream, as a table or with `--csv`. It does not print its threads.

use super::kernels;
use super::tool::Tool;
use crate::import::reading::Format;
use crate::import::scan::Section::{Banner, Outside, Skipped, Table};
use crate::import::scan::{Grammar, Rule};
use crate::import::stores::{Kernel, Stores};
use crate::warning::Warning;

const NAME: &str = "BabelStream";
const BY_TRIAD: Stores = Stores::Compiled("triad", "mul");

pub(super) const TOOL: Tool = Tool {
    format: Format::BabelStream,
    signs: &["babelstream", "(sec)", "n_elements"],
    grammar: Grammar { name: NAME, decimals: 3, rules: RULES, columns: None },
    kernels: &[
        Kernel::new("copy", 1, 1, Stores::CompiledOrMemcpy("triad", "mul")),
        Kernel::new("mul", 1, 1, BY_TRIAD),
        Kernel::new("add", 2, 1, BY_TRIAD),
        Kernel::new("triad", 2, 1, BY_TRIAD),
        Kernel::new("dot", 2, 0, Stores::InPlace),
        Kernel::new("nstream", 3, 1, Stores::InPlace),
    ],
    binary_sizes: false,
    read: kernels::read,
};

const RULES: &[Rule] = &[
    Rule::restart("babelstream $"),
    Rule::fact("implementation {device=cuda|hip|hc|thrust}"),
    Rule::fact("using {device=cuda|hip|opencl|sycl} device"),
    Rule::fact("total size {size} {size_unit}"),
    Rule::heading("function .. {unit} min|min_runtime|runtime"),
    Rule::enter("function .. {unit}", Skipped),
    Rule::result("{kernel=copy|mul|add|triad|dot|nstream} {rate} # # # $").within(&[Table]),
    Rule::result(
        "{kernel=copy|mul|add|triad|dot|nstream} # {elements} {element_bytes} {rate} # # # $",
    )
    .within(&[Table]),
    Rule::damaged("^ copy|mul|add|triad|dot|nstream"),
    Rule::warn("validation failed", || Warning::Invalid { tool: NAME }),
    // With --triad-only.
    Rule::heading("running {kernel=triad} # times").then(Banner),
    Rule::result("bandwidth {unit} {rate} $").within(&[Banner]).then(Outside),
];
