//! How much worse each metric may be.

use std::collections::BTreeMap;
use std::path::Path;

use contend_formats::verdict::Measure;
use contend_formats::{Error, document, parse, text};
use schemars::JsonSchema;
use serde::Deserialize;

const DEFAULT_TOLERANCE: f64 = 0.05;
const MIN_HEADROOM: f64 = 0.02;

/// A pass rules out a regression of twice the tolerance, and of at least two points more.
pub(super) fn ruled_out(tolerance: f64) -> f64 {
    tolerance + tolerance.max(MIN_HEADROOM)
}

/// A default tolerance, and others for the metrics whose names match a pattern.
///
/// ```
/// use contend_calibration::gate::Tolerances;
///
/// let text = r#"
/// default = "4%"
/// [metrics]
/// latency = "3%"
/// "bandwidth/store:*" = "10%"
/// model-error = "ignore"
/// "#;
/// assert_ne!(Tolerances::parse(text)?, Tolerances::default());
/// # Ok::<(), contend_formats::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Tolerances {
    default: f64,
    /// The most specific comes first.
    rules: Vec<Rule>,
}

#[derive(Debug, Clone, PartialEq)]
struct Rule {
    pattern: String,
    allowance: Allowance,
}

/// What a rule says of a metric.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Allowance {
    Fraction(f64),
    Ignore,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct File {
    default: Option<Entry>,
    #[serde(default)]
    metrics: BTreeMap<String, Entry>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a tolerance such as \"5%\" or 0.05, or \"ignore\"")]
enum Entry {
    Number(f64),
    Text(String),
}

impl Entry {
    fn allowance(&self, key: &str) -> Result<Allowance, Error> {
        let text = match self {
            Self::Text(text) if text.trim().eq_ignore_ascii_case("ignore") => {
                return Ok(Allowance::Ignore);
            }
            Self::Text(text) => text.clone(),
            Self::Number(number) => number.to_string(),
        };
        parse::fraction(&text)
            .map(Allowance::Fraction)
            .map_err(|error| Error::new(format!("{key:?}: {error}")))
    }
}

impl Default for Tolerances {
    /// 5% for every metric.
    fn default() -> Self {
        Self { default: DEFAULT_TOLERANCE, rules: Vec::new() }
    }
}

impl Tolerances {
    /// Reads a TOML file.
    pub fn load(path: &Path) -> Result<Self, Error> {
        Self::parse(&text::read(path)?).map_err(|error| error.in_file(path))
    }

    /// Reads the text of a file.
    pub fn parse(text: &str) -> Result<Self, Error> {
        let file: File = document::parse(text)?;
        let default = match file.default.map(|entry| entry.allowance("default")).transpose()? {
            None => DEFAULT_TOLERANCE,
            Some(Allowance::Fraction(fraction)) => fraction,
            Some(Allowance::Ignore) => {
                return Err(Error::new(
                    "default is \"ignore\"; expected a tolerance. To judge only the metrics that \
                     you name, put \"*\" = \"ignore\" under [metrics]",
                ));
            }
        };
        let rule = |(key, entry): (&String, &Entry)| {
            Ok(Rule { pattern: pattern(key)?, allowance: entry.allowance(key)? })
        };
        let mut rules: Vec<Rule> = file.metrics.iter().map(rule).collect::<Result<_, Error>>()?;
        rules.sort_by_key(|rule| std::cmp::Reverse(rule.pattern.replace('*', "").len()));
        Ok(Self { default, rules })
    }

    /// The same rules with another default.
    #[must_use]
    pub fn with_default(self, default: f64) -> Self {
        Self { default, ..self }
    }

    pub(super) fn default_fraction(&self) -> f64 {
        self.default
    }

    /// What the most specific rule says of a metric, and whether that rule names its subject in full.
    pub(super) fn rule_for(&self, name: &str) -> Option<(Allowance, bool)> {
        let rule = self.rules.iter().find(|rule| matches(&rule.pattern, name))?;
        Some((rule.allowance, !rule.pattern.ends_with('*')))
    }

    /// A note on each pattern that matches none of `names`.
    pub(super) fn notes_on_unused(&self, names: &[String]) -> Vec<String> {
        let patterns = self.rules.iter().map(|rule| rule.pattern.as_str());
        let unused = patterns.filter(|pattern| !names.iter().any(|name| matches(pattern, name)));
        unused.map(|pattern| format!("The tolerance for {pattern:?} matches no metric.")).collect()
    }
}

/// A key as `measure/subject`. The measure is ours, so its spelling is free; the subject is the user's text.
fn pattern(key: &str) -> Result<String, Error> {
    let (measure, subject) = key.split_once('/').unwrap_or((key, "*"));
    let measure = measure.trim().to_lowercase().replace(['_', ' '], "-");
    if !Measure::ALL.iter().any(|known| matches(&measure, known.name())) {
        let known: Vec<&str> = Measure::ALL.iter().map(|known| known.name()).collect();
        return Err(Error::new(format!(
            "{key:?} names no metric; expected MEASURE or MEASURE/SUBJECT, where MEASURE is * or one of {}",
            known.join(", ")
        )));
    }
    Ok(format!("{measure}/{}", subject.trim()))
}

/// Whether `name` is `pattern` with any text in place of each `*`.
fn matches(pattern: &str, name: &str) -> bool {
    let mut pieces = pattern.split('*');
    let Some(rest) = name.strip_prefix(pieces.next().unwrap_or_default()) else { return false };
    let Some(last) = pieces.next_back() else { return rest.is_empty() };
    let rest = pieces.try_fold(rest, |rest, piece| Some(rest.split_once(piece)?.1));
    rest.is_some_and(|rest| rest.ends_with(last))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stars_stand_for_any_text() {
        for (pattern, name, expected) in [
            ("a/b", "a/b", true),
            ("a/b", "a/b2", false),
            ("a/*", "a/", true),
            ("*/x*z", "a/xyz", true),
            ("a*ab", "ab", false),
            ("*b*b*", "abc", false),
        ] {
            assert_eq!(matches(pattern, name), expected, "{pattern} {name}");
        }
    }

    #[test]
    fn the_most_specific_rule_wins_in_any_order() {
        let text = "[metrics]\n'bandwidth/load:8' = 0.02\n'*' = 'Ignore'\nBandwidth = '10 %'";
        let tolerances = Tolerances::parse(text).unwrap();
        assert_eq!(
            tolerances.rule_for("bandwidth/load:8"),
            Some((Allowance::Fraction(0.02), true))
        );
        assert_eq!(
            tolerances.rule_for("bandwidth/load:1"),
            Some((Allowance::Fraction(0.1), false))
        );
        assert_eq!(tolerances.rule_for("latency/chase:1"), Some((Allowance::Ignore, false)));
    }

    #[test]
    fn mistakes_are_named() {
        for (text, words) in [
            ("[metrics]\nbandwith = 0.1", "one of bandwidth, latency"),
            ("[metrics]\nlatency = 5", "latency"),
            ("[metrics]\nlatency = true", "such as \"5%\""),
            ("default = 'ignore'", "under [metrics]"),
            ("default = -0.1", "default"),
            ("latency = 0.1", "metrics"),
        ] {
            let message = Tolerances::parse(text).unwrap_err().to_string();
            assert!(message.contains(words), "{text}: {message}");
        }
    }
}
