use contend_formats::import::perf::{self, PerfStat};
use contend_formats::units::Bytes;

use crate::{assert_refused, assert_warns, load, sample};

fn parse(text: &str) -> PerfStat {
    perf::parse(text).unwrap()
}

fn swap_marks(text: &str) -> String {
    let swap = |(at, c): (usize, char)| match c {
        '.' | ',' if text[..at].ends_with(|c: char| c.is_ascii_digit()) => {
            if c == '.' {
                ','
            } else {
                '.'
            }
        }
        c => c,
    };
    text.char_indices().map(swap).collect()
}

#[test]
fn every_layout_and_locale_gives_the_same_run() {
    let (plain, csv, json) =
        (sample("perf-plain.txt"), sample("perf-intervals.csv"), sample("perf-lines.json"));
    let decimal_commas = |text: &str| {
        text.replace("000.00,", "000,00,").replace("0.00,", "0,00,").replace("2.000,", "2,000,")
    };
    for text in [
        plain.clone(),
        swap_marks(&plain),
        plain.replace(',', "\u{202f}"),
        plain.replace(',', " "),
        plain.replace(',', "'"),
        plain.replace("31,250,000", "3,12,50,000"),
        plain.lines().map(|line| format!("12:00:01 {line}\n")).collect(),
        csv.clone(),
        csv.to_uppercase(),
        plain.replace(' ', "\u{a0}"),
        decimal_commas(&csv),
        csv.replace(',', ";").replace("0.00;", "0,00;"),
        format!("{csv}summary,31250000,,cache-misses,4000000000,100.00,,\n"),
        "31250000,,cache-misses:u,4,100.00,,\n4000.00,msec,task-clock:u,4,100.00,2.000,CPUs utilized\n".into(),
        "1.000000000  4,000.00 msec task-clock\n1.000000000  250,000  cache-misses\n\
         2.000000000  0.00 msec task-clock\n2.000000000  31,000,000  cache-misses\n".into(),
        csv.replace(',', " "),
        csv.replace(',', "/"),
        csv.replace(',', "::"),
        csv.replace(',', "@"),
        plain.replace("4,000.00 msec", "4,000,000,000"),
        json.clone(),
        json.replace(".00", ",00"),
    ] {
        let stat = parse(&text);
        let figures = (stat.traffic(Bytes(64)).unwrap().bytes, stat.seconds, stat.busy_cores());
        assert_eq!(figures, (2e9, Some(2.0), Some(2.0)), "{text}");
        assert_eq!((stat.count("LLC-load-misses"), stat.warnings), (None, vec![]), "{text}");
    }
}

#[test]
fn a_run_becomes_a_row() {
    let text = sample("perf-plain.txt");
    assert_eq!(parse(&text).stall_share(), Some(0.25));
    let loaded = load(&text.repeat(2)).unwrap();
    let row = &loaded.measurements.rows[1];
    assert_eq!((row.task.as_str(), row.cores, row.bandwidth_gbs.0), ("./job --size 4", 2, 1.0));
    assert_warns(&loaded.warnings, "a lower bound only on Intel");
    assert_warns(&parse(&text.repeat(2)).warnings, "2 runs");
}

#[test]
fn the_controller_is_preferred_and_its_channels_add_up() {
    let stat = parse(
        "S0,1,1024.00,MiB,uncore_imc_0/cas_count_read/,9,100.00,,\n\
         S1,1,2048.00,MiB,uncore_imc_0/cas_count_read/,9,100.00,,\n\
         S0,1,8388608,,uncore_imc_0/cas_count_write/,9,100.00,,\n\
         S0,1,8388608,,uncore_imc_1/cas_count_write/,9,100.00,,\n\
         S0,8,5,,cache-misses,9,100.00,,\n",
    );
    let traffic = stat.traffic(Bytes(128)).unwrap();
    assert_eq!((traffic.bytes, traffic.write_share), (4.0 * f64::from(1 << 30), Some(0.25)));
    assert!(traffic.at_controller && stat.system_wide && stat.seconds.is_none());
}

#[test]
fn each_vendors_controllers_are_known_and_none_counts_twice() {
    for (events, bytes, write_share) in [
        ("amd_umc_0/umc_cas_cmd.rd/ amd_umc_1/umc_cas_cmd.rd/ umc_cas_cmd.all", 6400.0, None),
        ("umc_cas_cmd.rd umc_cas_cmd.wr umc_cas_cmd.all", 12_800.0, Some(0.5)),
        ("dram_channel_data_controller_0 dram_channel_data_controller_7", 12_800.0, None),
        (
            "unc_m_cas_count_sch0.rd unc_m_cas_count_sch1.rd unc_m_cas_count_sch0.wr unc_m_cas_count_sch1.wr",
            25_600.0,
            Some(0.5),
        ),
        ("unc_m_cas_count.rd unc_m_cas_count.rd.0 unc_m_cas_count.wr", 12_800.0, Some(0.5)),
        ("hisi_sccl1_ddrc0/flux_rd/ hisi_sccl1_ddrc0/flux_wr/", 6400.0, Some(0.5)),
        ("arm_cmn_0/hnf_mc_reqs/", 6400.0, None),
    ] {
        for separator in [",", "/", ":"] {
            let line = |event| ["100", "", event, "9", "100.00", "", "\n"].join(separator);
            let text: String = events.split(' ').map(line).collect();
            let traffic = parse(&text).traffic(Bytes(128)).unwrap();
            let found = (traffic.bytes, traffic.write_share, traffic.at_controller);
            assert_eq!(found, (bytes, write_share, true), "{text}");
        }
    }
}

#[test]
fn nothing_is_counted_twice() {
    let cycles = |events: [&str; 2]| {
        parse(&format!("30,,{},9,100.00,,\n10,,{},9,100.00,,\n", events[0], events[1]))
            .count("cycles")
    };
    assert_eq!(cycles(["cycles:u", "cycles:k"]), Some(40.0));
    assert_eq!(cycles(["cycles", "cycles:k"]), Some(30.0));
    assert_eq!(cycles(["cycles", "cpu-cycles"]), Some(30.0));
    assert_eq!(cycles(["cpu_core/cycles/", "cpu_atom/cycles/"]), Some(40.0));
    assert_eq!(cycles(["cpu/event=0x2e,umask=0x41/", "cycles"]), Some(10.0));
}

#[test]
fn a_count_that_is_missing_or_dead_is_not_zero_traffic() {
    for missing in ["<not counted>", "<not supported>", "0"] {
        let stat = parse(&sample("perf-plain.txt").replace("31,250,000", missing));
        assert_refused(stat.traffic(Bytes(64)), "record cache-misses");
    }
    let damaged = parse(&sample("perf-intervals.csv").replace("11250000", "11x5"));
    assert_warns(&damaged.warnings, "line 2 is not a count");
    let damaged = parse(&sample("perf-plain.txt").replace("31,250,000", "31,2x0,000"));
    assert_warns(&damaged.warnings, "line 6 is not a count");
    assert_refused(perf::parse("3 apples\n"), "no counts");
}

#[test]
fn a_cut_or_a_lost_head_does_not_change_the_rate() {
    let interval = |end: u32| {
        format!(
            "{end}.000000000,500,,cycles,9,100.00,,\n{end}.000000000,70,,cache-misses,9,100.00,,\n"
        )
    };
    let text: String = (41..=44).map(interval).collect();
    for cut in ["", "\n", "misses,9,100.00,,\n", "0,,cache-misses,9,100.00,,\n"] {
        let stat = parse(text.strip_suffix(cut).unwrap());
        assert_eq!((stat.seconds, stat.count("cache-misses")), (Some(4.0), Some(280.0)), "{cut}");
        assert_eq!(stat.warnings.len(), usize::from(cut.len() > 1), "{cut}");
    }
}
