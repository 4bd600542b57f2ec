//! A program's traffic from likwid-perfctr and pcm-memory.

use contend_formats::import::parse_counts;
use contend_formats::units::Bytes;

use crate::tools::parse;
use crate::{assert_refused, assert_warns, sample};

/// GB/s, the share of writes, and the run time if the output gives one.
fn traffic(text: &str) -> (f64, Option<f64>, Option<f64>) {
    let counts = parse_counts(text).unwrap();
    let (traffic, seconds) =
        (counts.stat.traffic(Bytes(64)).unwrap(), counts.stat.seconds.unwrap());
    assert!(traffic.at_controller);
    assert_eq!(parse(text).rows[0].bandwidth_gbs.unwrap().0, traffic.bytes / seconds / 1e9);
    (
        traffic.bytes / seconds / 1e9,
        traffic.write_share,
        (!counts.lacks_run_time).then_some(seconds),
    )
}

#[test]
fn sockets_add_up_and_their_statistics_are_not_counted_again() {
    let text = sample("perfctr-two-sockets.txt");
    let lines =
        |keep: fn(&&str) -> bool| text.split_inclusive('\n').filter(keep).collect::<String>();
    let as_csv: String = text
        .lines()
        .map(|line| {
            Vec::from_iter(line.trim_matches('|').split('|').map(str::trim)).join(",") + ",\n"
        })
        .collect();
    for text in [
        &text,
        &as_csv,
        &lines(|line| line.contains("STAT")),
        &lines(|line| !line.contains("STAT")),
    ] {
        assert_eq!(traffic(text), (20.0, Some(0.25), Some(4.0)), "{text}");
        assert_eq!(parse(text).rows.len(), 1, "{text}");
    }
    let row = &parse(&text).rows[0];
    assert_eq!((row.task.as_str(), row.cores), ("solve", Some(3)));
}

#[test]
fn the_longest_region_stands_for_the_program() {
    let text = sample("perfctr-two-sockets.txt");
    let both = text.replace("solve", "setup").replace("4.0000", "3.9500") + &text;
    let counts = parse_counts(&both).unwrap();
    assert_eq!(counts.stat.seconds, Some(4.0));
    assert_warns(&counts.stat.warnings, "the longest is used (\"solve\")");
}

#[test]
fn samples_are_averaged() {
    assert_eq!(traffic(&sample("pcm-two-samples.txt")), (20.0, Some(0.25), Some(4.0)));
    assert_eq!(traffic(&sample("pcm-csv.txt")), (20.0, Some(0.25), None));
}

#[test]
fn a_cut_anywhere_gives_no_traffic_that_was_not_counted() {
    for (name, counted) in [
        ("perfctr-two-sockets.txt", [20.0, 20.0]),
        ("pcm-two-samples.txt", [18.0, 20.0]),
        ("pcm-csv.txt", [18.0, 20.0]),
    ] {
        let text = sample(name);
        for cut in (0..text.len()).map(|end| &text[..end]).filter(|cut| parse_counts(cut).is_ok()) {
            assert!(counted.contains(&traffic(cut).0), "{cut}");
        }
    }
}

#[test]
fn dead_counters_are_not_zero_traffic() {
    assert_refused(parse_counts("| Memory bandwidth [MBytes/s] | 0 |\n"), "counted no traffic");
}

#[test]
fn a_benchmark_under_a_monitor_gives_its_own_figures() {
    let log = sample("likwid-four-runs.txt") + &sample("perfctr-two-sockets.txt");
    assert_eq!(parse(&log).rows.len(), 4);
    assert_warns(&parse(&log).warnings, "counts of likwid-perfctr are left out");
    assert_eq!(parse_counts(&log).unwrap().stat.seconds, Some(4.0));
}
