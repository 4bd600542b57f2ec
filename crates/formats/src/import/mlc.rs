//! Intel Memory Latency Checker's loaded latency table.

use super::log::{self, Line};
use super::reading::{Format, Found, Reading};
use crate::error::shortened;
use crate::text::fold;
use crate::units::{Bytes, Nanos};
use crate::warning::Warning;
use crate::{Error, parse};

/// The delays that MLC runs unless `-d` or `-g` names others.
const DEFAULT_DELAYS: [u32; 19] = [
    0, 2, 8, 15, 50, 100, 200, 300, 400, 500, 700, 1000, 1300, 1700, 2500, 3500, 5000, 9000, 20000,
];
/// MLC's default buffer is 100 MB a thread. One under a tenth of that was chosen to fit a cache.
const CACHED_BUFFER: Bytes = Bytes(10 << 20);

/// What the lines above a table say of it.
#[derive(Default)]
struct Setup<'a> {
    arguments: Vec<&'a str>,
    read_only: bool,
    buffer: Option<Bytes>,
}

struct Table {
    /// Words that the log puts before each line.
    prefix: usize,
    delays: Vec<u32>,
}

pub(super) fn read(log: &str, found: &mut Found) -> Result<(), Error> {
    let (mut setup, mut table) = (Setup::default(), None::<Table>);
    for line in log::lines(log) {
        if let Some(open) = &mut table {
            if let Some(reading) = point(line, open.prefix, &setup) {
                open.delays.extend(reading.delay);
                if reading.latency_ns.is_none() {
                    found.warn(Warning::MlcWithoutLatency);
                }
                found.push(reading)?;
            } else if line.has("memory latency checker") || line.has("measuring") || is_header(line)
            {
                close(open, &setup, found);
                table = None;
            } else if starts_like_a_point(line, open.prefix) {
                found.warn(Warning::MlcDamaged { line: line.number });
            }
        }
        if line.has("memory latency checker") {
            setup = Setup::default();
        } else if line.has("measuring loaded latencies") {
            setup.read_only = false;
        } else if let Some(arguments) = line.after("command line parameters:") {
            setup.arguments = arguments.split_whitespace().collect();
        } else if let Some(size) = line.word_after("using buffer size of") {
            setup.buffer = size.split('/').next().and_then(buffer_size);
        } else if line.has("using read-only traffic") {
            setup.read_only = true;
        } else if is_header(line) {
            let prefix =
                line.text.split_whitespace().take_while(|word| fold(word) != "delay").count();
            table = Some(Table { prefix, delays: Vec::new() });
        }
    }
    if let Some(table) = table {
        close(&table, &setup, found);
    }
    Ok(())
}

fn is_header(line: Line<'_>) -> bool {
    line.has("delay (ns) mb/sec")
}

/// MLC prints three decimals, so a comma there is a decimal mark.
fn buffer_size(size: &str) -> Option<Bytes> {
    parse::size(&size.replace(',', ".")).ok()
}

fn starts_like_a_point(line: Line<'_>, prefix: usize) -> bool {
    let first = line.text.split_whitespace().nth(prefix).unwrap_or("");
    (first.len() == 5 || line.unfinished) && log::count(first).is_some()
}

fn point(line: Line<'_>, prefix: usize, setup: &Setup<'_>) -> Option<Reading> {
    let words: Vec<&str> = line.text.split_whitespace().skip(prefix).collect();
    let [delay, latency, bandwidth] = words[..] else { return None };
    // Other programs print three numbers on a line too, but not a padded delay or such a latency.
    let shaped = delay.len() >= 5 || log::decimals(latency) == 2;
    if !shaped || (line.unfinished && log::decimals(bandwidth) == 0) {
        return None;
    }
    let latency = log::number(latency).filter(|&latency| latency <= 1e9)?;
    Some(Reading {
        delay: Some(delay.parse().ok()?),
        latency_ns: (latency >= 0.01).then_some(Nanos(latency)),
        write_share: setup.write_share(),
        cache_resident: setup.buffer.is_some_and(|buffer| buffer < CACHED_BUFFER),
        ..Reading::new(Format::Mlc, setup.curve_name(), Some(log::megabytes_per_second(bandwidth)?))
    })
}

fn close(table: &Table, setup: &Setup<'_>, found: &mut Found) {
    let chosen = setup.flag("-d").or(setup.flag("-g")).is_some() && !table.delays.is_empty();
    let (count, all) = (table.delays.len(), DEFAULT_DELAYS.len());
    if !chosen && count < all && DEFAULT_DELAYS.starts_with(&table.delays) {
        found.warn(Warning::MlcCutOff { rows: count, expected: all });
    }
    if count > 0 && setup.write_share().or(found.options.write_share).is_none() {
        found.warn(Warning::MlcWithoutWriteShare);
    }
}

impl Setup<'_> {
    /// The value of a flag such as `-W3`.
    fn flag(&self, name: &str) -> Option<&str> {
        self.arguments.iter().find_map(|argument| argument.strip_prefix(name))
    }

    /// MLC's traffic types are defined as the memory controller sees them, so they need no correction.
    fn write_share(&self) -> Option<f64> {
        match self.flag("-W") {
            Some("2" | "7" | "10" | "27") => Some(1.0 / 3.0),
            Some("3" | "9" | "11" | "23") => Some(0.25),
            Some("5" | "8") => Some(0.5),
            Some("6") => Some(1.0),
            Some("12") => Some(0.2),
            Some("19") => Some(0.1),
            Some("21") => Some(0.0),
            Some(_) => None,
            None => (self.read_only || self.flag("-R").is_some()).then_some(0.0),
        }
    }

    /// Runs with other traffic, or on another node's memory, are other curves.
    fn curve_name(&self) -> String {
        let parts = ["-W", "-j"].map(|name| {
            self.flag(name)
                .map(|value| format!("{name}{}", shortened(value, 8)))
                .unwrap_or_default()
        });
        format!("mlc{}", parts.concat())
    }
}
