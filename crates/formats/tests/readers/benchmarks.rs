//! Units, stores and setups, over the benchmarks that share one reader.

use contend_formats::import::{Format, Loaded, Options, parse_measurements, reconcile};
use contend_formats::measurements::Row;

use crate::tools::{fitted, options, parse};
use crate::{assert_refused, assert_warns, load, sample};

/// One run of STREAM, with the rates of Copy, Scale, Add and Triad in GB/s.
fn stream(threads: u32, size: &str, rates: [f64; 4]) -> String {
    let rows = ["Copy", "Scale", "Add", "Triad"].into_iter().zip(rates);
    let rows: String =
        rows.map(|(name, rate)| format!("{name}: {} 0.1 0.1 0.1\n", rate * 1e3)).collect();
    format!(
        "STREAM version 5.10\nTotal memory required = {size}.\nNumber of Threads counted = {threads}\n\
         Function Best Rate MB/s Avg time Min time Max time\n{rows}"
    )
}

const ALLOCATING: [f64; 4] = [60.0, 60.0, 67.5, 67.5];
const STREAMING: [f64; 4] = [90.0, 90.0, 91.0, 91.0];

fn allocates(text: &str) -> Vec<bool> {
    parse(text).rows.iter().filter_map(|row| row.write_allocate).collect()
}

fn tasks(rows: &[Row]) -> Vec<&str> {
    rows.iter().map(|row| row.task.as_str()).collect()
}

#[test]
fn the_rates_tell_how_each_kernel_stores() {
    for (threads, rates, expected, words) in [
        (16, ALLOCATING, [true; 4], "show write-allocate in copy, scale, add, triad"),
        (16, STREAMING, [false; 4], "show streaming stores in copy, scale, add, triad"),
        (
            16,
            [90.0, 60.0, 67.5, 67.5],
            [false, true, true, true],
            "in copy and write-allocate in scale",
        ),
        (16, [60.0, 60.0, 64.0, 64.0], [true; 4], "cannot tell"),
        (1, STREAMING, [true; 4], "--write-allocate no"),
    ] {
        let text = stream(threads, "4000 MiB", rates);
        assert_eq!(allocates(&text), expected, "{text}");
        assert_warns(&parse(&text).warnings, words);
    }
    let told = options(|options| options.write_allocate = Some(true));
    assert_eq!(fitted(&stream(16, "4000 MiB", STREAMING), &told)[0], "copy:16 135.0 0.33");
}

#[test]
fn the_widest_run_of_a_sweep_speaks_for_the_others() {
    let (one, all) = (stream(1, "4 GiB", [10.0, 10.0, 12.0, 12.0]), stream(16, "4 GiB", STREAMING));
    assert_eq!(allocates(&format!("{one}{all}")), [false; 8]);
    assert_eq!(allocates(&format!("{all}{one}")), [false; 8]);
    let two_binaries = all + &stream(16, "4 GiB", ALLOCATING);
    assert_eq!(allocates(&two_binaries), [[false; 4], [true; 4]].concat());
    assert_eq!(parse(&two_binaries).rows[7].task, "triad-allocating");
}

#[test]
fn a_twin_that_stores_in_place_tells_as_much() {
    let rows = fitted(&sample("bwbench-gbs.txt"), &Options::default());
    let expected =
        ["init:12 60.0 0.50", "copy:12 58.0 0.50", "triad:12 60.0 0.25", "daxpy:12 60.0 0.33"];
    assert_eq!([&rows[0], &rows[2], &rows[4], &rows[5]], expected);
}

#[test]
fn units_come_from_the_file() {
    let text = sample("babelstream-openmp.txt");
    let first = |text: &str| {
        let row = &parse(text).rows[0];
        (row.format, row.reported_gbs.unwrap().0, row.array_bytes.unwrap().0)
    };
    assert_eq!(first(&text), (Format::BabelStream, 40.0, 2_400_000_000));
    assert_eq!(first(&text.replace("MB", "MiB")), (Format::BabelStream, 41.94304, 2400 << 20));
    assert_eq!(parse(&sample("babelstream-csv.txt")).rows, parse(&text).rows);
    assert_eq!(first(&stream(4, "2048.0 KB", ALLOCATING)).2, 2 << 20);
    assert_warns(&parse("Triad: 9000.0 0.1 0.1 0.1\n").warnings, "taken as MB/s");
}

#[test]
fn a_figure_that_no_machine_gives_is_questioned() {
    let text = sample("babelstream-openmp.txt");
    assert_warns(&parse(&text.replace("MBytes", "GBytes")).warnings, "more than any machine");
    assert_warns(&parse(&text.replace("000.000 ", ".000 ")).warnings, "less than any machine");
    let on_gpu = text.replace("OpenMP", "CUDA");
    assert_refused(parse_measurements(&on_gpu, &options(|own| own.cores = Some(4))), "accelerator");
}

#[test]
fn hpc_challenge_counts_all_its_processes() {
    let text = sample("stream-hpcc.txt");
    let rows = fitted(&text, &Options::default());
    assert_eq!(
        (rows.len(), [&*rows[3], &*rows[7]]),
        (8, ["triad:8 48.0 0.25", "triad:1 12.8 0.25"])
    );
    let without_summary = text.replace("CommWorldProcs=8", "");
    assert_eq!(fitted(&without_summary, &Options::default()).len(), 4);
    assert_warns(&parse(&without_summary).warnings, "--cores");
    assert_eq!(fitted(&without_summary, &options(|own| own.cores = Some(8))), rows);
}

#[test]
fn multiload_gives_a_chase_beside_its_load() {
    let text = sample("multiload-four-runs.txt");
    let expected = [
        "chase:1 0.8 0.00",
        "stream-sum:1 10.7 0.00",
        "stream-sum:3 30.1 0.00",
        "chase:1 0.6 0.00",
        "stream-triad:7 57.3 0.25",
        "chase:1 0.4 0.00",
    ];
    assert_eq!(fitted(&text, &Options::default()), expected);
    let quoted = format!("\"{}\"\n", text.trim_end().replace(',', "\",\"").replace('\n', "\"\n\""));
    assert_eq!(fitted(&quoted.replace("28672", "28,672"), &Options::default()), expected);
    let reversed = |line: &str| Vec::from_iter(line.rsplit(',')).join(";") + ";note\n";
    assert_eq!(parse(&text.lines().map(reversed).collect::<String>()).rows, parse(&text).rows);
    let rows = load(&text).unwrap().measurements.rows;
    assert!(rows[2].run == rows[3].run && rows[3].run != rows[4].run);
    assert_eq!((rows[2].latency_ns, rows[3].latency_ns.unwrap().0), (None, 100.0));
}

#[test]
fn all_of_a_default_run_of_mlc_is_read() {
    let text = sample("mlc-whole-run.txt");
    let imported = parse(&text);
    assert_eq!((imported.rows.len(), imported.peaks.len(), imported.nodes.len()), (19, 5, 4));
    let (peak, remote) = (&imported.peaks[3], &imported.nodes[1]);
    assert_eq!((peak.bandwidth_gbs.unwrap().0, peak.write_share), (130.0, Some(0.5)));
    assert_eq!((remote.latency_ns.unwrap().0, remote.bandwidth_gbs.unwrap().0), (150.0, 35.0));
    assert_warns(&imported.warnings, "cache-to-cache latencies are left out");
    let rows = load(&text).unwrap().measurements;
    assert_eq!((rows.rows.len(), rows.rows[0].bandwidth_gbs.0), (19 + 5 + 8, 100.0));
    assert_eq!(load(&rows.to_csv()).unwrap().measurements, rows);

    let unlike = load(&text.replace("35000.0\t100000.0", "35000.0\t50000.0")).unwrap();
    assert_eq!(unlike.measurements.rows[0].bandwidth_gbs.0, 200.0);
    assert_warns(&unlike.warnings, "the nodes differ");
}

#[test]
fn runs_that_differ_are_not_taken_for_repeats() {
    let sizes = stream(16, "1 GiB", ALLOCATING) + &stream(16, "8 GiB", ALLOCATING);
    let loaded = load(&sizes).unwrap();
    assert_eq!(tasks(&loaded.measurements.rows[3..5]), ["triad-1GiB", "copy"]);
    assert_warns(&loaded.warnings, "differ in size");
    let growing = stream(8, "4 GiB", ALLOCATING) + &stream(16, "8 GiB", ALLOCATING);
    assert_eq!(parse(&growing).rows[3].task, "triad");

    let run = stream(16, "8 GiB", ALLOCATING);
    let hosts = load(&format!("Hostname: a\n{run}Hostname: b\n{run}")).unwrap();
    assert_eq!(hosts.measurements.rows.len(), 4);
    assert_warns(&hosts.warnings, "only those of \"a\" are fitted");
    let faster = run + &stream(16, "8 GiB", ALLOCATING.map(|rate| 2.0 * rate));
    assert_warns(&parse(&faster).warnings, "from 90.0 to 180.0 GB/s");
}

#[test]
fn several_files_are_kept_apart_as_one_is() {
    let curve = sample("mlc-loaded.txt");
    let together = |texts: [&str; 2]| -> ([Loaded; 2], Vec<String>) {
        let mut files = texts.map(|text| load(text).unwrap());
        let warnings = reconcile(&mut files).unwrap();
        (files, warnings)
    };
    let ([wide, usual], warnings) = together([&curve.replace("-W3", "-W3 -l256"), &curve]);
    assert_eq!((wide.measurements.rows.len(), usual.measurements.rows.len()), (0, 19));
    assert_warns(&warnings, "differ in stride");

    let (one, all) = (stream(1, "4 GiB", STREAMING), stream(16, "4 GiB", STREAMING));
    assert_warns(&together([&one, &all]).1, "only some runs");
    let ([whole, _], warnings) = together([&sample("mlc-whole-run.txt"), &all]);
    assert_eq!(whole.measurements.rows.last().unwrap().bandwidth_gbs.0, 2.0);
    assert_warns(&warnings, "one memory");
}

#[test]
fn curves_and_run_times_are_read_from_json() {
    let curves = sample("mess-curves.json");
    let rows = fitted(&curves, &Options::default());
    assert_eq!([&rows[1], &rows[4]], ["mess-reads-60:0 66.0 0.40", "mess-reads-100:0 80.0 0.00"]);
    let wrapped = parse(r#"{"measuredChannels": 6, "curves": {"100": [[90000, 200]]}}"#);
    assert_eq!(wrapped.rows[0].bandwidth_gbs.unwrap().0, 90.0);
    assert_warns(&wrapped.warnings, "taken as MB/s");
    assert_refused(load(&curves.replace("40.5, ", "")), "point 2 of the curve \"100\"");

    let export = sample("hyperfine-export.json");
    let times: Vec<_> =
        load(&export).unwrap().measurements.rows.iter().map(|row| row.seconds).collect();
    assert_eq!(times, [1.5, 2.0, 2.5, 0.5, 0.5].map(Some));
    let imported = parse(&export);
    assert_eq!(
        (imported.rows[0].task.as_str(), imported.rows[0].seconds),
        ("xz -k big.tar", Some(2.0))
    );
    assert_warns(&imported.warnings, "1 of 3 runs of \"sort words\" failed");
}

#[test]
fn a_tool_that_is_not_read_is_named() {
    for (text, name) in [
        ("tinymembench v0.4\n C copy backwards : 5000.0 MB/s\n", "tinymembench"),
        ("Number of threads: 4\n1024.00 MiB transferred (9000.00 MiB/sec)\n", "sysbench"),
        ("AVG\tMethod: MEMCPY\tElapsed: 0.2\tMiB: 1024.00000\tCopy: 5120.000 MiB/s\n", "mbw"),
        ("1073.74 9000.25\n", "lmbench"),
        ("\"stride=128\n0.00049 1.200\n", "lmbench"),
    ] {
        assert_refused(load(text), &format!("output of {name}"));
        assert_refused(load(text), "threads,bandwidth (");
    }
}

#[test]
fn too_many_results_are_refused() {
    let log = "Function Rate(MB/s) Rate(MFlop/s)\n".to_owned() + &"Sum 1 - - - -\n".repeat(500_001);
    assert_refused(load(&log), "more than 500000 rows");
    let curve = format!("{{\"100\": [{}[1,1]]}}", "[1,1],".repeat(500_000));
    assert_refused(load(&curve), "more than 500000 rows");
    let times = format!(
        r#"{{"results": [{{"command": "a", "mean": 1, "times": [{}1]}}]}}"#,
        "1,".repeat(500_000)
    );
    assert_refused(load(&times), "more than 500000 rows");
    assert_refused(
        load(&format!("threads,GB/s\n{}", "1\n".repeat(500_001))),
        "more than 500000 rows",
    );
}
