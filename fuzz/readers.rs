//! Feeds one reader, named by `READER`. What it accepts must be finite, and must survive being saved.

#![no_main]

use std::sync::LazyLock;

use contend_formats::import::{self, Options, perf};
use contend_formats::profile::Profile;
use contend_formats::task::TaskFile;
use contend_formats::units::Bytes;
use contend_formats::{parse, text};

static READER: LazyLock<fn(&str)> = LazyLock::new(|| match std::env::var("READER").as_deref() {
    Ok("table" | "mess" | "mlc" | "stream" | "likwid") => measurements,
    Ok("babelstream" | "bwbench" | "multiload" | "hyperfine") => measurements,
    Ok("perfctr" | "pcm") => counts,
    Ok("perf") => perf_stat,
    Ok("document") => documents,
    Ok("value") => values,
    other => panic!("READER is {other:?}; see scripts/fuzz"),
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(text) = text::decode(bytes.to_vec()) {
        READER(&text);
    }
});

fn measurements(text: &str) {
    let mut options = Options::default();
    options.cores = Some(2);
    let Ok(loaded) = import::parse_measurements(text, &options) else { return };
    let saved = text::decode(loaded.measurements.to_csv().into_bytes()).unwrap();
    let again = import::parse_measurements(&saved, &options).unwrap();
    assert_eq!(again.measurements, loaded.measurements);
}

fn perf_stat(text: &str) {
    if let Ok(stat) = perf::parse(text) {
        assert_finite(&stat);
        measurements(text);
    }
}

fn counts(text: &str) {
    if let Ok(counts) = import::parse_counts(text) {
        assert_finite(&counts.stat);
        measurements(text);
    }
}

fn assert_finite(stat: &perf::PerfStat) {
    let bytes = stat.traffic(Bytes(64)).ok().map(|traffic| traffic.bytes);
    let counts = stat.events.iter().map(|event| event.count);
    let figures = [stat.seconds, stat.busy_cores(), stat.stall_share(), bytes];
    assert!(counts.chain(figures).flatten().all(|figure| figure.is_finite() && figure >= 0.0));
}

fn documents(text: &str) {
    if let Ok(task) = TaskFile::from_json(text) {
        assert_eq!(TaskFile::from_json(&task.to_json()), Ok(task));
    }
    if let Ok(profile) = Profile::from_json(text) {
        assert_eq!(Profile::from_json(&profile.to_json()), Ok(profile));
    }
}

fn values(text: &str) {
    let _ = (parse::size(text), parse::duration(text));
    assert!(parse::fraction(text).iter().all(|fraction| (0.0..=1.0).contains(fraction)));
    assert!(parse::cpu_list(text).iter().all(|cpus| cpus.is_sorted() && !cpus.is_empty()));
}
