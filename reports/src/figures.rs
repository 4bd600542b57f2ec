//! How figures are written, so that every kind of output writes them alike.
//!
//! ```
//! use contend_formats::units::Interval;
//! use contend_reports::figures;
//!
//! assert_eq!(figures::percent(0.0314), "3.1%");
//! assert_eq!(figures::interval(Interval(Some(41.27), None), figures::number), "≥ 41.3");
//! ```

use contend_formats::machine::{Origin, Site};
use contend_formats::prediction::Placed;
use contend_formats::profile::Parameter;
use contend_formats::units::{Gbs, Interval};

/// Stands where there is no figure.
const DASH: &str = "–";

/// `value` to `digits` significant digits. Whole digits are kept, and extremes get an exponent.
pub fn significant(value: f64, digits: u8) -> String {
    if !value.is_finite() {
        return DASH.into();
    }
    if value == 0.0 {
        return "0".into();
    }
    let places = usize::from(digits.max(1)) - 1;
    // The exponent is read after rounding, so that 9.996 becomes 10.0 and not 10.00.
    let scientific = format!("{value:.places$e}");
    match scientific.rsplit('e').next().and_then(|exponent| exponent.parse::<isize>().ok()) {
        Some(exponent @ -4..=8) => format!("{value:.*}", places.saturating_add_signed(-exponent)),
        _ => scientific,
    }
}

/// `value` to three significant digits, which is as many as a measurement deserves.
pub fn number(value: f64) -> String {
    significant(value, 3)
}

/// A fraction as a percentage, such as `3.1%`.
pub fn percent(fraction: f64) -> String {
    match 100.0 * fraction {
        percent if !percent.is_finite() => DASH.into(),
        percent if percent.abs() < 0.05 => "0.0%".into(),
        percent if percent.abs() < 99.95 => format!("{percent:.1}%"),
        percent => format!("{}%", number(percent)),
    }
}

/// A relative change as a percentage with its sign, such as `+3.1%`.
pub fn signed_percent(fraction: f64) -> String {
    let text = percent(fraction);
    if fraction > 0.0 && text != DASH && text != "0.0%" { format!("+{text}") } else { text }
}

/// A slowdown as a factor, such as `1.25×`.
pub fn slowdown(factor: f64) -> String {
    if factor.is_finite() { format!("{}×", number(factor)) } else { DASH.into() }
}

/// A figure as `write` puts it, or a dash where there is none.
pub fn or_dash(value: Option<f64>, write: impl Fn(f64) -> String) -> String {
    value.map_or_else(|| DASH.into(), write)
}

/// An interval, or a bound where one end is open. `write` puts each end.
pub fn interval(interval: Interval, write: impl Fn(f64) -> String) -> String {
    match interval {
        Interval(Some(low), Some(high)) => format!("{} to {}", write(low), write(high)),
        Interval(Some(low), None) => format!("≥ {}", write(low)),
        Interval(None, Some(high)) => format!("≤ {}", write(high)),
        Interval(None, None) => "unknown".into(),
    }
}

/// A parameter's estimate, without its unit. One that the data do not determine gives its bounds.
pub fn parameter(parameter: &Parameter) -> String {
    match parameter.value {
        Some(value) if parameter.identified => number(value),
        _ => interval(parameter.interval, number),
    }
}

/// The interval of a slowdown, such as `1.20 to 1.31`.
pub(crate) fn slowdown_interval(ends: Interval) -> String {
    interval(ends, |end| format!("{end:.2}"))
}

/// A parameter's interval, unless its bound already stands for its value.
pub(crate) fn parameter_interval(parameter: &Parameter) -> String {
    if parameter.identified {
        interval(parameter.interval, number)
    } else {
        "not identified".into()
    }
}

/// The copies at each site, such as `node=0: 4; node=1: 3`.
pub(crate) fn placement(placement: &[Placed]) -> String {
    let each = placement.iter().map(|placed| format!("{}: {}", placed.site, placed.copies));
    each.collect::<Vec<_>>().join("; ")
}

/// A site in prose, such as `node 0, memory on node 1`, for callers of the first release.
/// contend itself prints a site by its `Display`, which `predict` accepts.
pub fn site(site: Site) -> String {
    let mut text = format!("node {}", site.node);
    if site.class.0 > 0 {
        text += &format!(", core class {}", site.class);
    }
    if site.is_remote() {
        text += &format!(", memory on node {}", site.memory_node);
    }
    text
}

/// A peak bandwidth without its unit: a lower bound unless the memory was `saturated`.
pub(crate) fn peak(bandwidth: Option<Gbs>, saturated: bool) -> String {
    let bound = if saturated { "" } else { "≥ " };
    or_dash(bandwidth.map(|peak| peak.0), |peak| format!("{bound}{}", number(peak)))
}

/// A name, followed by its origin where that is no hardware and the name does not say so.
pub(crate) fn labelled(name: &str, origin: Origin) -> String {
    match origin {
        Origin::Measured | Origin::Imported => name.into(),
        _ if name.contains(origin.label()) => name.into(),
        _ => format!("{name} ({})", origin.label()),
    }
}

/// Says so where a result does not come from real hardware.
pub(crate) fn origin_line(origin: Origin) -> String {
    match origin {
        Origin::Measured | Origin::Imported => String::new(),
        other => format!("The machine behind these figures is {}.\n", other.label()),
    }
}

/// A count with its noun, such as `1 core` or `2 cores`.
pub fn count(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A command as a line for a POSIX shell, in which every argument stays one literal word.
pub fn shell_line(arguments: &[String]) -> String {
    let quote = |argument: &String| {
        // No real argument holds a NUL, and it is all that quoting refuses.
        shlex::try_quote(&argument.replace('\0', "")).map(Into::into).unwrap_or_default()
    };
    arguments.iter().map(quote).collect::<Vec<String>>().join(" ")
}

#[cfg(test)]
mod tests {
    use contend_formats::units::{ClassId, NodeId};

    use super::*;

    #[test]
    fn numbers_keep_three_digits_at_any_size() {
        let values = [0.0, 0.001234, 9.996, 121.4, 12345.6, -2.5, 1e300, 5e-324, f64::NAN];
        let written =
            ["0", "0.00123", "10.0", "121", "12346", "-2.50", "1.00e300", "4.94e-324", "–"];
        assert_eq!(values.map(number), written);
    }

    #[test]
    fn zero_percent_has_no_sign() {
        let written = ["0.0%", "0.0%", "+3.1%", "-50.0%", "+100%", "–"];
        assert_eq!([-1e-6, 1e-6, 0.031, -0.5, 0.9999, f64::MAX].map(signed_percent), written);
    }

    #[test]
    fn an_unidentified_parameter_shows_its_bound_and_not_its_value() {
        let interval = Interval(Some(40.0), None);
        let mut b = Parameter { value: Some(77.0), interval, ..Parameter::default() };
        assert_eq!(parameter(&b), "≥ 40.0");
        b.identified = true;
        assert_eq!(parameter(&b), "77.0");
    }

    #[test]
    fn a_site_names_what_is_unusual() {
        assert_eq!(site(Site::default()), "node 0");
        let far = Site { memory_node: NodeId(1), node: NodeId(0), class: ClassId(1) };
        assert_eq!(site(far), "node 0, core class 1, memory on node 1");
    }

    #[test]
    fn a_shell_splits_a_line_into_the_same_words() {
        let words = ["contend", "--out", "it's $(here); *", ""].map(String::from);
        assert_eq!(shlex::split(&shell_line(&words)).unwrap(), words);
    }
}
