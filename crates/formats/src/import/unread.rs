//! Well-known tools whose output is not read, and what to type in its place.

use super::log;
use crate::Error;

struct Unread {
    name: &'static str,
    /// Text in lower case that only its output holds.
    signs: &'static [&'static str],
    /// Which of its figures belong in the table.
    figures: &'static str,
    /// The unit of those figures.
    unit: &'static str,
}

const TOOLS: [Unread; 4] = [
    Unread {
        name: "tinymembench",
        signs: &["tinymembench", "c copy backwards"],
        figures: "one line of its bandwidth tests (twice the figure for a copy, whose bytes it counts once)",
        unit: "MB/s",
    },
    Unread {
        name: "sysbench",
        signs: &["mib transferred", "mb transferred", "running memory speed test"],
        figures: "the rate in brackets, from runs with a --memory-block-size far above the caches",
        unit: "MiB/s",
    },
    Unread {
        name: "mbw",
        signs: &["method: memcpy", "method: dumb", "method: mcblock"],
        figures: "twice its AVG rate, since it counts a copy's bytes once, summed over copies run together",
        unit: "MiB/s",
    },
    Unread {
        name: "lmbench",
        signs: &[
            "lmbench",
            "l m b e n c h",
            "bw_mem",
            "lat_mem_rd",
            "\"stride=",
            "stream copy bandwidth",
        ],
        figures: "the second figure of `bw_mem -P THREADS 1024m rd`",
        unit: "MB/s",
    },
];

/// The refusal of a text that is the output of one of these tools.
pub(super) fn refusal(text: &str) -> Option<Error> {
    let lower = text.to_ascii_lowercase();
    let [.., lmbench] = &TOOLS;
    let named = TOOLS.iter().find(|tool| tool.signs.iter().any(|sign| lower.contains(sign)));
    let Unread { name, figures, unit, .. } =
        named.or_else(|| is_bare_bw_mem(text).then_some(lmbench))?;
    Some(Error::new(format!(
        "this looks like the output of {name}, which is not read. Type a table with a row for each \
         number of threads, and give {figures}:\n  threads,bandwidth ({unit})\n  1,...\n  4,..."
    )))
}

/// `bw_mem` prints only a size and a rate, the rate with two decimals.
fn is_bare_bw_mem(text: &str) -> bool {
    let is_result = |line: &str| match line.split_once(' ') {
        Some((size, rate)) => {
            let is_number = |word: &str| word.contains('.') && word.parse::<f64>().is_ok();
            is_number(size) && is_number(rate) && log::decimals(rate) == 2
        }
        None => false,
    };
    text.lines().map(str::trim).filter(|line| !line.is_empty()).all(is_result)
}
