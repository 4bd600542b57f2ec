//! Units of bandwidth, as tools and people spell them.

use std::fmt;

use crate::units::Gbs;

/// A unit of bandwidth.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct RateUnit {
    pub(crate) name: &'static str,
    bytes_per_second: f64,
}

const KIB: f64 = 1024.0;

/// Each unit, after the letters that stand before `b` or `bytes` in its spellings.
const OF_BYTES: [(&str, RateUnit); 9] = [
    ("", RateUnit::new("B/s", 1.0)),
    ("k", RateUnit::new("kB/s", 1e3)),
    ("m", RateUnit::MB),
    ("g", RateUnit::GB),
    ("t", RateUnit::new("TB/s", 1e12)),
    ("ki", RateUnit::new("KiB/s", KIB)),
    ("mi", RateUnit::new("MiB/s", KIB * KIB)),
    ("gi", RateUnit::new("GiB/s", KIB * KIB * KIB)),
    ("ti", RateUnit::new("TiB/s", KIB * KIB * KIB * KIB)),
];
/// Only `bit` in full means bits: beside memory, `Gbps` and `Gb/s` are nearly always slips for bytes.
const OF_BITS: [(&str, RateUnit); 2] =
    [("m", RateUnit::new("Mbit/s", 1e6 / 8.0)), ("g", RateUnit::new("Gbit/s", 1e9 / 8.0))];
const PER_SECOND: [&str; 7] = ["persecond", "persec", "second", "pers", "sec", "ps", "s"];
/// `max_mbytes_per_sec` is the longest spelling's three words after `max`.
const MAX_UNIT_WORDS: usize = 3;

impl RateUnit {
    pub(crate) const MB: Self = Self::new("MB/s", 1e6);
    pub(crate) const GB: Self = Self::new("GB/s", 1e9);

    const fn new(name: &'static str, bytes_per_second: f64) -> Self {
        Self { name, bytes_per_second }
    }

    /// The unit that a title names, such as `Rate (MB/s)`, `bw_gbps` or `LdAvgMibs`.
    pub(crate) fn in_title(title: &str) -> Option<Self> {
        Self::split_off(title).map(|(unit, _)| unit)
    }

    /// The same, with the title's other words.
    pub(crate) fn split_off(title: &str) -> Option<(Self, Vec<String>)> {
        let mut words = title_words(title);
        let spans = (0..words.len())
            .flat_map(|start| (1..=MAX_UNIT_WORDS).rev().map(move |length| start..start + length));
        let mut units =
            spans.filter_map(|span| Some((Self::spelt(words.get(span.clone())?)?, span)));
        let (unit, span) = units.next()?;
        words.drain(span);
        Some((unit, words))
    }

    fn spelt(words: &[String]) -> Option<Self> {
        // A column of `MBytes` or of `bs` holds sizes.
        if matches!(words, [word] if word.ends_with("bytes") || word.ends_with("bits") || word == "bs")
        {
            return None;
        }
        let letters = words.concat();
        let find = |units: &[(&str, Self)], amount: &str, endings: &[&str]| {
            let prefix = endings.iter().find_map(|ending| amount.strip_suffix(ending))?;
            units.iter().find(|(known, _)| *known == prefix).map(|&(_, unit)| unit)
        };
        PER_SECOND.iter().filter_map(|time| letters.strip_suffix(time)).find_map(|amount| {
            find(&OF_BYTES, amount, &["bytes", "byte", "b"])
                .or_else(|| find(&OF_BITS, amount, &["bits", "bit"]))
        })
    }

    /// How many of it make one GB/s.
    pub(crate) fn per_gbs(self) -> f64 {
        1e9 / self.bytes_per_second
    }

    pub(crate) fn gbs(self, figure: f64) -> Gbs {
        Gbs(figure / self.per_gbs())
    }
}

impl fmt::Display for RateUnit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

/// A title's words in lower case. A capital after a small letter starts one, except in `GiB`.
pub(crate) fn title_words(title: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut previous = ' ';
    for letter in title.chars() {
        if letter.is_uppercase() && previous.is_lowercase() && (previous, letter) != ('i', 'B') {
            spaced.push(' ');
        }
        spaced.extend(letter.to_lowercase());
        previous = letter;
    }
    let spaced = spaced.replace("bandwidth", " bandwidth ");
    let words = spaced.split(|letter: char| !letter.is_alphanumeric());
    words.filter(|word| !word.is_empty()).map(str::to_owned).collect()
}
