//! Values that people type: sizes, durations, fractions and CPU lists.
//!
//! Each function can serve as a command-line value parser.
//!
//! ```
//! use contend_formats::parse;
//!
//! assert_eq!(parse::size("1.5 GB")?.0, 1_500_000_000);
//! assert_eq!(parse::size("32K")?.0, 32 * 1024);
//! assert_eq!(parse::duration("1m30s")?.as_secs(), 90);
//! assert_eq!(parse::fraction("5%")?, 0.05);
//! assert_eq!(parse::cpu_list("0-2,8")?.len(), 4);
//! # Ok::<(), contend_formats::Error>(())
//! ```

use std::collections::BTreeSet;
use std::time::Duration;

use crate::error::quoted;
use crate::number::{Fault, Marks, whole};
use crate::units::{Bytes, CpuId};
use crate::{Error, limits};

/// Longer than any run, and short enough to add to a clock.
const MAX_SECONDS: f64 = 366.0 * 86_400.0;

/// A size. `kB`, `MB`, `GB` and `TB` are powers of 1000; `KiB` or a bare `K`, and so on, are powers
/// of 1024. Letter case does not matter, and a bare number is bytes.
pub fn size(text: &str) -> Result<Bytes, Error> {
    let form = "a size such as 2GB, 512MiB or 64K";
    let (amount, unit, rest) = quantity(text);
    let bytes =
        unit_bytes(&unit).filter(|_| rest.is_empty()).ok_or_else(|| expected(text, form))?;
    let bytes = whole((amount_of(amount, text, form)? * bytes).round());
    bytes.map(Bytes).ok_or_else(|| expected(text, "a size under 16 EiB"))
}

fn unit_bytes(unit: &str) -> Option<f64> {
    let unit = unit.strip_suffix("ytes").or(unit.strip_suffix("yte")).unwrap_or(unit);
    let mut letters = unit.chars();
    let power = match letters.next() {
        None | Some('b') => return letters.as_str().is_empty().then_some(1.0),
        Some(prefix) => "kmgtp".find(prefix)? as i32 + 1,
    };
    match letters.as_str() {
        "b" | "ilob" | "egab" | "igab" | "erab" => Some(1000f64.powi(power)),
        "" | "i" | "ib" | "ibib" | "ebib" => Some(1024f64.powi(power)),
        _ => None,
    }
}

/// A duration such as `60s`, `1.5 min`, `250ms`, `1h30m` or `1:30`. A bare number is seconds.
pub fn duration(text: &str) -> Result<Duration, Error> {
    let form = "a duration such as 60s, 2min, 500ms or 1h30m";
    let mut seconds = 0.0;
    if text.contains(':') && text.split(':').count() <= 3 {
        for part in text.split(':') {
            seconds = seconds * 60.0 + amount_of(part.trim(), text, form)?;
        }
    } else {
        let mut rest = text;
        loop {
            let (amount, unit, after) = quantity(rest);
            // In `1h30` the 30 could be minutes or seconds.
            let unit = if unit.is_empty() && rest.len() == text.len() { "s" } else { &unit };
            let unit = unit_seconds(unit).ok_or_else(|| expected(text, form))?;
            seconds += amount_of(amount, text, form)? * unit;
            rest = after;
            if rest.is_empty() {
                break;
            }
        }
    }
    let duration = Duration::try_from_secs_f64(seconds).ok().filter(|_| seconds <= MAX_SECONDS);
    duration.ok_or_else(|| expected(text, "a duration of at most a year"))
}

fn unit_seconds(unit: &str) -> Option<f64> {
    Some(match unit {
        "ns" | "nsec" | "nanosecond" | "nanoseconds" => 1e-9,
        "us" | "µs" | "μs" | "usec" | "microsecond" | "microseconds" => 1e-6,
        "ms" | "msec" | "msecs" | "millisecond" | "milliseconds" => 1e-3,
        "s" | "sec" | "secs" | "second" | "seconds" => 1.0,
        "m" | "min" | "mins" | "minute" | "minutes" => 60.0,
        "h" | "hr" | "hrs" | "hour" | "hours" => 3600.0,
        "d" | "day" | "days" => 86_400.0,
        _ => return None,
    })
}

/// A fraction from 0 to 1, written `0.05` or `5%`.
pub fn fraction(text: &str) -> Result<f64, Error> {
    let form = "a fraction from 0 to 1, such as 0.05 or 5%";
    let value = match text.trim().strip_suffix('%') {
        Some(percent) => amount_of(percent.trim(), text, form)? / 100.0,
        None => amount_of(text.trim(), text, form)?,
    };
    if value <= 1.0 { Ok(value) } else { Err(expected(text, form)) }
}

/// CPUs as `taskset` lists them: `0-3,8` or `0-14:2`. The result is sorted, without repeats.
pub fn cpu_list(text: &str) -> Result<Vec<CpuId>, Error> {
    let form = format!("a list of CPUs up to {}, such as 0-3,8 or 0-14:2", limits::CPU_ID);
    let tight = text.replace('–', "-").split('-').map(str::trim).collect::<Vec<_>>().join("-");
    let mut cpus = BTreeSet::new();
    for item in tight.split([',', ';', ' ', '\t', '\n']).filter(|item| !item.is_empty()) {
        cpus.extend(cpu_range(item).ok_or_else(|| expected(text, &form))?.map(CpuId));
    }
    if cpus.is_empty() { Err(expected(text, &form)) } else { Ok(cpus.into_iter().collect()) }
}

fn cpu_range(item: &str) -> Option<impl Iterator<Item = u32>> {
    let (range, stride) = item.split_once(':').unwrap_or((item, "1"));
    let (first, last) = range.split_once('-').unwrap_or((range, range));
    let (first, last): (u32, u32) = (first.parse().ok()?, last.parse().ok()?);
    let stride = stride.parse().ok().filter(|&stride| stride > 0)?;
    (first <= last && last <= limits::CPU_ID).then(|| (first..=last).step_by(stride))
}

/// Splits off a leading number and the unit after it, in lower case.
fn quantity(text: &str) -> (&str, String, &str) {
    let starts_unit = |&(at, c): &(usize, char)| {
        let exponent = matches!(c, 'e' | 'E')
            && text[at + 1..].starts_with(|c: char| c.is_ascii_digit() || c == '-' || c == '+');
        c.is_alphabetic() && !exponent
    };
    let start = text.char_indices().find(starts_unit).map_or(text.len(), |(at, _)| at);
    let (amount, rest) = text.split_at(start);
    let (unit, rest) = rest.split_at(rest.find(|c: char| !c.is_alphabetic()).unwrap_or(rest.len()));
    (amount.trim(), unit.to_lowercase(), rest.trim())
}

fn amount_of(amount: &str, text: &str, form: &str) -> Result<f64, Error> {
    match Marks::default().parse(amount) {
        Ok(value) if value >= 0.0 => Ok(value.abs()),
        Err(Fault::Ambiguous) => Err(Error::new(format!(
            "{} is ambiguous; write {} or {}",
            quoted(text),
            amount.replace(',', ""),
            amount.replace(',', ".")
        ))),
        _ => Err(expected(text, form)),
    }
}

fn expected(text: &str, form: &str) -> Error {
    Error::new(format!("found {}; expected {form}", quoted(text)))
}
