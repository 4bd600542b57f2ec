//! Finding the runs of `perf stat` in a log.

use std::collections::HashMap;

use super::line::{self, Count};
use super::stat::PerfStat;
use super::totals;
use crate::import::log::{self, Line};
use crate::warning::Warning;
use crate::{Error, limits};

/// Below this, the three decimals of `CPUs utilized` are too few to give the run time.
const USABLE_BUSY_CPUS: f64 = 0.1;

#[derive(Default)]
struct Run {
    stat: PerfStat,
    counts: Vec<Count>,
    /// Whether the plain layout's heading has been seen, and its closing time has not.
    under_heading: bool,
    cut_off: bool,
    /// The first line among the counts that could not be read.
    damaged: Option<usize>,
}

pub(super) fn split(log: &str) -> Result<Vec<PerfStat>, Error> {
    let (mut runs, mut run, mut counts) = (Vec::new(), Run::default(), 0);
    for line in log::lines(log) {
        let count = run.count_in(line);
        if run.ends_before(line, count.as_ref()) {
            runs.extend(std::mem::take(&mut run).finish());
        }
        if let Some(count) = count {
            limits::check_rows(counts)?;
            counts += 1;
            // After intervals, `--summary` prints their totals.
            if count.time.is_some() || run.last_time().is_none() {
                run.counts.push(count);
            }
        } else if run.take_text(line) {
            runs.extend(std::mem::take(&mut run).finish());
        }
    }
    runs.extend(run.finish());
    Ok(runs)
}

impl Run {
    fn last_time(&self) -> Option<f64> {
        self.counts.last()?.time
    }

    fn count_in(&mut self, line: Line<'_>) -> Option<Count> {
        if ["performance counter stats", "time elapsed", "perf stat"]
            .iter()
            .any(|text| line.has(text))
        {
            return None;
        }
        let marked = line.text.contains("\"counter-value\"");
        let count = if marked { line::json(line.text) } else { line::separated(line.text) };
        // A cut may fall inside the event's name, unless something follows the name.
        let whole = !line.unfinished
            || count.as_ref().is_some_and(|count| marked || count.running.is_some());
        let count = count.filter(|_| whole).or_else(|| {
            let count = line::plain(line.text).filter(|_| !marked)?;
            let bare = count.place.is_empty()
                && count.is_familiar()
                && line.text.starts_with(|c: char| c == '<' || c.is_ascii_digit());
            (self.under_heading || count.time.is_some() || bare).then_some(count)
        });
        let like_a_count = marked || line.text.starts_with(|c: char| c.is_ascii_digit());
        self.cut_off |=
            line.unfinished && count.is_none() && like_a_count && !self.counts.is_empty();
        let begun = self.under_heading || marked || !self.counts.is_empty();
        if begun && count.is_none() && !line.unfinished && line::is_damaged(line.text) {
            self.damaged.get_or_insert(line.number);
        }
        count
    }

    fn ends_before(&self, line: Line<'_>, count: Option<&Count>) -> bool {
        match (count, self.last_time()) {
            _ if self.counts.is_empty() => false,
            (Some(count), last) => {
                count.time.is_some_and(|time| last.is_none_or(|last| time < last))
            }
            (None, Some(_)) => line.has("started on"),
            (None, None) => line.has("started on") || line.has("performance counter stats"),
        }
    }

    /// Reads a line without a count, and tells whether it closes the run.
    fn take_text(&mut self, line: Line<'_>) -> bool {
        if let Some(subject) = line.after("performance counter stats for") {
            let quoted = subject.split_once('\'').and_then(|(_, rest)| rest.rsplit_once('\''));
            let name = quoted.map(|(name, _)| name);
            self.stat.system_wide |= name == Some("system wide") || subject.contains("CPU(s)");
            self.stat.command = name
                .filter(|_| subject.starts_with('\'') && !self.stat.system_wide)
                .map(Into::into);
            self.under_heading = true;
        } else if let Some(arguments) = line.after("perf stat") {
            let mut flags = arguments.split_whitespace().take_while(|word| *word != "--");
            self.stat.system_wide |= flags.any(|flag| matches!(flag, "-a" | "--all-cpus"));
        } else if line.has("seconds time elapsed") {
            let words: Vec<&str> = line.text.split_whitespace().collect();
            let end =
                words.iter().position(|word| *word == "+-" || word.eq_ignore_ascii_case("seconds"));
            self.stat.seconds = end.and_then(|end| log::number(words.get(end.checked_sub(1)?)?));
            self.under_heading = false;
            return true;
        }
        false
    }

    fn finish(mut self) -> Option<PerfStat> {
        let intervals = self.whole_intervals();
        if self.counts.is_empty() {
            return None;
        }
        let mut stat = self.stat;
        stat.system_wide |= self.counts.iter().any(Count::is_of_hardware);
        totals::add_up(&self.counts, &mut stat);
        let from_metric = || {
            let mut whole = self.counts.iter().filter(|count| count.place.is_empty());
            let busy = whole.find_map(|count| count.busy_cpus)?;
            Some(stat.cpu_seconds().filter(|_| busy >= USABLE_BUSY_CPUS)? / busy)
        };
        let seconds =
            intervals.or(stat.seconds).or(stat.event_seconds("duration_time")).or_else(from_metric);
        stat.seconds = seconds.filter(|&seconds| seconds >= 1e-9);
        if self.cut_off || self.under_heading {
            stat.warnings.push(Warning::PerfCutOff.to_string());
        }
        let damaged = |line| Warning::PerfDamaged { line }.to_string();
        stat.warnings.extend(self.damaged.map(damaged));
        Some(stat)
    }

    /// The time that the intervals cover, once the last has all its lines.
    fn whole_intervals(&mut self) -> Option<f64> {
        let intervals = self.counts.chunk_by(|a, b| a.time == b.time);
        let ends: Vec<f64> = intervals.map(|lines| lines.first()?.time).collect::<Option<_>>()?;
        // The head of a long log is often dropped, and then the first interval does not start at 0.
        let start = match ends[..] {
            [first, second, third, ..] if first > 1.5 * (second - first).max(third - second) => {
                2.0 * first - second
            }
            _ => 0.0,
        };
        if let [.., before, last] = ends[..] {
            self.fill_last_interval(before, last, (last - before) / (before - start).max(1e-9));
        }
        Some(ends.last()? - start)
    }

    /// Gives each event that a cut took from the last interval its earlier rate, as perf does for
    /// a counter that ran part of the time. `share` is that interval's length over the others'.
    fn fill_last_interval(&mut self, before: f64, last: f64, share: f64) {
        let interval = |end| self.counts.iter().filter(move |count| count.time == Some(end));
        // With a line for each thread, the lines change as threads come and go.
        let steady = |count: &&Count| count.place.is_empty() || count.is_of_hardware();
        let lost = interval(before).skip(interval(last).count()).filter(steady);
        let mut filled: Vec<Count> =
            lost.map(|count| Count { time: Some(last), ..count.clone() }).collect();
        let mut totals: HashMap<(&str, &str), f64> = HashMap::new();
        for count in self.counts.iter().filter(|_| !filled.is_empty()) {
            *totals.entry((&count.event, &count.place)).or_default() += count.value.unwrap_or(0.0);
        }
        for count in &mut filled {
            let total = totals.get(&(count.event.as_str(), count.place.as_str()));
            count.value = count.value.and(total.map(|total| total * share));
        }
        self.cut_off |= !filled.is_empty();
        self.counts.append(&mut filled);
    }
}
