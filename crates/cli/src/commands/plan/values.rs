//! The figures that only `plan` is given.

use std::time::Duration;

use contend_formats::parse;

/// A factor such as `1.2` or `1.2x`, or how much slower than alone, such as `20%`.
pub(super) fn slowdown(text: &str) -> Result<f64, String> {
    let factor = match text.trim().strip_suffix('%') {
        Some(percent) => number(percent).map(|percent| (100.0 + percent) / 100.0),
        None => number(text.trim().trim_end_matches(['x', 'X', '×'])),
    };
    let form = "expected a factor from 1; for a fifth slower than alone, write 1.2 or 20%";
    factor.filter(|factor| *factor >= 1.0).ok_or_else(|| form.into())
}

/// Jobs per second, from `2.5`, `90/min` or `3/10s`.
pub(super) fn rate(text: &str) -> Result<f64, String> {
    let (jobs, period) = text.split_once('/').unwrap_or((text, "s"));
    let one = if period.trim_start().starts_with(char::is_alphabetic) { "1" } else { "" };
    let rate = number(jobs).zip(time(&format!("{one}{period}")).ok());
    let rate = rate.map(|(jobs, period)| jobs / period.as_secs_f64());
    let form = "expected a rate above 0, such as 2.5 (per second), 90/min or 1000/h";
    rate.filter(|rate| (1e-12..1e12).contains(rate)).ok_or_else(|| form.into())
}

pub(super) fn time(text: &str) -> Result<Duration, String> {
    let time = parse::duration(text).map_err(|error| error.to_string())?;
    if time.is_zero() {
        Err("expected a time above 0, such as 2s or 150ms".into())
    } else {
        Ok(time)
    }
}

/// A comma is a decimal mark, but in `1,000` it could as well group digits.
fn number(text: &str) -> Option<f64> {
    let ambiguous = text.trim().split_once(',').is_some_and(|(_, after)| after.len() == 3);
    let value: f64 = text.trim().replace(',', ".").parse().ok()?;
    (value.is_finite() && !ambiguous).then_some(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slowdown_is_a_factor_or_a_percentage() {
        for text in ["1.2", "1,2", " 1.2x", "1.2×", "20%", "20 %"] {
            assert_eq!(slowdown(text), Ok(1.2), "{text}");
        }
        for text in ["0.2", "-5%", "nan", "inf", "", "fast"] {
            assert!(slowdown(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_rate_may_name_its_period() {
        for text in ["1.5", "1,5/s", "90/min", "90 / minute", "5400/h", "15/10s"] {
            assert_eq!(rate(text), Ok(1.5), "{text}");
        }
        for text in ["0", "-1", "1,000/h", "5/", "5/0s", "5/fortnight", "1e400"] {
            assert!(rate(text).is_err(), "{text}");
        }
    }
}
