//! Tables of threads and bandwidth, under the headers that people write.

use contend_formats::import::Options;

use crate::tools::{fitted, options};
use crate::{assert_refused, assert_warns, load, sample};

fn rows(text: &str) -> Vec<String> {
    fitted(text, &Options::default())
}

#[test]
fn the_header_gives_the_threads_and_the_unit() {
    for text in [
        "Threads,Bandwidth (MB/s)\n4,41000\n",
        "threads,bandwidth\n4,41000 MB/s\n",
        "| cores | bandwidthgbs |\n|-|-|\n| 4 | **41** |\n\nIt fills at 4 cores.\n",
        "num_threads,bw_gbps\n4,41\n",
        "OMP_NUM_THREADS;Rate [GiB/s]\n4;38,18\n",
        "nThreads\tbandwidthMBps\n4\t41,000\n",
        "# cores MByte/s\n4 41000\n",
        "Threads Bandwidth (GB/s)\n4 41\n",
        "Number of threads   Memory bandwidth (GB/s)\n4   41\n",
        "Results\n\n| Thread count | MB/sec |\n|---|--:|\n| 4 | 41,000.0 |\n",
        "threads,GB/s per thread,total GB/s,stddev (GB/s)\n4,1,41,2\n",
        "threads,per-core bandwidth (GB/s)\n4,10.25\n",
        "threads,min_gbs,mean_gbs,max_gbs,seconds,MBytes\n4,1,41,99,3,7\n",
        "ranks,read (GB/s),write (GB/s),total (GB/s)\n4,30,11,41\n",
    ] {
        assert_eq!(rows(text), ["workload:4 41.0 ?"], "{text}");
    }
    assert_refused(load("threads,bandwidth\n4,41000\n"), "\"bandwidth\" names no unit");
}

#[test]
fn tasks_come_from_a_column_or_from_the_titles() {
    let expected = ["copy:1 10.0 ?", "copy:2 19.0 ?", "triad:2 21.0 ?"];
    assert_eq!(rows("Kernel,Threads,GB/s\ncopy,1,10\ncopy,2,19\ntriad,2,21\n"), expected);
    assert_eq!(rows("Threads,Copy (GB/s),Triad (MB/s)\n1,10,\n2,19,21000\n"), expected);
}

#[test]
fn figures_are_bus_traffic_unless_the_flag_says_otherwise() {
    let text = sample("table-plain.csv");
    let warnings = load(&text).unwrap().warnings;
    assert_warns(&warnings, "taken as bus traffic");
    assert_warns(&warnings, "--write-allocate yes");
    assert_warns(&warnings, "read from \"Total (MB/s)\"");
    let mut named = options(|options| options.write_allocate = Some(true));
    assert_eq!(fitted(&text, &named)[2], "workload:12 76.8 0.25");
    assert_eq!(fitted("threads,Copy GB/s\n2,20\n", &named), ["copy:2 30.0 0.33"]);
    named.write_share = Some(0.5);
    assert_eq!(fitted(&text, &named)[2], "workload:12 115.2 0.50");
}

#[test]
fn rows_that_differ_in_size_or_machine_are_not_merged_unseen() {
    let sizes = "size,threads,GB/s\n1 GB,2,20\n8 GB,2,19\n";
    assert_eq!(rows(sizes), ["workload-1GB:2 20.0 ?", "workload-8GB:2 19.0 ?"]);
    assert_eq!(rows(&sizes.replace("8 GB,2", "8 GB,16"))[1], "workload:16 19.0 ?");
    for (text, words) in [
        (sizes, "differ in the column \"size\""),
        ("task,cores,bandwidth_gbs,stride\na,1,9,64\na,1,8,256\n", "the column \"stride\""),
        ("task,cores,bandwidth_gbs,host\na,1,9,x\na,2,8,y\n", "several machines"),
        ("threads,GB/s,numa\n2,20,local\n2,9,remote\n", "from 9.0 to 20.0"),
        ("threads,MB/s\n2,20.5\n", "less than any machine"),
    ] {
        assert_warns(&load(text).unwrap().warnings, words);
    }
}

#[test]
fn names_that_look_alike_get_a_warning() {
    for (first, second) in [("Scan", "scan"), ("caf\u{e9}", "cafe\u{301}"), ("ｄｂ", "db")] {
        let loaded =
            load(&format!("task,cores,bandwidth_gbs\n{first},1,9\n{second},2,17\n")).unwrap();
        assert_warns(&loaded.warnings, "differ only in letter case or Unicode form");
        assert_eq!(loaded.measurements.rows[1].task, second);
    }
}
