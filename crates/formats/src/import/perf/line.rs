//! One line of counts, in each of perf's three layouts.

use crate::import::log;

/// With `-x " "` only the second word is in the count's field.
const MISSING: [&str; 4] = ["<not counted>", "<not supported>", "counted>", "supported>"];
/// What people mostly give to `-x`.
const SEPARATORS: [&str; 4] = [";", "\t", "|", ","];
const UNITS: [&str; 11] =
    ["msec", "ms", "ns", "us", "MiB", "MB", "KiB", "GiB", "Bytes", "Joules", "mJ"];
/// Names that show a line to be perf's even with no heading above it.
const FAMILIAR: [&str; 8] =
    ["task-clock", "cpu-clock", "cycles", "instructions", "cache-", "llc-", "cas_count", "cas_cmd"];

/// One event's count on one CPU in one interval.
#[derive(Debug, Clone, Default)]
pub(super) struct Count {
    /// The end of its interval, in seconds.
    pub(super) time: Option<f64>,
    /// The CPU, core, socket, thread or cgroup.
    pub(super) place: String,
    pub(super) event: String,
    pub(super) unit: String,
    pub(super) value: Option<f64>,
    /// The share of the time that the counter ran. Perf has already scaled the value by it.
    pub(super) running: Option<f64>,
    /// The metric `CPUs utilized`.
    pub(super) busy_cpus: Option<f64>,
}

impl Count {
    pub(super) fn is_familiar(&self) -> bool {
        names_familiar_event(&self.event)
    }

    /// Whether the place is a part of the machine: `CPU3`, `S0`, `S0-D0-C1` or `N1`.
    pub(super) fn is_of_hardware(&self) -> bool {
        is_hardware(&self.place)
    }

    /// Takes the time and the place from the words before a count, among which a log may have its own.
    fn locate(&mut self, words: &[&str]) {
        self.time = words.iter().rev().find_map(|word| time_stamp(word));
        let is_thread = |word: &str| {
            let (name, id) = word.rsplit_once('-').unwrap_or_default();
            name.starts_with(char::is_alphabetic) && !name.contains(':') && is_digits(id)
        };
        let place = words.iter().rev().find(|word| is_hardware(word) || is_thread(word));
        self.place.insert_str(0, place.unwrap_or(&""));
    }
}

fn is_hardware(place: &str) -> bool {
    let number = ["CPU", "S", "N"].iter().find_map(|kind| place.strip_prefix(kind));
    number.is_some_and(|number| number.starts_with(|c: char| c.is_ascii_digit()))
}

fn is_unit(word: &str) -> bool {
    UNITS.iter().any(|unit| unit.eq_ignore_ascii_case(word))
}

/// Whether a line that gave no count was meant to. A line with only a metric was not.
pub(super) fn is_damaged(line: &str) -> bool {
    let only_metric = [",,,", ";;;", "\t\t\t", "|||"].iter().any(|gap| line.contains(gap));
    let before_metric = line.split('#').next().unwrap_or("");
    let like_counts =
        line.starts_with(|c: char| c.is_ascii_digit()) && names_familiar_event(before_metric);
    line.contains("\"counter-value\"") || (like_counts && !only_metric)
}

fn names_familiar_event(text: &str) -> bool {
    let text = text.to_lowercase();
    FAMILIAR.iter().any(|name| text.contains(name))
}

fn is_digits(word: &str) -> bool {
    !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_event(word: &str) -> bool {
    word.starts_with(|c: char| c.is_ascii_alphabetic()) && !word.contains(' ')
}

/// Perf prints the end of an interval with nine decimals.
fn time_stamp(word: &str) -> Option<f64> {
    let word = word.rsplit(' ').next()?;
    log::number(word).filter(|_| log::decimals(word) == 9)
}

/// A count, or `Some(None)` for one that perf marks as missing.
fn value(word: &str) -> Option<Option<f64>> {
    if MISSING.iter().any(|missing| missing.eq_ignore_ascii_case(word)) {
        return Some(None);
    }
    if !word.starts_with(|c: char| c.is_ascii_digit()) {
        return None;
    }
    // Perf prints 0, 2 or 6 decimals, so three digits after the last mark are a group in any locale.
    let (whole, fraction) = match word.rsplit_once(['.', ',']) {
        Some((whole, fraction)) if fraction.len() != 3 => (whole, fraction),
        _ => (word, "0"),
    };
    let whole = whole.replace(['.', ',', '\'', '’', '\u{a0}', '\u{202f}', '\u{2009}'], "");
    (is_digits(&whole) && is_digits(fraction))
        .then(|| log::number(&format!("{whole}.{fraction}")))?
        .map(Some)
}

/// `[time] [place] count [unit] event [cgroup] [# metric] [(running%)]`
pub(super) fn plain(line: &str) -> Option<Count> {
    let words = plain_words(line.split(['#', '(']).next()?);
    let words: Vec<&str> = words.iter().map(String::as_str).collect();
    let at = words.windows(2).rposition(|pair| value(pair[0]).is_some() && is_event(pair[1]))?;
    let (unit, rest) = match &words[at + 1..] {
        [unit, rest @ ..] if is_unit(unit) => (*unit, rest),
        rest => ("", rest),
    };
    let (event, cgroup) = match *rest {
        [event] => (event, ""),
        [event, cgroup] if event != "seconds" => (event, cgroup),
        _ => return None,
    };
    let running = line.strip_suffix("%)").and_then(|line| line.rsplit_once('('));
    let mut count = Count {
        place: cgroup.to_owned(),
        event: event.to_owned(),
        unit: unit.to_owned(),
        value: value(words[at])?,
        running: running.and_then(|(_, percent)| log::number(percent.trim())).map(|p| p / 100.0),
        ..Count::default()
    };
    count.locate(&words[..at]);
    Some(count)
}

/// Words, with `<not counted>` and digits grouped by spaces kept whole.
fn plain_words(line: &str) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    let mut adjacent = false;
    for word in line.split([' ', '\t']) {
        let is_group =
            word.split(['.', ',']).next().is_some_and(|head| head.len() == 3 && is_digits(head));
        match words.last_mut() {
            _ if word.is_empty() => {}
            Some(last) if last.eq_ignore_ascii_case("<not") => *last = format!("{last} {word}"),
            Some(last) if adjacent && is_group && is_digits(last) => last.push_str(word),
            _ => words.push(word.to_owned()),
        }
        adjacent = !word.is_empty();
    }
    words
}

/// `[time,][place,[cpus,]]count,unit,event,[cgroup,][spread%,]run time,running%[,metric,its unit]`
pub(super) fn separated(line: &str) -> Option<Count> {
    let with = |separator: &str| {
        let fields = line.split(separator).map(|field| field.trim().trim_matches('"'));
        separated_fields(&Vec::from_iter(fields), separator)
    };
    let usual = SEPARATORS.into_iter().filter(|separator| line.contains(separator)).find_map(with);
    usual.or_else(|| with(own_separator(line)?).filter(|count| count.running.is_some()))
}

/// Whatever stands between the counter's run time and its percentage, such as `/` in `9/100.00`.
fn own_separator(line: &str) -> Option<&str> {
    let is_digit = |c: char| c.is_ascii_digit();
    // The first fraction may be a time or a count, so the search starts after the event's name.
    let after_event = &line[line.find(char::is_alphabetic)?..];
    after_event.match_indices(['.', ',']).find_map(|(at, _)| {
        let (before, after) = (&after_event[..at], &after_event[at + 1..]);
        let decimals = after.len() - after.trim_start_matches(is_digit).len();
        let before_percent = before.trim_end_matches(is_digit);
        let run_time = before_percent.trim_end_matches(|c: char| !c.is_alphanumeric());
        let separator = &before_percent[run_time.len()..];
        let is_percent = decimals == 2 && (1..=3).contains(&(before.len() - before_percent.len()));
        (is_percent && run_time.ends_with(is_digit) && (1..=3).contains(&separator.len()))
            .then_some(separator)
    })
}

fn separated_fields(fields: &[&str], separator: &str) -> Option<Count> {
    // A decimal comma among commas has split each fraction into two fields.
    let commas = separator == ",";
    let last_word = |field: &'_ str| value(field).or_else(|| value(field.rsplit(' ').next()?));
    let at = fields.windows(3).position(|three| {
        last_word(three[0]).is_some()
            && (three[1].is_empty() || is_unit(three[1]))
            && is_event(three[2])
    })?;
    let fraction = |at: usize, decimals: usize| {
        let (whole, part) = (*fields.get(at.checked_sub(1)?)?, *fields.get(at)?);
        let split = commas && is_digits(whole) && is_digits(part) && part.len() == decimals;
        log::number(&format!("{whole}.{part}")).filter(|_| split)
    };
    let unit = fields[at + 1];
    let scaled = fraction(at, 2).filter(|_| !matches!(unit, "" | "ns"));
    // A raw event such as `cpu/event=0x2e,umask=0x41/` holds commas of its own.
    let open = fields[at + 2].matches('/').count() == 1;
    let length = fields[at + 3..].iter().position(|field| field.contains('/')).filter(|_| open);
    let length = match separator {
        // These stand inside events' names too, which then reach up to the run time.
        "/" | ":" => {
            let is_figure = |field: &&str| field.starts_with(|c: char| c.is_ascii_digit());
            fields[at + 2..].iter().position(is_figure)?
        }
        _ => length.map_or(1, |length| length + 2),
    };
    let (event, tail) = fields[at + 2..].split_at(length);
    let run_time =
        tail.windows(2).position(|pair| is_digits(pair[0]) && log::number(pair[1]).is_some());
    let percent = run_time.map(|run_time| fields.len() - tail.len() + run_time + 1);
    let running = percent.and_then(|at| fraction(at + 1, 2).or(log::number(fields[at])));
    let metric = fields.iter().position(|field| matches!(*field, "CPUs utilized" | "CPUs"));
    let metric = metric.and_then(|at| at.checked_sub(1));
    let mut count = Count {
        place: tail
            .first()
            .filter(|field| field.starts_with(|c: char| c == '/' || c.is_alphabetic()))
            .map_or("", |f| f)
            .to_owned(),
        event: event.join(separator),
        unit: unit.to_owned(),
        value: scaled.map(Some).or(last_word(fields[at]))?,
        running: running.filter(|&percent| percent <= 100.0).map(|percent| percent / 100.0),
        busy_cpus: metric.and_then(|at| fraction(at, 3).or(log::number(fields[at]))),
        time: None,
    };
    count.locate(&fields[..at]);
    (count.running.is_some() || count.is_familiar()).then_some(count)
}

/// One object of `-j`. With a decimal comma, and in some versions, it is not valid JSON.
pub(super) fn json(line: &str) -> Option<Count> {
    let field = |name: &str| {
        let (_, rest) = line.split_once(&format!("\"{name}\""))?;
        let rest = rest.trim_start().strip_prefix(':')?.trim_start();
        match rest.strip_prefix('"') {
            Some(text) => Some(text.split_once('"')?.0.trim()),
            None => Some(rest.split(['"', '}']).next()?.trim_end_matches([',', ' '])),
        }
    };
    let counted = field("counter-value")?;
    let number = |name| field(name).and_then(log::number);
    let cpu = field("cpu").map(|cpu| format!("CPU{cpu}"));
    let places = ["core", "cache", "cluster", "die", "socket", "node", "thread", "cgroup"];
    Some(Count {
        time: number("interval").or(number("timestamp")),
        place: cpu.as_deref().into_iter().chain(places.into_iter().filter_map(field)).collect(),
        event: field("event")?.to_owned(),
        unit: field("unit").unwrap_or("").to_owned(),
        value: log::number(counted).map(Some).or(value(counted))?,
        running: number("pcnt-running").map(|percent| percent / 100.0),
        busy_cpus: number("metric-value").filter(|_| field("metric-unit") == Some("CPUs utilized")),
    })
}
