use contend_formats::import::{self, Format, Imported, Options, parse_measurements};
use contend_formats::measurements::Family;
use contend_formats::units::Bytes;

use crate::{assert_refused, assert_warns, load, sample};

const LOGS: [&str; 6] = [
    "mlc-loaded.txt",
    "stream-two-runs.txt",
    "likwid-four-runs.txt",
    "babelstream-openmp.txt",
    "bwbench-gbs.txt",
    "multiload-four-runs.txt",
];

pub(crate) fn parse(text: &str) -> Imported {
    import::parse(text, &Options::default()).unwrap()
}

pub(crate) fn options(set: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    set(&mut options);
    options
}

/// Each row's task, cores, bus traffic and write share.
pub(crate) fn fitted(text: &str, options: &Options) -> Vec<String> {
    let rows = parse_measurements(text, options).unwrap().measurements.rows;
    let share = |share: Option<f64>| share.map_or("?".into(), |share| format!("{share:.2}"));
    rows.iter()
        .map(|row| {
            format!(
                "{}:{} {:.1} {}",
                row.task,
                row.cores,
                row.bandwidth_gbs.0,
                share(row.write_share)
            )
        })
        .collect()
}

#[test]
fn stream_gains_write_allocate_unless_told_not_to() {
    let text = sample("stream-two-runs.txt");
    let rows = fitted(&text, &Options::default());
    assert_eq!([&rows[0], &rows[7]], ["copy:1 15.0 0.33", "triad:8 48.8 0.25"]);
    let rows = fitted(&text, &options(|options| options.write_allocate = Some(false)));
    assert_eq!([&rows[0], &rows[7]], ["copy:1 10.0 0.50", "triad:8 36.6 0.33"]);
}

#[test]
fn a_missing_thread_count_is_asked_for_and_never_borrowed() {
    let text = sample("stream-two-runs.txt").replace("Number of Threads counted = 8\n", "");
    assert_eq!(parse(&text).rows[4].cores, None);
    assert_refused(load(&text), "--cores");
    let rows = fitted(&text, &options(|options| options.cores = Some(6)));
    assert_eq!([&rows[0], &rows[4]], ["copy:1 15.0 0.33", "copy:6 48.0 0.33"]);
}

#[test]
fn stream_over_mpi_counts_ranks_times_threads() {
    let text = "Data is distributed across 4 MPI ranks\n\
                Number of Threads requested for each MPI rank = 2\nTriad: 9000.0 0.1 0.1 0.1\n";
    assert_eq!(parse(text).rows[0].cores, Some(8));
}

#[test]
fn likwid_kernels_are_corrected_by_name_and_cached_ones_left_out() {
    let text = sample("likwid-four-runs.txt");
    let expected = ["triad_avx:4 37.5 0.20", "copy_mem_sse:4 28.0 0.50", "update:4 40.0 0.50"];
    assert_eq!(fitted(&text, &Options::default()), expected);
    let imported = parse(&text);
    assert!(imported.rows[3].cache_resident && imported.rows[3].reported_gbs.unwrap().0 == 400.0);
    assert_warns(&imported.warnings, "1 of 4 results measure a cache");
    let huge_cache = options(|options| options.cache_bytes = Some(Bytes(1 << 30)));
    assert_refused(parse_measurements(&text, &huge_cache), "nothing to fit");
}

#[test]
fn an_unknown_kernel_is_corrected_only_when_asked() {
    let text = sample("likwid-four-runs.txt").replace("triad_avx", "mine");
    assert_warns(&parse(&text).warnings, "\"mine\" is not known");
    assert_eq!(fitted(&text, &Options::default())[0], "mine:4 30.0 0.25");
    assert_eq!(fitted(&text, &options(|o| o.write_allocate = Some(true)))[0], "mine:4 37.5 0.20");
}

#[test]
fn mlc_gives_one_curve_for_each_kind_of_traffic() {
    let text = sample("mlc-loaded.txt");
    let both = text.clone() + &text.replace("-W3", "-R");
    let rows = fitted(&both, &Options::default());
    assert_eq!([&rows[0], &rows[19]], ["mlc-W3:0 60.0 0.25", "mlc:0 60.0 0.00"]);
    let first = &load(&text).unwrap().measurements.rows[0];
    assert_eq!((first.family, first.latency_ns.unwrap().0), (Some(Family::Load), 200.0));
    assert_refused(load(&text.replace("200.000MiB", "0.250MiB")), "measure a cache");
    assert_warns(&parse(&text.replace("-W3", "-W99")).warnings, "--write-share");
}

#[test]
fn mess_gives_one_curve_for_each_share_of_reads() {
    let text = sample("mess-curves.csv");
    let rows = fitted(&text, &Options::default());
    assert_eq!([&rows[2], &rows[3]], ["mess-reads-100:0 0.0 0.00", "mess-reads-60:0 71.2 0.40"]);
    let imported = parse(&text.replace(',', ";").replace('.', ","));
    assert_eq!((imported.format, imported.rows[2].delay), (Format::Mess, Some(100_000)));
    assert_eq!(imported, parse(&text));
    let cut = parse(text.trim_end_matches("8.75\n"));
    assert_eq!(cut.rows.len(), 4);
    assert_warns(&cut.warnings, "cut off");
}

#[test]
fn output_is_found_inside_a_log() {
    for name in LOGS {
        let text = sample(name);
        let stamped: String =
            text.lines().map(|line| format!("\x1b[32m[12:00:01]\x1b[0m 0: {line}\n")).collect();
        for log in [
            format!("Test: nightly\nCopy: 3 files\n{text}\n12 34 56\ndone\n"),
            stamped,
            text.replace('\n', "  \n\n"),
            // No locale puts decimal commas among multiload's commas.
            if name.starts_with("multiload") { text.clone() } else { text.replace(".0", ",0") },
        ] {
            assert_eq!(parse(&log).rows, parse(&text).rows, "{log}");
        }
    }
    assert_eq!(parse(&LOGS.map(sample).concat()).rows.len(), 19 + 8 + 4 + 5 + 8 + 4);
}

#[test]
fn a_cut_anywhere_gives_no_wrong_row() {
    for name in LOGS {
        let text = sample(name);
        // A cut may take away the rates that told how a kernel stores.
        let told = options(|options| options.write_allocate = Some(true));
        let whole = import::parse(&text, &told).unwrap().rows;
        for end in 0..text.len() {
            if let Ok(cut) = import::parse(&text[..end], &told) {
                assert_eq!(cut.rows, whole[..cut.rows.len()], "{name} cut at {end}");
            }
        }
    }
}

#[test]
fn a_cut_gets_a_warning() {
    for (name, end, rows) in [
        ("mlc-loaded.txt", " 00100", 5),
        ("mlc-loaded.txt", "00.0\n 00200", 5),
        ("stream-two-runs.txt", "Add:            36", 6),
        ("likwid-four-runs.txt", "000.50", 1),
    ] {
        let text = sample(name);
        let cut = parse(&text[..text.find(end).unwrap()]);
        assert_eq!(cut.rows.len(), rows, "{name}");
        assert_warns(&cut.warnings, "cut off");
    }
}

#[test]
fn an_unknown_file_lists_the_formats() {
    for format in ["mlc", "stream", "likwid-bench", "mess", "perf-stat"] {
        assert_refused(load("Dear all,\n3 apples\n"), format);
    }
}
